//! The inner stages, for the project's own benchmarks and fuzzer. This is no public API.

mod geometries;
mod geozero_builder;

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
pub use geometries::{Codec, Geometries};

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;
/// Names and values, as in a query string.
type Pairs<'a> = &'a [(&'a str, &'a str)];

/// Runs `work` in the system's temporary folder, with no bound on its memory.
fn in_workspace<T>(limits: &InputLimits, work: impl FnOnce(Workspace<'_>) -> T) -> T {
    let dir = &std::env::temp_dir();
    let budget = &Budget::new(usize::MAX);
    work(Workspace { dir, budget, limits, progress: &Progress::default() })
}

/// A sink that only counts its features.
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
        let source = Source::File(file.try_clone()?);
        let table = formats::read(&source, &Default::default(), context, &|| Count(0))?;
        Ok(table.chunks.iter().map(|chunk| chunk.output).sum())
    })
}

/// A segment in a nameless file.
pub struct Segment(View);

impl Segment {
    /// Imports a file that may unpack to `max_unpacked_size` bytes.
    pub fn build(source: &File, settings: Pairs<'_>, max_unpacked_size: u64) -> Outcome<Self> {
        let settings = Settings::from_pairs(settings.iter().copied())?;
        let file = tempfile::tempfile()?;
        let limits = InputLimits { max_unpacked_size, ..InputLimits::default() };
        let source = Source::File(source.try_clone()?);
        in_workspace(&limits, |workspace| index::build(&source, &settings, &file, workspace))?;
        Self::open(&file)
    }

    /// Maps a file that holds a segment.
    pub fn open(file: &File) -> Outcome<Self> {
        Ok(Self(View::open(file)?))
    }

    /// Thins it again, and writes that segment.
    pub fn rebuild(&self, settings: Pairs<'_>) -> Outcome<()> {
        let settings = Settings::from_pairs(settings.iter().copied())?;
        let file = tempfile::tempfile()?;
        let rebuild =
            |workspace: Workspace<'_>| index::rebuild(&self.0, None, &settings, &file, workspace);
        Ok(in_workspace(&InputLimits::default(), rebuild)?)
    }

    /// Parses a filter of this segment's fields. Empty text is no filter.
    fn filter(&self, text: &str) -> Outcome<Option<Filter>> {
        if text.is_empty() {
            return Ok(None);
        }
        let fields = &self.0.summary().fields;
        let sample = &|field| self.0.sample(field);
        let scope =
            Scope { fields, has_integer_ids: true, sample, max_length: 1 << 14, max_nesting: 64 };
        Ok(Some(Filter::parse(text, &scope)?))
    }

    /// Renders the tile of a zoom that holds a position. Only points can take a filter.
    pub fn tile(
        &self,
        zoom: u8,
        [lon, lat]: [f64; 2],
        filter: &str,
        as_json: bool,
    ) -> Outcome<Vec<u8>> {
        let selection = Selection { filter: self.filter(filter)?.map(Arc::new), k: None };
        let picker = Picker::new(&self.0, &selection, &Default::default())
            .ok_or("only points take a filter here")?;
        let cell = Cell::at(zoom, crate::model::LonLat { lon, lat }.to_world().grid());
        let format = if as_json { TileFormat::GeoJson } else { TileFormat::Mvt };
        Ok(tile::render(&picker, "layer", &TileQuery::new(cell, format))?)
    }

    /// The north-west corner of its bounds, which some feature is likely to be near.
    pub fn corner(&self) -> [f64; 2] {
        let [west, _, _, north] = self.0.summary().bounds.map_or([0.0; 4], |bounds| bounds.0);
        [west, north]
    }

    /// Thins it again, and gives the report, with the time in the member `seconds`. Besides
    /// settings, `pairs` may hold `filter`, `unreduced` and `method`.
    pub fn experiment(&self, pairs: Pairs<'_>) -> Outcome<serde_json::Value> {
        let mut settings = self.0.summary().settings.clone();
        let mut variant = Variant::default();
        let mut filter = None;
        for &(name, value) in pairs {
            match name {
                "filter" => filter = self.filter(value)?,
                "unreduced" => variant.unreduced = value.parse()?,
                "method" => variant.method = Some(serde_json::from_value::<Method>(value.into())?),
                _ => settings.set(name, Some(value))?,
            }
        }
        let (report, seconds) = in_workspace(&InputLimits::default(), |workspace| {
            index::experiment::run(&self.0, filter.as_ref(), &settings, variant, workspace)
        })?;
        let mut report = serde_json::to_value(report)?;
        report["seconds"] = seconds.into();
        Ok(report)
    }
}
