//! Finds repeats, and turns content into tokens.

use std::ops::Range;

use super::Echo;
use super::block::{Token, distance_token, length_token};

const WINDOW: usize = 1 << 15;
const LENGTHS: Range<usize> = 3..259;
const HASH_BITS: u32 = 13;
/// How many earlier places a careful search tries.
const DEPTH: usize = 16;
/// Literals are copied this many at a time.
const STRIDE: usize = 8;

#[derive(Default)]
pub struct Matcher {
    /// The first `count` are in use. There is always room for the content that is to come.
    tokens: Vec<Token>,
    count: usize,
    /// By hash: the latest place with it, modulo 2¹⁶.
    latest: Vec<u16>,
    /// By place, in a careful search: the place before it with the same hash.
    earlier: Vec<u16>,
}

#[inline]
fn word(bytes: &[u8], at: usize) -> Option<u32> {
    bytes.get(at..)?.first_chunk().map(|word| u32::from_le_bytes(*word))
}

#[inline]
fn hash(word: u32, bits: u32) -> usize {
    (word.wrapping_mul(0x9e37_79b1) >> (32 - bits)) as usize
}

/// How many bytes from `at` on repeat those from `of` on.
#[inline(always)]
fn common(bytes: &[u8], at: usize, of: usize) -> usize {
    let (ours, theirs, mut length) = (&bytes[at..], &bytes[of..], 0);
    let most = ours.len().min(LENGTHS.end - 1);
    while let (Some(a), Some(b)) = (ours[length..].first_chunk(), theirs[length..].first_chunk()) {
        let differing = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
        length += differing.trailing_zeros() as usize / 8;
        if differing != 0 || length >= most {
            return length.min(most);
        }
    }
    length + ours[length..most].iter().zip(&theirs[length..]).take_while(|(a, b)| a == b).count()
}

impl Matcher {
    /// Starts on content of which about `bytes` are in hand at once.
    pub fn begin(&mut self, bytes: usize) {
        self.count = 0;
        self.latest.clear();
        self.make_room(bytes);
    }

    fn make_room(&mut self, bytes: usize) {
        self.tokens.resize(self.tokens.len().max(self.count + bytes + STRIDE), 0);
    }

    /// The tokens since the last call.
    pub fn take(&mut self) -> &[Token] {
        &self.tokens[..std::mem::take(&mut self.count)]
    }

    #[inline(always)]
    fn literals(&mut self, bytes: &[u8], range: Range<usize>) {
        let tokens = &mut self.tokens[self.count..];
        self.count += range.len();
        match (bytes[range.start..].first_chunk::<STRIDE>(), tokens.first_chunk_mut()) {
            (Some(bytes), Some(tokens)) if range.len() <= STRIDE => {
                *tokens = bytes.map(Token::from)
            }
            _ => {
                tokens.iter_mut().zip(&bytes[range]).for_each(|(token, &byte)| *token = byte.into())
            }
        }
    }

    #[inline(always)]
    fn repeat(&mut self, length: usize, distance: usize) {
        self.tokens[self.count..][..2]
            .copy_from_slice(&[length_token(length), distance_token(distance)]);
        self.count += 2;
    }

    /// Looks for repeats only at the echoes.
    pub fn follow(&mut self, bytes: &[u8], range: Range<usize>, echoes: &[Echo]) {
        self.make_room(range.len());
        let (ours, mut done) = (&bytes[..range.end], range.start);
        for &Echo { mut at, of } in echoes {
            let distance = at - of;
            if at < done || distance > WINDOW {
                continue;
            }
            let mut length = common(ours, at, of);
            while at > done.max(distance)
                && length < LENGTHS.end - 1
                && ours[at - 1] == ours[at - 1 - distance]
            {
                (at, length) = (at - 1, length + 1);
            }
            if length >= LENGTHS.start {
                self.literals(bytes, done..at);
                self.repeat(length, distance);
                done = at + length;
            }
        }
        self.literals(bytes, done..range.end);
    }

    /// Takes the latest repeat of four bytes or more, wherever there is one.
    pub fn search(&mut self, bytes: &[u8], range: Range<usize>) {
        self.make_room(range.len());
        let mut table = std::mem::take(&mut self.latest);
        table.resize(1 << HASH_BITS, 0);
        let latest = &mut table[..1 << HASH_BITS];
        let (ours, mut at, mut done) = (&bytes[..range.end], range.start, range.start);
        while let Some(found) = word(ours, at) {
            let before = std::mem::replace(&mut latest[hash(found, HASH_BITS)], at as u16);
            let distance = usize::from((at as u16).wrapping_sub(before));
            if word(ours, at.wrapping_sub(distance)) != Some(found)
                || !(1..=WINDOW).contains(&distance)
            {
                at += 1;
                continue;
            }
            let length = common(ours, at, at - distance);
            self.literals(bytes, done..at);
            self.repeat(length, distance);
            at += length;
            done = at;
        }
        self.literals(bytes, done..range.end);
        self.latest = table;
    }

    /// Takes the longest repeat at each place, unless the next place has a longer one. It is for
    /// content of under 64 kB.
    pub fn search_with_care(&mut self, bytes: &[u8]) {
        let bits = bytes.len().max(2).ilog2() + 2;
        self.latest.resize(1 << bits, u16::MAX);
        self.earlier.clear();
        for (&[a, b, c], at) in bytes.array_windows().zip(0..) {
            let latest = &mut self.latest[hash(u32::from_le_bytes([a, b, c, 0]), bits)];
            self.earlier.push(std::mem::replace(latest, at));
        }
        let (mut at, mut done) = (0, 0);
        while at < self.earlier.len() {
            let (length, distance) = self.longest(bytes, at);
            if length < LENGTHS.start || self.longest(bytes, at + 1).0 > length {
                at += 1;
                continue;
            }
            self.literals(bytes, done..at);
            self.repeat(length, distance);
            at += length;
            done = at;
        }
        self.literals(bytes, done..bytes.len());
    }

    #[inline]
    fn longest(&self, bytes: &[u8], at: usize) -> (usize, usize) {
        let before =
            |&at: &usize| self.earlier.get(at).map(|&of| usize::from(of)).filter(|&of| of < at);
        let places = std::iter::successors(before(&at), before).take(DEPTH);
        let repeats = places.map(|of| (common(bytes, at, of), at - of));
        repeats.fold((0, 0), |best, repeat| if repeat.0 > best.0 { repeat } else { best })
    }
}
