//! Brings text to UTF-8, the one encoding that the readers see.

use std::io::Write;
use std::path::Path;

use bytes::Bytes;
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::charset::{Charset, is_mostly_utf8, repaired_utf8};
use crate::formats::error::ReadError;
use crate::formats::mapping::Spool;
use crate::formats::read::location::Locator;

/// The warning for a file that does not say what its encoding is.
pub const GUESSED_ENCODING_WARNING: &str = "the text is not UTF-8, so the file was read as Windows-1252. If names look wrong, set encoding.";

/// The remark on a stray byte in text that is otherwise UTF-8.
pub const STRAY_BYTE_REMARK: &str =
    "a byte is not valid UTF-8. It and any others were read as Windows-1252";

/// The code pages that are tried for a header whose coordinates are named in another script:
/// those of Chinese, Japanese, Korean, Cyrillic, Central European, Greek, Hebrew, Arabic and Thai.
const OTHER_CODE_PAGES: [u16; 14] =
    [936, 932, 950, 949, 1251, 866, 1250, 1253, 1255, 1256, 874, 850, 20_866, 20_932];
/// About how much of a file is read in each of those.
const TRIAL_BYTES: usize = 64 << 10;

/// Calls `read` on the file as UTF-8 with no byte-order mark. Gives its result and any warning.
///
/// A byte-order mark decides the encoding. Without one `label` does, and then an XML declaration.
/// Text that proves not to be UTF-8 is read again, with a warning: repaired if most of it is UTF-8,
/// and else in a guessed encoding, unless something named UTF-8.
pub fn read_as_utf8<T>(
    bytes: &[u8],
    label: Option<&str>,
    work_dir: &Path,
    read: impl Fn(&[u8]) -> Result<T, ReadError>,
) -> Result<(T, Option<String>), ReadError> {
    if let Some(text) = from_utf32(bytes, work_dir)? {
        return Ok((read(&text)?, None));
    }
    let named = label.map(Charset::named).transpose()?;
    let mark = Encoding::for_bom(bytes);
    let bytes = &bytes[mark.map_or(0, |(_, length)| length)..];
    let known = match mark {
        Some((encoding, _)) => Some(Charset::Standard(encoding)),
        None => named
            .or_else(|| unmarked_utf16(bytes).or_else(|| declared(bytes)).map(Charset::Standard)),
    };
    if let Some(charset) = known.filter(|charset| !charset.is_utf8()) {
        return Ok((read(&convert(bytes, charset, work_dir)?)?, None));
    }
    match read(bytes) {
        Err(ReadError::BadText { location, .. }) if mark.is_some() || is_mostly_utf8(bytes) => {
            let output = read(&repair(bytes, work_dir)?)?;
            Ok((output, Some(format!("{location}: {STRAY_BYTE_REMARK}."))))
        }
        Err(ReadError::BadText { location, .. }) if known.is_none() => {
            let (output, warning) = read_in_guessed_encoding(bytes, work_dir, read)?;
            Ok((output, Some(format!("{location}: {warning}"))))
        }
        outcome => Ok((outcome?, None)),
    }
}

/// Reads the text as Windows-1252. If it then has no coordinates, but in another code page its
/// header names some, that shows it to be the one.
fn read_in_guessed_encoding<T>(
    bytes: &[u8],
    work_dir: &Path,
    read: impl Fn(&[u8]) -> Result<T, ReadError>,
) -> Result<(T, String), ReadError> {
    let read_in = |charset, bytes| read(&convert(bytes, charset, work_dir)?);
    let refusal = match read_in(Charset::WINDOWS_1252, bytes) {
        Err(error @ ReadError::NoCoordinates { .. }) => error,
        outcome => return Ok((outcome?, GUESSED_ENCODING_WARNING.into())),
    };
    let rest = bytes.get(TRIAL_BYTES..).unwrap_or_default();
    let head =
        memchr::memchr2(b'\n', b'\r', rest).map_or(bytes, |end| &bytes[..=TRIAL_BYTES + end]);
    for number in OTHER_CODE_PAGES {
        let Some(charset) = Charset::of_code_page(number) else { continue };
        if let Err(ReadError::NoCoordinates { .. } | ReadError::BadText { .. }) =
            read_in(charset, head)
        {
            continue;
        }
        let warning = format!(
            "the text is not UTF-8. It was read in the code page {number}, in which its header \
             names coordinates."
        );
        return Ok((read_in(charset, bytes)?, warning));
    }
    Err(refusal)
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

/// Copies UTF-8 that has stray bytes to a work file, and maps that.
fn repair(bytes: &[u8], work_dir: &Path) -> Result<Bytes, ReadError> {
    let mut spool = Spool::new(work_dir)?;
    for piece in repaired_utf8(bytes) {
        spool.write_all(piece.as_bytes())?;
    }
    Ok(spool.map()?)
}

/// Converts text to UTF-8 in a work file, and maps that.
fn convert(mut bytes: &[u8], charset: Charset, work_dir: &Path) -> Result<Bytes, ReadError> {
    let mut spool = Spool::new(work_dir)?;
    let Charset::Standard(from) = charset else {
        // Going by lines lets an error name its line.
        for line in
            bytes.split_inclusive(|&byte| byte == b'\n').flat_map(|line| line.chunks(1 << 16))
        {
            match charset.decode(line) {
                Some(text) => spool.write_all(text.as_bytes())?,
                None => return Err(error_after(&spool.map()?, charset.name())),
            }
        }
        return Ok(spool.map()?);
    };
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
