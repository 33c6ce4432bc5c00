//! The different texts of a column, each stored once and known by a code.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::packed;

/// A dictionary that is being built. Codes count from 0 in the order in which texts first come, so
/// what is written does not depend on the hasher's seed.
#[derive(Default)]
pub(super) struct Dictionary {
    /// Each code, under the hash of its text.
    codes: HashTable<u32>,
    hasher: RandomState,
    /// For each code, where its text ends in `bytes`.
    ends: Vec<usize>,
    bytes: Vec<u8>,
}

impl Dictionary {
    /// The code of a text, which is added if it is new.
    pub fn code(&mut self, text: &[u8]) -> u64 {
        let Self { codes, hasher, ends, bytes } = self;
        let text_of = |&code: &u32| text_at(ends, bytes, code as usize);
        let hash = hasher.hash_one(text);
        if let Some(&code) = codes.find(hash, |code| text_of(code) == text) {
            return code.into();
        }
        codes.insert_unique(hash, ends.len() as u32, |code| hasher.hash_one(text_of(code)));
        bytes.extend_from_slice(text);
        ends.push(bytes.len());
        ends.len() as u64 - 1
    }

    pub fn text(&self, code: u64) -> &[u8] {
        text_at(&self.ends, &self.bytes, code as usize)
    }

    /// Appends the number of texts, a packed array of their offsets and their end, and the texts.
    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend((self.ends.len() as u32).to_le_bytes());
        let offsets: Vec<u64> = [0].iter().chain(&self.ends).map(|&end| end as u64).collect();
        packed::write(out, &offsets);
        out.extend(&self.bytes);
    }
}

fn text_at<'a>(ends: &[usize], bytes: &'a [u8], code: usize) -> &'a [u8] {
    let start = code.checked_sub(1).map_or(0, |before| ends[before]);
    &bytes[start..ends[code]]
}
