//! A file of which perhaps only some ranges are at hand.

use std::ops::Range;

use bytes::Bytes;

use super::error::ReadError;
use crate::model::ranges::subtract;

/// Some bytes of a file.
#[derive(Clone)]
pub struct Piece {
    pub offset: u64,
    pub bytes: Bytes,
}

impl Piece {
    fn end(&self) -> u64 {
        self.offset.saturating_add(self.bytes.len() as u64)
    }
}

/// A file's size, and the pieces of it that are held.
#[derive(Clone)]
pub struct HeldFile {
    pub size: u64,
    /// In order, and none within another.
    pieces: Vec<Piece>,
}

impl HeldFile {
    /// The pieces may be in any order, and may overlap.
    pub fn new(size: u64, mut pieces: Vec<Piece>) -> Self {
        pieces.sort_by_key(|piece| piece.offset);
        pieces.dedup_by(|later, earlier| later.end() <= earlier.end());
        Self { size, pieces }
    }

    pub fn whole(bytes: Bytes) -> Self {
        Self::new(bytes.len() as u64, vec![Piece { offset: 0, bytes }])
    }

    /// About how many bytes are held: those in two pieces count twice.
    pub fn held_bytes(&self) -> u64 {
        self.pieces.iter().map(|piece| piece.bytes.len() as u64).sum()
    }

    /// Like [`Self::get`], for bytes without which the file cannot be read.
    pub fn need(&self, range: &Range<u64>) -> Result<Bytes, ReadError> {
        self.get(range).ok_or_else(|| ReadError::NotFetched(self.gaps(range)))
    }

    /// The pieces that have any of `range`.
    fn pieces_in(&self, range: &Range<u64>) -> impl Iterator<Item = &Piece> {
        let first = self.pieces.partition_point(|piece| piece.end() <= range.start);
        self.pieces[first..].iter().take_while(|piece| piece.offset < range.end)
    }

    /// The stretches of `range` that are not held.
    pub fn gaps(&self, range: &Range<u64>) -> Vec<Range<u64>> {
        subtract(range, self.pieces_in(range).map(|piece| piece.offset..piece.end()))
    }

    /// The bytes of `range`, if all are held. They are copied only if they span several pieces.
    pub fn get(&self, range: &Range<u64>) -> Option<Bytes> {
        if range.is_empty() || !self.gaps(range).is_empty() {
            return range.is_empty().then(Bytes::new);
        }
        let mut next = range.start;
        let slice = |piece: &Piece| {
            let start = std::mem::replace(&mut next, piece.end().min(range.end));
            piece.bytes.slice((start - piece.offset) as usize..(next - piece.offset) as usize)
        };
        let mut slices: Vec<Bytes> = self.pieces_in(range).map(slice).collect();
        if slices.len() == 1 { slices.pop() } else { Some(slices.concat().into()) }
    }
}
