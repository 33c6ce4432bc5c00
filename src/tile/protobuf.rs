//! The small part of Protocol Buffers that a vector tile needs.

/// The byte that starts each field of a vector tile's messages: its number and its wire type.
pub(super) mod key {
    const VARINT: u8 = 0;
    const FIXED_64: u8 = 1;
    const DELIMITED: u8 = 2;

    const fn field(number: u8, wire_type: u8) -> u8 {
        number << 3 | wire_type
    }

    pub const TILE_LAYER: u8 = field(3, DELIMITED);
    pub const LAYER_NAME: u8 = field(1, DELIMITED);
    pub const LAYER_FEATURE: u8 = field(2, DELIMITED);
    pub const LAYER_KEY: u8 = field(3, DELIMITED);
    pub const LAYER_VALUE: u8 = field(4, DELIMITED);
    pub const LAYER_EXTENT: u8 = field(5, VARINT);
    pub const LAYER_VERSION: u8 = field(15, VARINT);
    pub const FEATURE_ID: u8 = field(1, VARINT);
    pub const FEATURE_TAGS: u8 = field(2, DELIMITED);
    pub const FEATURE_TYPE: u8 = field(3, VARINT);
    pub const FEATURE_GEOMETRY: u8 = field(4, DELIMITED);
    pub const VALUE_STRING: u8 = field(1, DELIMITED);
    pub const VALUE_DOUBLE: u8 = field(3, FIXED_64);
    pub const VALUE_UINT: u8 = field(5, VARINT);
    pub const VALUE_SINT: u8 = field(6, VARINT);
    pub const VALUE_BOOL: u8 = field(7, VARINT);
}

/// Up to 8 bytes in a word, the first lowest. They can be made and appended with no branch on how
/// many there are.
#[derive(Clone, Copy)]
pub(super) struct WordBytes {
    pub word: u64,
    pub length: usize,
}

impl WordBytes {
    /// The varint of a value below 2⁵⁶.
    #[inline]
    pub fn varint(value: u64) -> Self {
        let length = (value | 1).ilog2() as usize / 7 + 1;
        // Three steps spread the 56 bits into groups of 28, of 14, and of 7 to a byte.
        let halves = value & 0xfff_ffff | (value >> 28) << 32;
        let quarters = halves & 0x3fff_0000_3fff | (halves & 0x0fff_c000_0fff_c000) << 2;
        let septets = quarters & 0x007f_007f_007f_007f | (quarters & 0x3f80_3f80_3f80_3f80) << 1;
        // Every byte but the last has its high bit set.
        let continuations = 0x0080_8080_8080_8080 >> (64 - 8 * length);
        Self { word: septets | continuations, length }
    }

    /// The varint of a value below 2¹⁴.
    #[inline(always)]
    fn short_varint(value: u32) -> Self {
        if value < 0x80 {
            Self { word: value.into(), length: 1 }
        } else {
            Self { word: (value & 0x7f | 0x80 | (value >> 7) << 8).into(), length: 2 }
        }
    }

    #[inline]
    pub fn append_to(self, out: &mut Vec<u8>) {
        let end = out.len() + self.length;
        out.extend_from_slice(&self.word.to_le_bytes());
        out.truncate(end);
    }
}

/// Appends a value below 2⁵⁶, as every id, integer, length and coordinate is.
#[inline]
pub(super) fn varint(out: &mut Vec<u8>, value: u64) {
    WordBytes::varint(value).append_to(out);
}

/// Appends two varints. Most tags and coordinates are small enough for both to go in one write.
#[inline(always)]
pub(super) fn varint_pair(out: &mut Vec<u8>, first: u32, second: u32) {
    if (first | second) >> 14 != 0 {
        varint(out, first.into());
        varint(out, second.into());
        return;
    }
    let first = WordBytes::short_varint(first);
    let second = WordBytes::short_varint(second);
    let word = first.word | second.word << (8 * first.length);
    WordBytes { word, length: first.length + second.length }.append_to(out);
}

/// Maps 0, -1, 1, -2 and so on to 0, 1, 2, 3, so that small numbers of either sign are short.
#[inline]
pub(super) fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

/// Appends a length-delimited field with whatever `body` writes.
///
/// One byte is set aside for the length, which is nearly always enough. A longer body is moved up.
#[inline]
pub(super) fn delimited(out: &mut Vec<u8>, key: u8, body: impl FnOnce(&mut Vec<u8>)) {
    out.extend_from_slice(&[key, 0]);
    let start = out.len();
    body(out);
    let length = out.len() - start;
    if length < 0x80 {
        out[start - 1] = length as u8;
    } else {
        write_long_length(out, start);
    }
}

/// Replaces the byte before `start` with the varint of the number of bytes from there on.
#[cold]
fn write_long_length(out: &mut Vec<u8>, start: usize) {
    let WordBytes { word, length } = WordBytes::varint((out.len() - start) as u64);
    out.splice(start - 1..start, word.to_le_bytes().into_iter().take(length));
}

/// Takes a length-delimited field off the front of `bytes` if it has this key, and gives its body.
pub(super) fn take_delimited<'a>(bytes: &mut &'a [u8], key: u8) -> Option<&'a [u8]> {
    let rest = bytes.strip_prefix(&[key])?;
    let (digits, rest) = rest.split_at(rest.iter().position(|&byte| byte < 0x80)? + 1);
    let length = digits.iter().rfold(0, |length, byte| length << 7 | usize::from(byte & 0x7f));
    let (body, rest) = rest.split_at_checked(length)?;
    *bytes = rest;
    Some(body)
}

#[cfg(test)]
mod tests {
    #[test]
    fn varints_of_every_length_are_prosts() {
        for value in
            (0..56).flat_map(|bits| [(1 << bits) - 1, 1 << bits, 0x00a5_c3e1_9687_b4d2 >> bits])
        {
            let mut ours = Vec::new();
            let mut theirs = Vec::new();
            super::varint(&mut ours, value);
            prost::encoding::encode_varint(value, &mut theirs);
            assert_eq!(ours, theirs);
        }
    }
}
