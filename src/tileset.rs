//! The library's public face: one thinned dataset in one file, with no server.

use std::fs::File;
use std::path::Path;

use crate::dataset::{DatasetError, write_fitted};
use crate::formats::Source;
use crate::index::{self, Budget, Picker, Selection, View, Workspace};
use crate::model::{Cell, InputLimits, MAX_K, Mode, Progress, Settings};
use crate::tile::{self, TileFormat, TileQuery};

/// Memory for a build, beyond which it works on disk.
const MEMORY_BUDGET: usize = 1 << 30;

/// What went wrong. Its message names the cause.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<dyn std::error::Error + Send + Sync>);

fn wrap(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
    Error(error.into())
}

/// A thinned dataset, memory-mapped from its segment file.
///
/// ```
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let segment = folder.path().join("cities.segment");
/// let settings = [("k", "100"), ("importance", "population")];
/// let cities = thintiles::Tileset::build("examples/cities.csv", &segment, &settings)?;
///
/// let world: serde_json::Value = serde_json::from_slice(&cities.geojson(0, 0, 0)?)?;
/// assert_eq!(world["features"].as_array().unwrap().len(), 100);
/// assert_eq!(cities.min_zoom("1796236")?, Some(0)); // Shanghai
/// # Ok(())
/// # }
/// ```
pub struct Tileset(Picker);

impl Tileset {
    /// Reads and thins the file `source`, and writes or replaces the file `segment`.
    ///
    /// `settings` are the names and values that an upload takes, but `mode` has no effect. The
    /// work runs on the current rayon pool. `source` is memory-mapped, and must not change during
    /// the call.
    pub fn build(
        source: impl AsRef<Path>,
        segment: impl AsRef<Path>,
        settings: &[(&str, &str)],
    ) -> Result<Self, Error> {
        let mut settings = Settings::from_pairs(settings.iter().copied()).map_err(wrap)?;
        settings.mode = Mode::Precomputed;
        let segment = std::path::absolute(segment).map_err(wrap)?;
        let dir = segment.parent().unwrap_or(&segment);
        let source = source.as_ref();
        let source = Source::open(source, dir).map_err(|error| cannot_open(source, &error))?;
        let draft = tempfile::NamedTempFile::new_in(dir).map_err(wrap)?;
        let workspace = Workspace {
            dir,
            budget: &Budget::new(MEMORY_BUDGET),
            limits: &InputLimits::default(),
            progress: &Progress::default(),
        };
        let build = |settings: &Settings, file: &File| {
            Ok(index::build(&source, settings, file, workspace)?)
        };
        write_fitted(&settings, MAX_K as u32, draft.as_file(), workspace, build).map_err(wrap)?;
        draft.as_file().sync_all().map_err(wrap)?;
        draft.persist(&segment).map_err(wrap)?;
        Self::open(segment)
    }

    /// Opens a file that [`build`](Self::build) wrote. It must not be modified while it is open.
    pub fn open(segment: impl AsRef<Path>) -> Result<Self, Error> {
        let view = View::open(&open(segment.as_ref())?).map_err(wrap)?;
        let picker = Picker::new(&view, &Selection::default(), &Default::default());
        picker
            .map(Self)
            .ok_or_else(|| wrap("The segment is a server's lazy one, and has not been thinned."))
    }

    /// A Mapbox Vector Tile with one layer, uncompressed. A tile with no features has no bytes.
    pub fn mvt(&self, layer: &str, z: u8, x: u32, y: u32) -> Result<Vec<u8>, Error> {
        self.render(layer, z, x, y, TileFormat::Mvt)
    }

    /// A tile as a GeoJSON FeatureCollection.
    pub fn geojson(&self, z: u8, x: u32, y: u32) -> Result<Vec<u8>, Error> {
        self.render("", z, x, y, TileFormat::GeoJson)
    }

    /// The zoom from which a feature shows, or `None` if it never does. An unknown id is an error.
    pub fn min_zoom(&self, id: &str) -> Result<Option<u8>, Error> {
        let feature = self.0.view.find(id).map_err(wrap)?;
        let feature = feature.ok_or_else(|| wrap(DatasetError::NoFeature(id.into())))?;
        self.0.min_zoom(feature).map_err(wrap)
    }

    /// What was skipped or assumed in reading and thinning the source.
    pub fn warnings(&self) -> Vec<String> {
        self.0.view.summary().warnings()
    }

    fn render(
        &self,
        layer: &str,
        z: u8,
        x: u32,
        y: u32,
        format: TileFormat,
    ) -> Result<Vec<u8>, Error> {
        let cell =
            Cell::new(z, x, y).ok_or_else(|| wrap(format!("There is no tile {z}/{x}/{y}.")))?;
        tile::render(&self.0, layer, &TileQuery::new(cell, format)).map_err(wrap)
    }
}

fn open(path: &Path) -> Result<File, Error> {
    File::open(path).map_err(|error| cannot_open(path, &error))
}

fn cannot_open(path: &Path, error: &std::io::Error) -> Error {
    wrap(format!("Cannot open {}: {error}", path.display()))
}
