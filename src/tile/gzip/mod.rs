//! Gzip (RFC 1951 and 1952), for content whose writer knows its structure.
//!
//! A general compressor spends most of its time finding what the tile's encoder already knows:
//! that each record resembles the one before, and where numbers end and names begin. Told so,
//! this one makes tiles of cities as small as libdeflate's level 2, in three quarters of the time.

mod block;
mod huffman;
mod matches;

use std::cell::RefCell;

use block::Bits;
use matches::Matcher;

/// No name, no time, and an unknown system.
const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255];
/// Content up to this size is searched with care, as that costs little and a byte shows.
const SMALL_BYTES: usize = 2500;
/// Less than this does not pay for a Huffman code of its own.
const LEAST_BLOCK_BYTES: usize = 500;
const MOST_BLOCK_BYTES: usize = 128 << 10;

/// Content, and what its writer knows about it. The hints change its size, never its meaning.
#[derive(Default)]
pub struct Plain {
    /// The content.
    pub bytes: Vec<u8>,
    /// Stretches whose bytes are alike, in order. What follows the last is searched.
    pub sections: Vec<Section>,
    /// In order.
    pub echoes: Vec<Echo>,
}

#[derive(Clone, Copy)]
pub struct Section {
    pub end: usize,
    /// Whether to search it for repeats, and not to go by its echoes.
    pub is_searched: bool,
}

/// The bytes around `at` are likely to be those around the earlier `of`.
#[derive(Clone, Copy)]
pub struct Echo {
    pub at: usize,
    pub of: usize,
}

impl From<Vec<u8>> for Plain {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, ..Self::default() }
    }
}

impl Plain {
    /// The content as one gzip member.
    pub fn gzip(&self) -> Vec<u8> {
        thread_local! {
            static BUFFERS: RefCell<(Matcher, Bits)> = RefCell::default();
        }
        BUFFERS.with_borrow_mut(|(matcher, bits)| {
            let deflated = self.deflate(matcher, bits);
            let trailer = [crc32fast::hash(&self.bytes), self.bytes.len() as u32];
            [&HEADER, deflated, trailer.map(u32::to_le_bytes).as_flattened()].concat()
        })
    }

    fn deflate<'a>(&self, matcher: &mut Matcher, bits: &'a mut Bits) -> &'a [u8] {
        let (bytes, mut echoes) = (&self.bytes[..], &self.echoes[..]);
        bits.clear();
        if bytes.len() <= SMALL_BYTES {
            matcher.begin(bytes.len());
            matcher.search_with_care(bytes);
            block::write(matcher.take(), true, bits);
            return bits.finish();
        }
        matcher.begin(bytes.len().min(MOST_BLOCK_BYTES + 2 * LEAST_BLOCK_BYTES));
        let last = Section { end: bytes.len(), is_searched: true };
        let (mut at, mut block_start) = (0, 0);
        for &Section { end, is_searched } in self.sections.iter().chain([&last]) {
            while at < end {
                let range = at..end.min(at + MOST_BLOCK_BYTES);
                if range.len() >= LEAST_BLOCK_BYTES && at - block_start >= LEAST_BLOCK_BYTES
                    || at - block_start >= MOST_BLOCK_BYTES / 2
                {
                    block::write(matcher.take(), false, bits);
                    block_start = at;
                }
                at = range.end;
                let (ours, later) = echoes.split_at(echoes.partition_point(|echo| echo.at < at));
                echoes = later;
                match is_searched {
                    true => matcher.search(bytes, range),
                    false => matcher.follow(bytes, range, ours),
                }
            }
        }
        block::write(matcher.take(), true, bits);
        bits.finish()
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn any_content_with_any_hints_comes_back_through_two_other_readers() {
        for seed in 0..400 {
            let (mut rng, mut plain) = (fastrand::Rng::with_seed(seed), Plain::default());
            let length = rng.usize(..[40, 2000, 9000, 300_000][(seed % 31 / 10) as usize]);
            while plain.bytes.len() < length {
                let (at, letters, count) = (plain.bytes.len(), rng.u8(..), rng.usize(1..600));
                let of = rng.usize(..=at);
                match rng.u8(..5) {
                    0 => (of..of + count)
                        .for_each(|i| plain.bytes.push(*plain.bytes.get(i).unwrap_or(&7))),
                    // Counts that halve from byte to byte ask for codes that are too long.
                    1 => plain
                        .bytes
                        .extend((0..count * 40).map(|_| rng.u32(1..).leading_zeros() as u8)),
                    _ => plain.bytes.extend((0..count).map(|_| rng.u8(..=letters))),
                }
                plain.echoes.extend((of < at).then_some(Echo { at, of }));
                let section = Section { end: plain.bytes.len(), is_searched: rng.bool() };
                plain.sections.extend((rng.usize(..length) < 3000).then_some(section));
            }
            let (gzipped, mut first) = (plain.gzip(), Vec::new());
            flate2::read::GzDecoder::new(&gzipped[..]).read_to_end(&mut first).unwrap();
            let mut second = vec![0; plain.bytes.len()];
            libdeflater::Decompressor::new().gzip_decompress(&gzipped, &mut second).unwrap();
            assert!(first == plain.bytes && second == plain.bytes, "seed {seed}");
        }
    }

    #[test]
    fn echoes_are_used() {
        let mut plain = Plain::default();
        for record in 0..500_usize {
            plain
                .echoes
                .extend((record > 0).then(|| Echo { at: record * 21 + 9, of: record * 21 - 12 }));
            plain.bytes.push((record * 97) as u8);
            plain.bytes.extend(b"twenty constant byte");
        }
        plain.sections.push(Section { end: plain.bytes.len(), is_searched: false });
        assert!(plain.gzip().len() < 500 * 3);
    }
}
