//! Brings text to UTF-8, the one encoding that the readers see.

use std::io::Write;
use std::path::Path;

use bytes::Bytes;
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::formats::error::ReadError;
use crate::formats::mapping::Spool;
use crate::formats::read::location::Locator;

/// The warning for a file that does not say what its encoding is.
pub const GUESSED_ENCODING_WARNING: &str = "the text is not UTF-8, so the file was read as Windows-1252. If names \
                           look wrong, set encoding.";

/// Calls `read` on the file as UTF-8 with no byte-order mark. Gives its result and any warning.
///
/// A byte-order mark decides the encoding. Without one `label` does, and then an XML declaration.
/// If nothing names an encoding and the text proves not to be UTF-8, it is read again as
/// Windows-1252, with a warning, unless most of it is UTF-8 and so it is only damaged.
pub fn read_as_utf8<T>(
    bytes: &[u8],
    label: Option<&str>,
    work_dir: &Path,
    read: impl Fn(&[u8]) -> Result<T, ReadError>,
) -> Result<(T, Option<String>), ReadError> {
    let read_unwarned = |text: &[u8]| read(text).map(|output| (output, None));
    if let Some(text) = from_utf32(bytes, work_dir)? {
        return read_unwarned(&text);
    }
    let named = label.map(encoding_named).transpose()?;
    let (known, bytes) = match Encoding::for_bom(bytes) {
        Some((encoding, length)) => (Some(encoding), &bytes[length..]),
        None => (named.or_else(|| unmarked_utf16(bytes)).or_else(|| declared(bytes)), bytes),
    };
    match known {
        Some(encoding) if encoding == UTF_8 => read_unwarned(bytes),
        Some(encoding) => read_unwarned(&convert(bytes, encoding, work_dir)?),
        None => match read_unwarned(bytes) {
            Err(ReadError::BadText { location, .. }) if !is_mostly_utf8(bytes) => {
                let output = read(&convert(bytes, WINDOWS_1252, work_dir)?)?;
                Ok((output, Some(format!("{location}: {GUESSED_ENCODING_WARNING}"))))
            }
            outcome => outcome,
        },
    }
}

/// The encoding with this WHATWG label, which may also be spelt like `latin-1` or `utf_8`.
pub fn encoding_named(label: &str) -> Result<&'static Encoding, ReadError> {
    [label.to_owned(), label.replace(['-', '_'], ""), label.replace('_', "-")]
        .iter()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
        .ok_or_else(|| ReadError::UnknownEncoding(label.into()))
}

/// Headers and JSON start in ASCII, which in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// The legacy encoding that an XML declaration names. Editors that save a file in another leave
/// the declaration as it was, so it does not count against text that is valid UTF-8.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let declaration = start[..start.len().min(200)].split(|&byte| byte == b'>').next()?;
    let rest = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    let label = rest.split(|byte| matches!(byte, b'"' | b'\'')).nth(1)?;
    let encoding = Encoding::for_label_no_replacement(label)?;
    let is_legacy = encoding != UTF_8 && encoding.is_ascii_compatible();
    (is_legacy && simdutf8::basic::from_utf8(bytes).is_err()).then_some(encoding)
}

/// Converts text that has the byte-order mark of UTF-32, which `encoding_rs` takes for UTF-16's.
fn from_utf32(bytes: &[u8], work_dir: &Path) -> Result<Option<Bytes>, ReadError> {
    let decode = match bytes {
        [0xff, 0xfe, 0, 0, ..] => u32::from_le_bytes,
        [0, 0, 0xfe, 0xff, ..] => u32::from_be_bytes,
        _ => return Ok(None),
    };
    let (units, rest) = bytes[4..].as_chunks::<4>();
    let mut spool = Spool::new(work_dir)?;
    let mut is_valid = rest.is_empty();
    for &unit in units {
        let Some(character) = char::from_u32(decode(unit)) else {
            is_valid = false;
            break;
        };
        spool.write_all(character.encode_utf8(&mut [0; 4]).as_bytes())?;
    }
    let text = spool.map()?;
    if is_valid { Ok(Some(text)) } else { Err(error_after(&text, "UTF-32")) }
}

/// The error for a conversion that failed after it had made `text`, whose end gives the line.
fn error_after(text: &[u8], encoding: &'static str) -> ReadError {
    ReadError::BadText { location: Locator::Text(text).location(text.len()), encoding }
}

/// Whether the text has at least as many valid characters beyond ASCII as invalid sequences.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let balance = |chunk: std::str::Utf8Chunk<'_>| {
        let valid = chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
        valid as i64 - i64::from(!chunk.invalid().is_empty())
    };
    bytes.utf8_chunks().map(balance).sum::<i64>() >= 0
}

/// Converts text to UTF-8 in a work file, and maps that.
fn convert(mut bytes: &[u8], from: &'static Encoding, work_dir: &Path) -> Result<Bytes, ReadError> {
    let mut spool = Spool::new(work_dir)?;
    let mut decoder = from.new_decoder_without_bom_handling();
    let mut buffer = vec![0; 1 << 16];
    loop {
        let (outcome, read, written) =
            decoder.decode_to_utf8_without_replacement(bytes, &mut buffer, true);
        spool.write_all(&buffer[..written])?;
        bytes = &bytes[read..];
        match outcome {
            DecoderResult::OutputFull => {}
            DecoderResult::InputEmpty => return Ok(spool.map()?),
            DecoderResult::Malformed(..) => return Err(error_after(&spool.map()?, from.name())),
        }
    }
}
