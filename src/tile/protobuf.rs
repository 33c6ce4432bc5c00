//! The little of Protocol Buffers that a vector tile needs.

/// Fields' keys: the number, shifted, and the wire type.
pub mod key {
    pub const TILE_LAYER: u8 = 3 << 3 | 2;
    pub const LAYER_NAME: u8 = 1 << 3 | 2;
    pub const LAYER_FEATURE: u8 = 2 << 3 | 2;
    pub const LAYER_KEY: u8 = 3 << 3 | 2;
    pub const LAYER_VALUE: u8 = 4 << 3 | 2;
    pub const LAYER_EXTENT: u8 = 5 << 3;
    pub const LAYER_VERSION: u8 = 15 << 3;
    pub const FEATURE_ID: u8 = 1 << 3;
    pub const FEATURE_TAGS: u8 = 2 << 3 | 2;
    pub const FEATURE_TYPE: u8 = 3 << 3;
    pub const FEATURE_GEOMETRY: u8 = 4 << 3 | 2;
    pub const VALUE_STRING: u8 = 1 << 3 | 2;
    pub const VALUE_DOUBLE: u8 = 3 << 3 | 1;
    pub const VALUE_UINT: u8 = 5 << 3;
    pub const VALUE_SINT: u8 = 6 << 3;
    pub const VALUE_BOOL: u8 = 7 << 3;
}

/// The bytes of a varint, the first lowest, and their number. `value` is below 2⁵⁶.
#[inline]
pub fn varint_word(value: u64) -> (u64, usize) {
    let length = (value | 1).ilog2() as usize / 7 + 1;
    let halves = value & 0xfff_ffff | (value >> 28) << 32;
    let quarters = halves & 0x3fff_0000_3fff | (halves & 0x0fff_c000_0fff_c000) << 2;
    let septets = quarters & 0x007f_007f_007f_007f | (quarters & 0x3f80_3f80_3f80_3f80) << 1;
    (septets | 0x0080_8080_8080_8080 >> (64 - 8 * length), length)
}

/// Appends the lowest `length` bytes of a word, with no branch on that length.
#[inline]
pub fn bytes(out: &mut Vec<u8>, word: u64, length: usize) {
    let end = out.len() + length;
    out.extend_from_slice(&word.to_le_bytes());
    out.truncate(end);
}

/// Appends a value below 2⁵⁶, as every id, integer, length and coordinate is.
#[inline]
pub fn varint(out: &mut Vec<u8>, value: u64) {
    let (word, length) = varint_word(value);
    bytes(out, word, length);
}

#[inline]
pub fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

/// Appends a length-delimited field with whatever `body` writes.
#[inline]
pub fn delimited(out: &mut Vec<u8>, key: u8, body: impl FnOnce(&mut Vec<u8>)) {
    out.extend_from_slice(&[key, 0]);
    let start = out.len();
    body(out);
    match out.len() - start {
        length @ ..0x80 => out[start - 1] = length as u8,
        _ => widen(out, start),
    }
}

#[cold]
fn widen(out: &mut Vec<u8>, start: usize) {
    let (word, length) = varint_word((out.len() - start) as u64);
    out.splice(start - 1..start, word.to_le_bytes().into_iter().take(length));
}

#[cfg(test)]
mod tests {
    #[test]
    fn varints_of_every_length_are_prosts() {
        for value in
            (0..56).flat_map(|bits| [(1 << bits) - 1, 1 << bits, 0x00a5_c3e1_9687_b4d2 >> bits])
        {
            let (mut ours, mut theirs) = (Vec::new(), Vec::new());
            super::varint(&mut ours, value);
            prost::encoding::encode_varint(value, &mut theirs);
            assert_eq!(ours, theirs);
        }
    }
}
