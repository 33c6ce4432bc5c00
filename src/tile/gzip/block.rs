//! Writes tokens as one deflate block, in its own Huffman codes or the fixed ones.

use super::huffman;

/// A symbol in the lowest 9 bits, and its extra bits above. Distances are numbered after the
/// literals and lengths, so that one table and one loop serve both.
pub type Token = u32;

const END: usize = 256;
const DISTANCES: usize = 288;
const SYMBOLS: usize = DISTANCES + 30;
/// With fewer tokens, describing a code costs more than the code saves.
const LEAST_FOR_OWN_CODE: usize = 128;
/// How much of its buffer a thread keeps between tiles.
const KEPT_BYTES: usize = 1 << 20;
/// The order in which a block lists the lengths of the code that describes its codes.
const LISTED: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

#[inline]
pub fn length_token(length: usize) -> Token {
    let value = length as u32 - 3;
    let extra = (value | 4).ilog2() - 2;
    match value {
        255 => 285,
        _ => (257 + 4 * extra + (value >> extra)) | (value & ((1 << extra) - 1)) << 9,
    }
}

#[inline]
pub fn distance_token(distance: usize) -> Token {
    let value = distance as u32 - 1;
    let extra = (value | 2).ilog2() - 1;
    (DISTANCES as u32 + 2 * extra + (value >> extra)) | (value & ((1 << extra) - 1)) << 9
}

const fn extra_bits(symbol: usize) -> u32 {
    match symbol {
        265..285 => (symbol as u32 - 261) / 4,
        292.. => (symbol as u32 - 290) / 2,
        _ => 0,
    }
}

/// By symbol: its code, that code's length, and the length with its extra bits.
type Table = [(u16, u8, u8); 512];

const fn table_of(lengths: &[u8; SYMBOLS]) -> Table {
    let (mut codes, mut table, mut at) = ([0; SYMBOLS], [(0, 0, 0); 512], 0);
    let (literals, distances) = codes.split_at_mut(DISTANCES);
    huffman::codes(lengths.split_at(DISTANCES).0, literals);
    huffman::codes(lengths.split_at(DISTANCES).1, distances);
    while at < SYMBOLS {
        table[at] = (codes[at], lengths[at], lengths[at] + extra_bits(at) as u8);
        at += 1;
    }
    table
}

const FIXED: Table = {
    let (mut lengths, mut at) = ([0; SYMBOLS], 0);
    while at < SYMBOLS {
        lengths[at] = match at {
            144..256 => 9,
            256..280 => 7,
            DISTANCES.. => 5,
            _ => 8,
        };
        at += 1;
    }
    table_of(&lengths)
};

/// Bits, the first lowest. The buffer is reused.
#[derive(Default)]
pub struct Bits {
    bytes: Vec<u8>,
    /// The whole bytes so far, and the bits that follow them.
    length: usize,
    pending: u64,
    count: u32,
}

impl Bits {
    pub fn clear(&mut self) {
        (self.length, self.pending, self.count) = (0, 0, 0);
        self.bytes.truncate(KEPT_BYTES);
        self.bytes.shrink_to(KEPT_BYTES);
    }

    pub fn finish(&self) -> &[u8] {
        &self.bytes[..self.length + usize::from(self.count > 0)]
    }

    /// Appends values, each with its number of bits, which is at most 56.
    #[inline]
    fn extend(&mut self, values: impl Iterator<Item = (u64, u32)>) {
        let (bytes, mut length) = (&mut self.bytes[..], self.length);
        let (mut pending, mut count) = (self.pending, self.count);
        for (value, bits) in values {
            pending |= value << count;
            count += bits;
            bytes[length..][..8].copy_from_slice(&pending.to_le_bytes());
            length += count as usize / 8;
            (pending, count) = (pending >> (count & 56), count & 7);
        }
        (self.length, self.pending, self.count) = (length, pending, count);
    }
}

