//! PMTiles version 3: a header, a root directory, metadata, leaf directories, and the tiles.
//!
//! See <https://github.com/protomaps/PMTiles/blob/main/spec/v3/spec.md>.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use foldhash::HashMap;
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_128;

use super::archive_info::ArchiveInfo;
use super::work_file::copy;
use crate::formats::mapping::Spool;
use crate::model::Cell;

const HEADER_BYTES: usize = 127;
/// Readers fetch this much at first, and expect the root directory within it.
const FIRST_FETCH: usize = 16_384;
/// The fewest entries in a leaf, and the most in a root that has no leaves.
const LEAF_ENTRIES: usize = 4096;
/// About as many leaves as the root has room for. If it has not, they are made larger.
const MOST_LEAVES: usize = 4096;
/// The contents that are remembered, so that tiles with the same are stored once.
const REMEMBERED: usize = 1 << 18;
const GZIP: u8 = 2;
const MVT: u8 = 1;

/// A tile's place along the Hilbert curves of all zooms, one after another.
pub fn tile_id(Cell { z, mut x, mut y }: Cell) -> u64 {
    let mut id = ((1_u64 << (2 * z)) - 1) / 3;
    for level in (0..z).rev() {
        let (right, below) = (x >> level & 1, y >> level & 1);
        id += u64::from((3 * right) ^ below) << (2 * level);
        if below == 0 {
            (x, y) = if right == 1 { (!y, !x) } else { (y, x) };
        }
    }
    id
}

/// A tile id, an offset, a length, and how many tiles in a row have that content: 0 for a leaf.
type Entry = [u64; 4];
/// An entry as it is spooled.
type Spooled = [[u8; 8]; 4];

pub struct PmTiles {
    work_dir: PathBuf,
    tiles: Spool,
    size: u64,
    entries: Spool,
    last: Option<Entry>,
    /// Offsets by the hash of the content, and those from before the table was last full.
    recent: HashMap<u128, u64>,
    older: HashMap<u128, u64>,
    tile_count: u64,
    content_count: u64,
}

impl PmTiles {
    pub fn new(work_dir: &Path) -> io::Result<Self> {
        let (tiles, entries) = (Spool::new(work_dir)?, Spool::new(work_dir)?);
        let (size, last, recent, older, tile_count, content_count) = Default::default();
        Ok(Self {
            work_dir: work_dir.into(),
            tiles,
            size,
            entries,
            last,
            recent,
            older,
            tile_count,
            content_count,
        })
    }

    pub fn add(&mut self, id: u64, tile: &[u8]) -> io::Result<()> {
        if self.recent.len() == REMEMBERED / 2 {
            std::mem::swap(&mut self.recent, &mut self.older);
            self.recent.clear();
        }
        let (hash, length) = (xxh3_128(tile), tile.len() as u64);
        let offset = *self
            .recent
            .entry(hash)
            .or_insert_with(|| self.older.get(&hash).copied().unwrap_or(self.size));
        if offset == self.size {
            self.tiles.write_all(tile)?;
            (self.size, self.content_count) = (self.size + length, self.content_count + 1);
        }
        self.tile_count += 1;
        match &mut self.last {
            Some([first, at, _, run])
                if *first + *run == id && *at == offset && *run < u32::MAX.into() =>
            {
                *run += 1
            }
            last => spool(&mut self.entries, last.replace([id, offset, length, 1]))?,
        }
        Ok(())
    }

