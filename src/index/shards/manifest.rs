//! The table of contents of a sharded dataset, stored as JSON beside the folder of its files.
//!
//! The names of these structs' fields are the JSON's member names, and so part of the format.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use crate::formats::as_manifest;
use crate::index::segment::error::SegmentError;
use crate::index::segment::run::Run;
use crate::index::segment::summary::Summary;
use crate::model::{CURVE_ZOOM, Cell, GridBox};
use crate::thinning::Priority;

/// The version that this release writes, and the newest that it reads. Earlier numbers belong to
/// segments and data folders.
pub const MANIFEST_VERSION: u32 = 4;

/// The manifest's name in a dataset's folder.
pub const MANIFEST_NAME: &str = "thintiles.json";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Manifest {
    /// It is always [`MANIFEST_MARK`](crate::formats::MANIFEST_MARK), and comes first.
    pub format: String,
    pub version: u32,
    /// The facts about the whole. Those in the segments' own footers do not count.
    pub summary: Summary,
    pub top: FileEntry,
    /// A shard has no file if all its features are in the top.
    pub shards: Vec<Option<FileEntry>>,
    /// The leaves that have features in a shard, in order along the curve.
    pub leaves: Vec<Leaf>,
    /// The [pages of totals](super::totals) of all leaves.
    pub totals: FileEntry,
    /// The [files of the id index](super::ids).
    pub ids: Vec<FileEntry>,
    /// A segment with copies of some features, each of which had the same chance to be in it.
    pub sample: FileEntry,
    /// The counts in the busiest cells, by which pictures are shaded.
    pub peaks: Vec<u64>,
}

/// One immutable file of the dataset.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FileEntry {
    /// From the manifest's folder, with `/` between folders.
    pub path: String,
    pub bytes: u64,
    /// The XXH3-128 of its content, in hexadecimal.
    pub checksum: String,
}

/// What is known of a leaf's features in its shard, without that being fetched.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Leaf {
    /// None of them shows at this cell's zoom or before.
    pub cell: Cell,
    pub shard: usize,
    pub features: u64,
    pub has_points: bool,
    /// A bit for each min-zoom that any of them has.
    pub min_zooms: u32,
    /// The west, north, east and south edges of their box, on the grid.
    pub bounds: [u32; 4],
    /// The longest side of any one's box, on the grid.
    pub widest: u32,
    pub best: Priority,
    /// Where its page is in the file of totals.
    pub totals: Range<usize>,
}

impl Leaf {
    /// Its features, as a search sees them before it opens anything.
    pub fn run(&self) -> Run {
        Run { bounds: GridBox::from_array(self.bounds), best: self.best }
    }
}

pub fn checksum_of(content: &[u8]) -> String {
    format!("{:032x}", xxh3_128(content))
}

impl FileEntry {
    /// Fails unless `content` is what was written.
    pub fn check(&self, content: &[u8]) -> Result<(), SegmentError> {
        if content.len() as u64 == self.bytes && checksum_of(content) == self.checksum {
            return Ok(());
        }
        let path = &self.path;
        Err(SegmentError::Unfetched(format!("The file {path} fails its checksum. Build it again.")))
    }

    /// Whether its path stays within the dataset's folder, on every kind of store.
    fn is_plain(&self) -> bool {
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte);
        let is_name = |name: &str| name.bytes().all(is_allowed) && !name.starts_with('.');
        self.path.split('/').all(|name| !name.is_empty() && is_name(name))
    }
}

impl Manifest {
    pub fn parse(json: &[u8]) -> Result<Self, SegmentError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let json = as_manifest(json).unwrap_or(json);
        let malformed = |error| SegmentError::BadManifest(format!("it is malformed ({error})"));
        let Versioned { version } = serde_json::from_slice(json).map_err(malformed)?;
        if version != MANIFEST_VERSION {
            return Err(SegmentError::BadManifest(format!(
                "it has format version {version}, and this release reads {MANIFEST_VERSION}"
            )));
        }
        let manifest: Self = serde_json::from_slice(json).map_err(malformed)?;
        manifest.check().map_err(|why| SegmentError::BadManifest(why.into()))?;
        Ok(manifest)
    }

    /// Checks what later code takes for granted.
    fn check(&self) -> Result<(), &'static str> {
        if !self.files().all(FileEntry::is_plain) {
            return Err("it names a file outside its folder");
        }
        let is_sound = |leaf: &Leaf| {
            let Cell { z, x, y } = leaf.cell;
            z <= CURVE_ZOOM
                && Cell::new(z, x, y).is_some()
                && self.shards.get(leaf.shard).is_some_and(Option::is_some)
        };
        let is_in_order = |a: &Leaf, b: &Leaf| {
            a.shard <= b.shard && a.cell.curves().end() < b.cell.curves().start()
        };
        if !self.leaves.iter().all(is_sound) || !self.leaves.is_sorted_by(is_in_order) {
            return Err("its leaves are not cells in order");
        }
        let settings = &self.summary.settings;
        let has_sound_limits = settings.k > 0 && settings.max_zoom <= CURVE_ZOOM;
        if !has_sound_limits || self.peaks.is_empty() {
            return Err("its figures are out of range");
        }
        Ok(())
    }

    pub fn files(&self) -> impl Iterator<Item = &FileEntry> {
        let shards = self.shards.iter().flatten();
        [&self.top, &self.totals, &self.sample].into_iter().chain(shards).chain(&self.ids)
    }
}
