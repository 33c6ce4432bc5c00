//! The encodings of `.dbf` files, which include code pages of DOS.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};

use crate::formats::codec::encoding::encoding_named;
use crate::formats::error::ReadError;

// The upper halves of the code pages that `encoding_rs` lacks.
const CP437: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐\
                     └┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u{a0}";
const CP850: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐\
                     └┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{ad}±‗¾¶§÷¸°¨·¹³²■\u{a0}";
const CP852: &str = "ÇüéâäůćçłëŐőîŹÄĆÉĹĺôöĽľŚśÖÜŤťŁ×čáíóúĄąŽžĘę¬źČş«»░▒▓│┤ÁÂĚŞ╣║╗╝Żż┐\
                     └┴┬├─┼Ăă╚╔╩╦╠═╬¤đĐĎËďŇÍÎě┘┌█▄ŢŮ▀ÓßÔŃńňŠšŔÚŕŰýÝţ´\u{ad}˝˛ˇ˘§÷¸°¨˙űŘř■\u{a0}";

/// An encoding whose lower half is ASCII.
#[derive(Clone, Copy, PartialEq)]
pub enum Charset {
    /// One that `encoding_rs` has.
    Standard(&'static Encoding),
    /// A code page of DOS, given by the characters of the bytes from 128 on.
    Dos(&'static str),
}

impl Charset {
    pub const UTF_8: Self = Self::Standard(UTF_8);

    /// The encoding that a setting or a `.cpg` names, as in `UTF-8`, `ANSI 1251` or `88591`.
    pub fn named(label: &str) -> Result<Self, ReadError> {
        let upper = label.trim_start_matches('\u{feff}').to_ascii_uppercase();
        let prefixed =
            ["ANSI", "OEM", "CP", "IBM"].iter().find_map(|word| upper.strip_prefix(word));
        let number = prefixed.unwrap_or(&upper).trim_matches([' ', '-']);
        let standard = match number {
            "437" => return Ok(Self::Dos(CP437)),
            "850" => return Ok(Self::Dos(CP850)),
            "852" => return Ok(Self::Dos(CP852)),
            "65001" => "utf-8".into(),
            "866" => "ibm866".into(),
            "932" | "SJIS" => "shift_jis".into(),
            "936" => "gbk".into(),
            "949" => "euc-kr".into(),
            "950" => "big5".into(),
            _ => match number.strip_prefix("8859") {
                Some(part) => format!("iso-8859-{}", part.trim_start_matches('-')),
                None if number.parse::<u32>().is_ok() => format!("windows-{number}"),
                None => upper.clone(),
            },
        };
        let known = encoding_named(&standard).ok().filter(|known| known.is_ascii_compatible());
        known.map(Self::Standard).ok_or_else(|| ReadError::UnknownEncoding(label.into()))
    }

    /// The encoding that the language driver in a `.dbf` header stands for.
    pub fn of_driver(driver: u8) -> Option<Self> {
        let page = match driver {
            0x01 | 0x09 | 0x0b | 0x0d | 0x0f | 0x11 | 0x15 | 0x18 | 0x19 | 0x1b => "437",
            0x02 | 0x0a | 0x0e | 0x10 | 0x12 | 0x14 | 0x16 | 0x1a | 0x1d | 0x25 | 0x37 => "850",
            0x1f | 0x22 | 0x23 | 0x40 | 0x64 | 0x87 => "852",
            0x03 | 0x58 | 0x59 => "1252",
            0x26 | 0x65 => "866",
            0x13 | 0x7b => "932",
            0x4d | 0x7a => "936",
            0x4e | 0x79 => "949",
            0x4f | 0x78 => "950",
            0x50 | 0x7c => "874",
            0xc8 => "1250",
            0xc9 => "1251",
            0xca => "1254",
            0xcb => "1253",
            0xcc => "1257",
            // 0x57 stands for whatever code page the writer's Windows had.
            _ => return None,
        };
        Self::named(page).ok()
    }

    /// The text of a field, or nothing if it is not valid in this encoding. Writers cut text to the
    /// field's width even within a character, so a last character that is incomplete is dropped.
    pub fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        match self {
            _ if self == Self::UTF_8 || bytes.is_ascii() => match std::str::from_utf8(bytes) {
                Ok(text) => Some(text.into()),
                Err(cut) if cut.error_len().is_none() => self.decode(&bytes[..cut.valid_up_to()]),
                Err(_) => None,
            },
            Self::Standard(encoding) => {
                let decode =
                    |bytes| encoding.decode_without_bom_handling_and_without_replacement(bytes);
                decode(bytes).or_else(|| {
                    decode(&bytes[..bytes.len() - 1]).filter(|_| !encoding.is_single_byte())
                })
            }
            Self::Dos(upper_half) => {
                let decode = |&byte: &u8| match byte.checked_sub(128) {
                    Some(index) => upper_half.chars().nth(index.into()),
                    None => Some(byte.into()),
                };
                bytes.iter().map(decode).collect::<Option<String>>().map(Cow::Owned)
            }
        }
    }
}
