//! The encodings of text by their many names, the code pages of DOS among them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use oem_cp::code_table_type::TableType;

use crate::formats::error::ReadError;

/// What stands around the number of a code page, as in `ANSI 1251` or `ISO 88591`.
const CODE_PAGE_WORDS: &[&str] =
    &["", "ansi", "oem", "cp", "ibm", "dos", "ms", "msdos", "win", "windows", "codepage", "iso"];

/// An encoding of text.
#[derive(Clone, Copy)]
pub enum Charset {
    /// One of those that browsers know.
    Standard(&'static Encoding),
    /// A code page of DOS, which has a character for each byte.
    Dos(&'static TableType),
}

impl Charset {
    pub const UTF_8: Self = Self::Standard(UTF_8);
    pub const WINDOWS_1252: Self = Self::Standard(WINDOWS_1252);

    /// The encoding that a setting or a `.cpg` names, as in `UTF-8`, `ANSI 1251` or `88591`.
    pub fn named(label: &str) -> Result<Self, ReadError> {
        let lower = label.trim_start_matches('\u{feff}').to_ascii_lowercase();
        let lower = lower.trim_end_matches("-sig").trim_end_matches("-bom");
        let compact: String = lower.chars().filter(char::is_ascii_alphanumeric).collect();
        let by_label = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
        let standard = by_label(lower)
            .or_else(|| by_label(&compact))
            .or_else(|| by_label(&lower.replace(['_', ' '], "-")));
        let known = standard.map(Self::Standard).or_else(|| Self::numbered(&compact));
        known.ok_or_else(|| ReadError::UnknownEncoding(label.into()))
    }

    /// The encoding for a number with perhaps a word around it, in lower case and with no spaces.
    fn numbered(label: &str) -> Option<Self> {
        let (before, rest) = label.split_at(label.find(|c: char| c.is_ascii_digit())?);
        let digits = rest.trim_end_matches(|c: char| c.is_ascii_alphabetic());
        if before == "ldid" {
            return Self::of_driver(rest.parse().ok()?);
        }
        if !CODE_PAGE_WORDS.contains(&before) || !CODE_PAGE_WORDS.contains(&&rest[digits.len()..]) {
            return None;
        }
        match digits.strip_prefix("8859") {
            Some(part) => {
                Encoding::for_label(format!("iso-8859-{part}").as_bytes()).map(Self::Standard)
            }
            None => Self::of_code_page(digits.parse().ok()?),
        }
    }

    /// The encoding that Windows or DOS knows by this number.
    pub fn of_code_page(number: u16) -> Option<Self> {
        let standard = codepage::to_encoding_no_replacement(number).map(Self::Standard);
        standard.or_else(|| DECODING_TABLE_CP_MAP.get(&number).map(Self::Dos))
    }

    /// The encoding that the language driver in a `.dbf` header stands for.
    pub fn of_driver(driver: u8) -> Option<Self> {
        Self::of_code_page(match driver {
            0x01 | 0x09 | 0x0b | 0x0d | 0x0f | 0x11 | 0x15 | 0x18 | 0x19 | 0x1b => 437,
            0x6a | 0x86 => 737,
            0x02 | 0x0a | 0x0e | 0x10 | 0x12 | 0x14 | 0x16 | 0x1a | 0x1d | 0x25 | 0x37 => 850,
            0x1f | 0x22 | 0x23 | 0x40 | 0x64 | 0x87 => 852,
            0x6b | 0x88 => 857,
            0x24 => 860,
            0x67 => 861,
            0x1c | 0x6c => 863,
            0x08 | 0x17 | 0x66 => 865,
            0x26 | 0x65 => 866,
            0x50 | 0x7c => 874,
            0x13 | 0x7b => 932,
            0x4d | 0x7a => 936,
            0x4e | 0x79 => 949,
            0x4f | 0x78 => 950,
            0xc8 => 1250,
            0xc9 => 1251,
            0x03 | 0x58 | 0x59 => 1252,
            0xcb => 1253,
            0xca => 1254,
            0x7d => 1255,
            0x7e => 1256,
            0xcc => 1257,
            0x04 => 10_000,
            0x96 => 10_017,
            // 0x57 stands for whatever code page the writer's Windows had.
            _ => return None,
        })
    }

    pub fn is_utf8(self) -> bool {
        matches!(self, Self::Standard(encoding) if encoding == UTF_8)
    }

    /// Whether a byte below 128 is that character of ASCII, which it is not in UTF-16.
    pub fn is_ascii_compatible(self) -> bool {
        !matches!(self, Self::Standard(encoding) if !encoding.is_ascii_compatible())
    }

    /// Whether a character may take several bytes, and so can be cut.
    pub fn is_multi_byte(self) -> bool {
        matches!(self, Self::Standard(encoding) if !encoding.is_single_byte())
    }

    /// What messages call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Standard(encoding) => encoding.name(),
            Self::Dos(_) => "in its code page",
        }
    }

    /// The text, or nothing if it is not valid in this encoding.
    #[inline]
    pub fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        match self {
            Self::Standard(encoding) if encoding != UTF_8 => {
                encoding.decode_without_bom_handling_and_without_replacement(bytes)
            }
            Self::Dos(table) if !bytes.is_ascii() => {
                table.decode_string_checked(bytes).map(Cow::Owned)
            }
            _ => std::str::from_utf8(bytes).ok().map(Cow::Borrowed),
        }
    }
}

/// Whether the text has at least as many valid characters beyond ASCII as invalid sequences.
pub fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let balance = |chunk: std::str::Utf8Chunk<'_>| {
        let valid = chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
        valid as i64 - i64::from(!chunk.invalid().is_empty())
    };
    bytes.utf8_chunks().map(balance).sum::<i64>() >= 0
}

/// The pieces of a text in UTF-8 that has stray bytes. Those are read as Windows-1252, since they
/// mostly come from text that was pasted or appended in that.
pub fn repaired_utf8(bytes: &[u8]) -> impl Iterator<Item = Cow<'_, str>> {
    bytes.utf8_chunks().flat_map(|chunk| {
        let (stray, _) = WINDOWS_1252.decode_without_bom_handling(chunk.invalid());
        [Cow::Borrowed(chunk.valid()), stray]
    })
}
