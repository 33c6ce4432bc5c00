//! PMTiles version 3: a header, a root directory, the tiles, metadata, and leaf directories.
//!
//! The specification fixes only the places of the first two. Room is left for those, so each tile is
//! written once, where it is to stay.
//!
//! See <https://github.com/protomaps/PMTiles/blob/main/spec/v3/spec.md>.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use foldhash::HashMap;
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_128;

use super::archive_info::{ArchiveInfo, Centre};
use super::work_file::{PIECE_BYTES, copy};
use crate::formats::mapping::Spool;
use crate::model::Cell;

const HEADER_BYTES: usize = 127;
/// Readers fetch this much at first, and expect the root directory within it.
const FIRST_FETCH: usize = 16_384;
/// The fewest entries in a leaf, and the most in a root that has no leaves.
const LEAF_ENTRIES: usize = 4096;
/// About as many leaves as the root can point to. If it proves too large, they are made larger.
const MAX_LEAVES: usize = 4096;
/// How many leaves are compressed in parallel, and so held in memory at once.
const LEAVES_PER_BATCH: usize = 64;
/// How many tiles' hashes are kept in memory, so that a tile that repeats is stored once.
const MAX_HASHES: usize = 1 << 18;
// The header's codes for a compression and for a type of tile.
const UNCOMPRESSED: u8 = 1;
const GZIP: u8 = 2;
const MVT: u8 = 1;
const PNG: u8 = 2;

/// A tile's index along the Hilbert curves of all zooms, one after another.
pub fn tile_id(Cell { z, mut x, mut y }: Cell) -> u64 {
    let mut id = ((1_u64 << (2 * z)) - 1) / 3;
    for level in (0..z).rev() {
        let right = x >> level & 1;
        let below = y >> level & 1;
        id += u64::from((3 * right) ^ below) << (2 * level);
        // In the upper quadrants the curve is mirrored in a diagonal.
        if below == 0 {
            (x, y) = if right == 1 { (!y, !x) } else { (y, x) };
        }
    }
    id
}

/// An entry of a directory, which points to a tile's bytes or to a leaf directory.
#[derive(Clone, Copy)]
struct Entry {
    tile_id: u64,
    /// From the start of the tiles, or of the leaves.
    offset: u64,
    length: u64,
    /// How many tiles in a row have these bytes, or 0 for a leaf.
    run_length: u64,
}

/// An [`Entry`] as it is kept in a work file.
type SpooledEntry = [[u8; 8]; 4];

impl Entry {
    fn to_spooled(self) -> SpooledEntry {
        [self.tile_id, self.offset, self.length, self.run_length].map(u64::to_le_bytes)
    }

    fn from_spooled(spooled: &SpooledEntry) -> Self {
        let [tile_id, offset, length, run_length] = spooled.map(u64::from_le_bytes);
        Self { tile_id, offset, length, run_length }
    }
}

/// Writes tiles to the archive, and gathers their entries in a work file.
pub struct PmTiles {
    work_dir: PathBuf,
    archive: BufWriter<File>,
    tiles_length: u64,
    entries: Spool,
    /// The last entry, which is not yet in `entries` because its run may grow.
    open_entry: Option<Entry>,
    /// The offsets of tiles by the hash of their bytes. When it is full it replaces `older`, which
    /// bounds the memory and still keeps the tiles that repeat often.
    recent: HashMap<u128, u64>,
    older: HashMap<u128, u64>,
    tile_count: u64,
    /// How many tiles were stored, and not found to repeat another.
    content_count: u64,
}

impl PmTiles {
    /// Starts an archive in an empty file.
    pub fn new(file: File, work_dir: &Path) -> io::Result<Self> {
        let mut archive = BufWriter::with_capacity(PIECE_BYTES, file);
        archive.write_all(&[0; FIRST_FETCH])?;
        Ok(Self {
            work_dir: work_dir.into(),
            archive,
            tiles_length: 0,
            entries: Spool::new(work_dir)?,
            open_entry: None,
            recent: HashMap::default(),
            older: HashMap::default(),
            tile_count: 0,
            content_count: 0,
        })
    }

    /// Adds a tile that is not empty, and whose id is above all those before.
    pub fn add(&mut self, tile_id: u64, tile: &[u8]) -> io::Result<()> {
        let offset = self.store(tile)?;
        self.tile_count += 1;
        if let Some(open) = &mut self.open_entry
            && open.tile_id + open.run_length == tile_id
            && open.offset == offset
            && open.run_length < u32::MAX.into()
        {
            open.run_length += 1;
        } else {
            self.close_entry()?;
            self.open_entry =
                Some(Entry { tile_id, offset, length: tile.len() as u64, run_length: 1 });
        }
        Ok(())
    }

    /// Gives the offset of a tile's bytes, and writes them unless they are known to be there.
    fn store(&mut self, tile: &[u8]) -> io::Result<u64> {
        if self.recent.len() == MAX_HASHES / 2 {
            std::mem::swap(&mut self.recent, &mut self.older);
            self.recent.clear();
        }
        let hash = xxh3_128(tile);
        let offset = *self
            .recent
            .entry(hash)
            .or_insert_with(|| self.older.get(&hash).copied().unwrap_or(self.tiles_length));
        if offset == self.tiles_length {
            self.archive.write_all(tile)?;
            self.tiles_length += tile.len() as u64;
            self.content_count += 1;
        }
        Ok(offset)
    }

    fn close_entry(&mut self) -> io::Result<()> {
        match self.open_entry.take() {
            Some(entry) => self.entries.write_all(entry.to_spooled().as_flattened()),
            None => Ok(()),
        }
    }