    pub fn finish(mut self, info: &ArchiveInfo<'_>, out: &mut dyn Write) -> io::Result<()> {
        spool(&mut self.entries, self.last)?;
        let spooled = self.entries.map()?;
        let entries: &[Spooled] = spooled.as_chunks().0.as_chunks().0;
        let (root, leaves, leaves_size) = directories(entries, &self.work_dir)?;
        let mut metadata = info.layers();
        info.entries().into_iter().for_each(|(key, value)| metadata[key] = value.into());
        let metadata = gzip(metadata.to_string().as_bytes())?;

        let (mut header, mut offset) = (b"PMTiles\x03".to_vec(), HEADER_BYTES as u64);
        for length in [root.len() as u64, metadata.len() as u64, leaves_size, self.size] {
            header.extend([offset, length].map(u64::to_le_bytes).as_flattened());
            offset += length;
        }
        header.extend(
            [self.tile_count, entries.len() as u64, self.content_count]
                .map(u64::to_le_bytes)
                .as_flattened(),
        );
        let is_clustered = 1;
        header.extend([is_clustered, GZIP, GZIP, MVT, 0, info.max_zoom]);
        let ([west, south, east, north], (lon, lat, zoom)) =
            (info.extent().map(|edge| edge * 1e7), info.centre());
        let fixed = |scaled: f64| (scaled as i32).to_le_bytes();
        header.extend(
            [west.floor(), south.floor(), east.ceil(), north.ceil()].map(fixed).as_flattened(),
        );
        header.push(zoom);
        header.extend([lon * 1e7, lat * 1e7].map(fixed).as_flattened());
        out.write_all(&[header, root, metadata].concat())?;
        copy(&leaves.into_file()?, out)?;
        copy(&self.tiles.into_file()?, out)
    }
}

fn spool(entries: &mut Spool, entry: Option<Entry>) -> io::Result<()> {
    entry.map_or(Ok(()), |entry| entries.write_all(entry.map(u64::to_le_bytes).as_flattened()))
}

/// The root directory, and the leaves with their size.
fn directories(entries: &[Spooled], work_dir: &Path) -> io::Result<(Vec<u8>, Spool, u64)> {
    let encode =
        |entries: &[Spooled]| directory(entries.iter().map(|entry| entry.map(u64::from_le_bytes)));
    let fits = |root: &[u8]| HEADER_BYTES + root.len() <= FIRST_FETCH;
    if entries.len() <= LEAF_ENTRIES
        && let root = encode(entries)?
        && fits(&root)
    {
        return Ok((root, Spool::new(work_dir)?, 0));
    }
    let mut per_leaf = LEAF_ENTRIES.max(entries.len().div_ceil(MOST_LEAVES));
    loop {
        let (mut leaves, mut size, mut pointers) = (Spool::new(work_dir)?, 0, Vec::new());
        for some in entries.chunks(per_leaf * 64) {
            let encoded: io::Result<Vec<_>> = some.par_chunks(per_leaf).map(encode).collect();
            for (leaf, entries) in encoded?.iter().zip(some.chunks(per_leaf)) {
                leaves.write_all(leaf)?;
                pointers.push([u64::from_le_bytes(entries[0][0]), size, leaf.len() as u64, 0]);
                size += leaf.len() as u64;
            }
        }
        let root = directory(pointers.iter().copied())?;
        if fits(&root) {
            return Ok((root, leaves, size));
        }
        per_leaf *= 2;
    }
}

/// Entries column by column, as varints, gzipped.
fn directory(entries: impl ExactSizeIterator<Item = Entry> + Clone) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    let mut put = |mut number: u64| {
        while number >= 0x80 {
            out.push(number as u8 | 0x80);
            number >>= 7;
        }
        out.push(number as u8);
    };
    put(entries.len() as u64);
    let (mut last_id, mut last_end) = (0, None);
    entries.clone().for_each(|[id, ..]| put(id - std::mem::replace(&mut last_id, id)));
    entries.clone().for_each(|[.., run]| put(run));
    entries.clone().for_each(|[_, _, length, _]| put(length));
    for [_, offset, length, _] in entries {
        put(if last_end.replace(offset + length) == Some(offset) { 0 } else { offset + 1 });
    }
    gzip(&out)
}

fn gzip(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes)?;
    encoder.finish()
}