pub fn write(tokens: &[Token], is_last: bool, out: &mut Bits) {
    out.bytes.resize(out.bytes.len().max(out.length + 4 * tokens.len() + 1024), 0);
    let own = (tokens.len() >= LEAST_FOR_OWN_CODE).then(|| own_code(tokens)).flatten();
    let kind = if own.is_some() { 2 } else { 1 };
    out.extend([(kind << 1 | u64::from(is_last), 3)].into_iter());
    own.iter().for_each(|(_, description)| out.extend(description.iter().copied()));
    let table = own.as_ref().map_or(&FIXED, |own| &own.0);
    let bits_of = |token: Token| {
        let (code, length, all) = table[token as usize & 511];
        (u64::from(code) | u64::from(token >> 9) << length, u32::from(all))
    };
    let (pairs, odd) = tokens.as_chunks();
    out.extend(pairs.iter().map(|&[first, second]| {
        let (first, second) = (bits_of(first), bits_of(second));
        (first.0 | second.0 << first.1, first.1 + second.1)
    }));
    out.extend(odd.iter().copied().chain([END as Token]).map(bits_of));
}

/// The best code for the tokens and the bits that describe it, if they beat the fixed code.
fn own_code(tokens: &[Token]) -> Option<(Table, Vec<(u64, u32)>)> {
    let (mut counts, mut lengths) = ([0; 512], [0; SYMBOLS]);
    tokens.iter().for_each(|&token| counts[token as usize & 511] += 1);
    counts[END] = 1;
    huffman::lengths(&counts[..286], 15, &mut lengths[..286]);
    huffman::lengths(&counts[DISTANCES..SYMBOLS], 15, &mut lengths[DISTANCES..]);
    let description = describe(&lengths);
    let saved =
        |at: usize| i64::from(counts[at]) * (i64::from(FIXED[at].1) - i64::from(lengths[at]));
    let spent: u32 = description.iter().map(|bits| bits.1).sum();
    ((0..SYMBOLS).map(saved).sum::<i64>() > spent.into()).then(|| (table_of(&lengths), description))
}

/// The lengths of both codes, with runs shortened, in a third code (section 3.2.7 of RFC 1951).
fn describe(lengths: &[u8; SYMBOLS]) -> Vec<(u64, u32)> {
    let used = |all: &[u8]| all.iter().rposition(|&length| length > 0).map_or(0, |last| last + 1);
    let (literals, distances) = lengths.split_at(DISTANCES);
    let (literals, distances) = (&literals[..used(literals)], &distances[..used(distances)]);
    // Each step is a symbol, its extra bits and their number.
    let mut steps: Vec<(u8, u8, u8)> = Vec::with_capacity(SYMBOLS);
    for run in [literals, distances].concat().chunk_by(|a, b| a == b) {
        let (length, mut left) = (run[0], run.len());
        while left > 0 {
            let (step, taken) = match (length, left) {
                (0, 11..) => ((18, left.min(138) - 11, 7), left.min(138)),
                (0, 3..) => ((17, left - 3, 3), left),
                (_, 3..) if left < run.len() => ((16, left.min(6) - 3, 2), left.min(6)),
                _ => ((length, 0, 0), 1),
            };
            steps.push((step.0, step.1 as u8, step.2));
            left -= taken;
        }
    }
    let (mut counts, mut third, mut codes) = ([0; 19], [0; 19], [0; 19]);
    steps.iter().for_each(|step| counts[usize::from(step.0)] += 1);
    huffman::lengths(&counts, 7, &mut third);
    huffman::codes(&third, &mut codes);
    let listed = LISTED.map(|symbol| third[symbol]);
    let listed = &listed[..used(&listed).max(4)];

    let mut bits = Vec::with_capacity(steps.len() + 22);
    let sizes = [(literals.len() - 257, 5), (distances.len() - 1, 5), (listed.len() - 4, 4)];
    bits.extend(sizes.map(|(size, bits)| (size as u64, bits)));
    bits.extend(listed.iter().map(|&length| (length.into(), 3)));
    bits.extend(steps.into_iter().map(|(symbol, extra, extra_bits)| {
        let (code, length) = (codes[usize::from(symbol)], third[usize::from(symbol)]);
        (u64::from(code) | u64::from(extra) << length, (length + extra_bits).into())
    }));
    bits
}
