//! The inner stages, for the project's own benchmarks and fuzzer. This is no public API.

use std::error::Error;
use std::fs::File;
use std::io;
use std::sync::Arc;

use crate::formats::{self, Context, Record, Sink, Source};
use crate::index::{self, Budget, Picker, Selection, View, Workspace};
use crate::model::filter::{Filter, Scope};
use crate::model::{Cell, InputLimits, Method, Progress, Settings};
use crate::thinning::optimal::Variant;
use crate::tile::{self, TileFormat, TileQuery};

pub use crate::tile::gzip;

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;
type Pairs<'a> = &'a [(&'a str, &'a str)];

fn in_workspace<T>(limits: &InputLimits, work: impl FnOnce(Workspace<'_>) -> T) -> T {
    let (dir, budget) = (&std::env::temp_dir(), &Budget::new(usize::MAX));
    work(Workspace { dir, budget, limits, progress: &Progress::default() })
}

struct Count(usize);

impl Sink for Count {
    type Output = usize;

    fn push(&mut self, _: Record<'_>) -> io::Result<Option<&'static str>> {
        self.0 += 1;
        Ok(None)
    }

    fn finish(self) -> io::Result<usize> {
        Ok(self.0)
    }
}

/// Parses a file, and only counts its features.
pub fn parse(file: &File) -> Outcome<usize> {
    in_workspace(&InputLimits::default(), |Workspace { dir, limits, progress, .. }| {
        let context = Context { work_dir: dir, limits, progress };
        let table =
            formats::read(&Source::File(file.try_clone()?), &Default::default(), context, &|| {
                Count(0)
            })?;
        Ok(table.chunks.iter().map(|chunk| chunk.1).sum())
    })
}

/// A segment in a nameless file.
pub struct Segment(View);

impl Segment {
    /// Imports a file that may unpack to `most` bytes.
    pub fn build(source: &File, settings: Pairs<'_>, most: u64) -> Outcome<Self> {
        let (settings, file) =
            (Settings::from_pairs(settings.iter().copied())?, tempfile::tempfile()?);
        let limits = InputLimits { max_unpacked_size: most, ..InputLimits::default() };
        let source = Source::File(source.try_clone()?);
        in_workspace(&limits, |workspace| index::build(&source, &settings, &file, workspace))?;
        Self::open(&file)
    }

    pub fn open(file: &File) -> Outcome<Self> {
        Ok(Self(View::open(file)?))
    }

    /// Thins it again, and writes that segment.
    pub fn rebuild(&self, settings: Pairs<'_>) -> Outcome<()> {
        let (settings, file) =
            (Settings::from_pairs(settings.iter().copied())?, tempfile::tempfile()?);
        let rebuild = |space: Workspace<'_>| index::rebuild(&self.0, None, &settings, &file, space);
        Ok(in_workspace(&InputLimits::default(), rebuild)?)
    }

    fn filter(&self, text: &str) -> Outcome<Option<Filter>> {
        let (fields, sample) = (&self.0.summary().fields, &|field| self.0.sample(field));
        let scope =
            Scope { fields, has_integer_ids: true, sample, max_length: 1 << 14, max_nesting: 64 };
        Ok((!text.is_empty()).then(|| Filter::parse(text, &scope)).transpose()?)
    }

    /// The tile at a zoom over a position. A filter is for points.
    pub fn tile(
        &self,
        zoom: u8,
        [lon, lat]: [f64; 2],
        filter: &str,
        as_json: bool,
    ) -> Outcome<Vec<u8>> {
        let selection = Selection { filter: self.filter(filter)?.map(Arc::new), k: None };
        let picker = Picker::new(&self.0, &selection).ok_or("only points take a filter here")?;
        let cell = Cell::at(zoom, crate::model::LonLat { lon, lat }.place().grid());
        let format = if as_json { TileFormat::GeoJson } else { TileFormat::Mvt };
        Ok(tile::render(&picker, "layer", &TileQuery::plain(cell, format))?)
    }

    /// The north-west corner of its bounds, which some feature is likely to be near.
    pub fn corner(&self) -> [f64; 2] {
        self.0.summary().bounds.map_or([0.0; 2], |bounds| [bounds.0[0], bounds.0[3]])
    }

    /// A report with the member `seconds`. Beside settings it takes `filter`, `unreduced` and
    /// `method`.
    pub fn experiment(&self, pairs: Pairs<'_>) -> Outcome<serde_json::Value> {
        let (mut settings, mut variant, mut filter) =
            (self.0.summary().settings.clone(), Variant::default(), None);
        for &(name, value) in pairs {
            match name {
                "filter" => filter = self.filter(value)?,
                "unreduced" => variant.unreduced = value.parse()?,
                "method" => variant.method = Some(serde_json::from_value::<Method>(value.into())?),
                _ => settings.set(name, Some(value))?,
            }
        }
        let (report, seconds) = in_workspace(&InputLimits::default(), |workspace| {
            index::experiment::run(&self.0, filter.as_ref(), (&settings, variant), workspace)
        })?;
        let mut report = serde_json::to_value(report)?;
        report["seconds"] = seconds.into();
        Ok(report)
    }
}