    /// Makes the directories, and completes the file.
    pub fn finish(mut self, info: &ArchiveInfo<'_>) -> io::Result<File> {
        self.close_entry()?;
        let spooled = self.entries.map()?;
        let entries: &[SpooledEntry] = spooled.as_chunks().0.as_chunks().0;
        let Directories { root, leaves, leaves_length } = directories(entries, &self.work_dir)?;
        let metadata = metadata(info)?;

        let mut header = b"PMTiles\x03".to_vec();
        let metadata_offset = FIRST_FETCH as u64 + self.tiles_length;
        let sections = [
            [HEADER_BYTES as u64, root.len() as u64],
            [metadata_offset, metadata.len() as u64],
            [metadata_offset + metadata.len() as u64, leaves_length],
            [FIRST_FETCH as u64, self.tiles_length],
        ];
        header.extend(sections.as_flattened().iter().flat_map(|number| number.to_le_bytes()));
        for count in [self.tile_count, entries.len() as u64, self.content_count] {
            header.extend(count.to_le_bytes());
        }
        let is_clustered = 1;
        let min_zoom = 0;
        let [compression, tile_type] =
            if info.has_pictures() { [UNCOMPRESSED, PNG] } else { [GZIP, MVT] };
        header.extend([is_clustered, GZIP, compression, tile_type, min_zoom, info.max_zoom]);
        write_bounds_and_centre(&mut header, info);

        self.archive.write_all(&metadata)?;
        copy(&leaves.into_file()?, &mut self.archive)?;
        self.archive.rewind()?;
        self.archive.write_all(&[header, root].concat())?;
        self.archive.into_inner().map_err(io::IntoInnerError::into_error)
    }
}

/// The archive's metadata, as gzipped JSON.
fn metadata(info: &ArchiveInfo<'_>) -> io::Result<Vec<u8>> {
    let mut metadata = info.layers().unwrap_or_default();
    for (key, value) in info.entries() {
        metadata[key] = value.into();
    }
    gzip(metadata.to_string().as_bytes())
}

/// Appends the end of the header, where degrees have seven decimals. The bounds round outwards.
fn write_bounds_and_centre(header: &mut Vec<u8>, info: &ArchiveInfo<'_>) {
    const SCALE: f64 = 1e7;
    let to_bytes = |scaled: f64| (scaled as i32).to_le_bytes();
    let [west, south, east, north] = info.extent().map(|edge| edge * SCALE);
    for edge in [west.floor(), south.floor(), east.ceil(), north.ceil()] {
        header.extend(to_bytes(edge));
    }
    let Centre { lon, lat, zoom } = info.centre();
    header.push(zoom);
    header.extend(to_bytes(lon * SCALE));
    header.extend(to_bytes(lat * SCALE));
}

/// The encoded directories of an archive.
struct Directories {
    root: Vec<u8>,
    leaves: Spool,
    leaves_length: u64,
}

/// Puts all the entries in the root if they fit, and else in one level of leaves under it.
fn directories(entries: &[SpooledEntry], work_dir: &Path) -> io::Result<Directories> {
    let encode = |entries: &[SpooledEntry]| directory(entries.iter().map(Entry::from_spooled));
    let fits = |root: &[u8]| HEADER_BYTES + root.len() <= FIRST_FETCH;
    if entries.len() <= LEAF_ENTRIES
        && let root = encode(entries)?
        && fits(&root)
    {
        return Ok(Directories { root, leaves: Spool::new(work_dir)?, leaves_length: 0 });
    }
    let mut per_leaf = LEAF_ENTRIES.max(entries.len().div_ceil(MAX_LEAVES));
    loop {
        let mut leaves = Spool::new(work_dir)?;
        let mut leaves_length = 0;
        let mut root_entries = Vec::new();
        for batch in entries.chunks(per_leaf * LEAVES_PER_BATCH) {
            let encoded: io::Result<Vec<_>> = batch.par_chunks(per_leaf).map(encode).collect();
            for (leaf, entries) in encoded?.iter().zip(batch.chunks(per_leaf)) {
                leaves.write_all(leaf)?;
                let tile_id = Entry::from_spooled(&entries[0]).tile_id;
                let length = leaf.len() as u64;
                root_entries.push(Entry { tile_id, offset: leaves_length, length, run_length: 0 });
                leaves_length += length;
            }
        }
        let root = directory(root_entries.iter().copied())?;
        if fits(&root) {
            return Ok(Directories { root, leaves, leaves_length });
        }
        per_leaf *= 2;
    }
}

/// Encodes one directory: the count, and then the entries column by column, as gzipped varints.
fn directory(entries: impl ExactSizeIterator<Item = Entry> + Clone) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    write_varint(&mut out, entries.len() as u64);
    let mut last_id = 0;
    for entry in entries.clone() {
        write_varint(&mut out, entry.tile_id - last_id);
        last_id = entry.tile_id;
    }
    for entry in entries.clone() {
        write_varint(&mut out, entry.run_length);
    }
    for entry in entries.clone() {
        write_varint(&mut out, entry.length);
    }
    // An offset is written plus one, so that 0 can mean straight after the entry before.
    let mut last_end = None;
    for Entry { offset, length, .. } in entries {
        write_varint(&mut out, if last_end == Some(offset) { 0 } else { offset + 1 });
        last_end = Some(offset + length);
    }
    gzip(&out)
}

fn write_varint(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn gzip(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes)?;
    encoder.finish()
}
