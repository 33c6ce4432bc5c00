//! Which shard has the feature with a key. A hash of the key chooses one of several files.
//!
//! A file is its number of keys in 64 bits, a packed array of those keys in order, one of their
//! shards, and the padding.

use bytes::Bytes;
use xxhash_rust::xxh3::xxh3_64;

use crate::index::segment::error::SegmentError;
use crate::index::segment::packed::{self, Packed, partition_point};
use crate::index::segment::reader::{BlockReader, PADDING};
use crate::model::MAX_SAFE_INTEGER;

/// Which of `file_count` files has a key. It goes by the bits that a tile carries, so that all the
/// keys which an id in a tile can stand for are in one file.
pub fn file_of(key: u64, file_count: usize) -> usize {
    let hash = xxh3_64(&(key & MAX_SAFE_INTEGER as u64).to_le_bytes());
    (hash % file_count as u64) as usize
}

/// The file for some sorted keys, and the shard of each.
pub fn write(keys: &[u64], shards: &[u64]) -> Vec<u8> {
    let mut out = (keys.len() as u64).to_le_bytes().to_vec();
    packed::write(&mut out, keys);
    packed::write(&mut out, shards);
    out.extend(PADDING);
    out
}

/// The shard of a key, if `file` has that.
pub fn find(file: &Bytes, key: u64) -> Result<Option<usize>, SegmentError> {
    let look_up = || {
        let reader = &mut BlockReader::new(file.clone());
        let count = reader.u64()? as usize;
        let keys = Packed::read(reader, count)?;
        let shards = Packed::read(reader, count)?;
        let index = partition_point(0..count, |index| keys.get(index) < key);
        Some((index < count && keys.get(index) == key).then(|| shards.get(index) as usize))
    };
    look_up().ok_or(SegmentError::Damaged("id index"))
}
