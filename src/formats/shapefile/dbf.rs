//! The attributes of a Shapefile, in a dBASE table.

use std::borrow::Cow;
use std::ops::Range;

use super::error::damaged;
use crate::formats::codec::binary::{Input, float, integer};
use crate::formats::codec::charset::{Charset, is_mostly_utf8, repaired_utf8};
use crate::formats::codec::dates::{DateOrder, WrittenDate};
use crate::formats::codec::encoding::{GUESSED_ENCODING_WARNING, STRAY_BYTE_REMARK};
use crate::formats::error::{ParseError, ReadError, invalid};
use crate::formats::read::job::Job;
use crate::formats::read::location::Location;
use crate::formats::read::numbers::is_placeholder;
use crate::formats::read::rows::Draft;
use crate::model::{Value, excerpt};

/// The size of the header's fixed start, and of the entry for each column after that.
const ENTRY_BYTES: usize = 32;
/// Where the header has the language driver, a code for the encoding.
const DRIVER_OFFSET: usize = 29;

/// An entry starts with the column's name. These give its other contents.
const NAME_BYTES: usize = 11;
const KIND_OFFSET: usize = 11;
const WIDTH_OFFSET: usize = 16;

/// A column, which has the same bytes in each record.
pub struct Column {
    pub name: String,
    /// The letter of its dBASE type.
    kind: u8,
    range: Range<usize>,
}

/// A table of records of one size. Each starts with a byte that says whether it is deleted.
pub struct Dbf<'a> {
    records: &'a [u8],
    charset: Charset,
    /// The number of records, with those that are deleted.
    pub count: usize,
    pub record_size: usize,
    pub columns: Vec<Column>,
    pub warnings: Vec<String>,
}

/// The sections of a file, as its header gives them.
struct Sections<'a> {
    count: usize,
    record_size: usize,
    /// The columns' entries, which end before one that starts with a carriage return.
    entries: &'a [[u8; ENTRY_BYTES]],
    records: &'a [u8],
}

impl<'a> Sections<'a> {
    fn read(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let mut input = Input::at(bytes, 4);
        let count = input.u32()?;
        let header_size = input.u16()?;
        let record_size = input.u16()?.max(1);
        let header = Input(bytes).take(header_size)?;
        let (entries, _) = header.get(ENTRY_BYTES..).ok_or(ParseError::Truncated)?.as_chunks();
        let records = Input::at(bytes, header_size).items(count, record_size)?;
        Ok(Self { count, record_size, entries, records })
    }
}

impl<'a> Dbf<'a> {
    /// A table with no columns.
    pub fn absent(warning: String) -> Self {
        Self {
            records: &[],
            charset: Charset::UTF_8,
            count: 0,
            record_size: 0,
            columns: Vec::new(),
            warnings: vec![warning],
        }
    }

    /// Reads the header. The encoding is that of the setting, or `code_page`, or else a guess.
    pub fn open(
        job: &Job<'_>,
        bytes: &'a [u8],
        code_page: Option<&str>,
    ) -> Result<Self, ReadError> {
        let Sections { count, record_size, entries, records } = Sections::read(bytes)
            .map_err(|_| damaged("its .dbf is not as long as its header says"))?;
        // The names are decoded once the encoding is known, which may take the columns.
        let mut names = Vec::new();
        let mut columns = Vec::new();
        let mut end = 1;
        for entry in entries.iter().take_while(|entry| entry[0] != b'\r') {
            names.push(trimmed(&entry[..NAME_BYTES]));
            let start = end;
            end += usize::from(entry[WIDTH_OFFSET]);
            let kind = entry[KIND_OFFSET].to_ascii_uppercase();
            columns.push(Column { name: String::new(), kind, range: start..end });
        }
        if end > record_size {
            return Err(damaged("the columns of its .dbf are wider than its rows"));
        }
        let mut table = Self {
            records,
            charset: Charset::UTF_8,
            count,
            record_size,
            columns,
            warnings: Vec::new(),
        };
        let named = |label: &str| match Charset::named(label) {
            Ok(charset) if charset.is_ascii_compatible() => Ok(charset),
            _ => Err(ReadError::UnknownEncoding(label.into())),
        };
        table.charset = match (job.reading.encoding.as_deref(), code_page.map(named)) {
            (Some(label), _) => named(label)?,
            (None, Some(Ok(charset))) => charset,
            // A `.cpg` may well say only `System` or `ANSI`, which tells no more than none does.
            (None, _) => table.guess_charset(&names, bytes[DRIVER_OFFSET]),
        };
        for (column, name) in table.columns.iter_mut().zip(names) {
            column.name = decode_field(table.charset, name, true)
                .map_or_else(|| repaired_utf8(name).collect(), String::from);
            if !b"CNFLDI".contains(&column.kind) {
                let name = excerpt(&column.name);
                let kind = column.kind.escape_ascii();
                table.warnings.push(format!(
                    "The column {name} is of the dBASE type {kind}, which is not read."
                ));
            }
        }
        Ok(table)
    }

    /// UTF-8 if most of the text is valid as that, since writers leave a wrong language driver in the
    /// header. Otherwise the driver's encoding, or failing that Windows-1252 with a warning.
    fn guess_charset(&mut self, names: &[&[u8]], driver: u8) -> Charset {
        let has_legacy_text = |record: &[u8]| {
            let texts = self.columns.iter().filter(|column| column.kind == b'C');
            let mut fields = texts.map(|column| &record[column.range.clone()]);
            !record.is_ascii()
                && fields.any(|field| is_legacy_text(trimmed(field), !field.ends_with(b" ")))
        };
        let row = match self.records.chunks_exact(self.record_size).position(has_legacy_text) {
            Some(row) => row,
            None if names.iter().any(|name| is_legacy_text(name, true)) => 0,
            None => return Charset::UTF_8,
        };
        // The characters of East Asian code pages are often valid UTF-8 by chance, so a driver that
        // names one is believed.
        let of_driver = Charset::of_driver(driver);
        let is_damaged = !self.records.is_ascii() && is_mostly_utf8(self.records);
        if is_damaged && !of_driver.is_some_and(Charset::is_multi_byte) {
            return Charset::UTF_8;
        }
        of_driver.unwrap_or_else(|| {
            self.warnings
                .push(format!("{}: {GUESSED_ENCODING_WARNING}", Location::Row(row as u64 + 1)));
            Charset::WINDOWS_1252
        })
    }

    pub fn is_deleted(&self, row: usize) -> bool {
        self.records.get(row * self.record_size) == Some(&b'*')
    }

    /// Appends the attributes of `row` to `draft`. A column of a type that is not read gives null.
    pub fn read(&self, row: usize, draft: &mut Draft<'a>) -> Result<(), ParseError> {
        let record = &self.records[row * self.record_size..];
        for (field, Column { name, kind, range }) in (0..).zip(&self.columns) {
            let raw = &record[range.clone()];
            let value = match (kind, trimmed(raw)) {
                (b'I', _) => Some(integer(i32::from_le_bytes(Input(raw).array()?))),
                // Writers fill a null number or date with asterisks, or a null date with zeros.
                (_, []) | (b'N' | b'F' | b'D', [b'*', ..]) | (b'D', b"00000000" | b"0") => {
                    Some(Value::Null)
                }
                (b'C', text) => match decode_field(self.charset, text, text.len() == raw.len()) {
                    Some(text) => Some(Value::Text(text)),
                    None if self.charset.is_utf8() => {
                        draft.remark = Some(STRAY_BYTE_REMARK);
                        Some(Value::Text(repaired_utf8(text).collect::<String>().into()))
                    }
                    None => {
                        let location = Location::Row(row as u64 + 1);
                        let encoding = "in its encoding";
                        return Err(ReadError::BadText { location, encoding }.into());
                    }
                },
                (b'N' | b'F', digits) => number(digits.trim_ascii_start()),
                (b'D', digits) => date(digits.trim_ascii_start()),
                (b'L', [b'T' | b't' | b'Y' | b'y' | b'1']) => Some(Value::Bool(true)),
                (b'L', [b'F' | b'f' | b'N' | b'n' | b'0']) => Some(Value::Bool(false)),
                _ => Some(Value::Null),
            };
            let Some(value) = value else {
                let raw = excerpt(String::from_utf8_lossy(raw).trim());
                let name = excerpt(name);
                return invalid(format!("{raw} in the column {name} is not of that column's type"));
            };
            draft.attributes.push((field, value));
        }
        Ok(())
    }
}

/// The text of a field, or nothing if it is not valid in `charset`. Writers cut text to the field's
/// width even within a character, so an incomplete last character is dropped if it `fills_field`.
#[inline]
fn decode_field(charset: Charset, text: &[u8], fills_field: bool) -> Option<Cow<'_, str>> {
    charset.decode(text).or_else(|| {
        let whole = match std::str::from_utf8(text) {
            _ if !charset.is_multi_byte() => return None,
            _ if !charset.is_utf8() => text.len() - 1,
            Err(cut) if fills_field && cut.error_len().is_none() => cut.valid_up_to(),
            _ => return None,
        };
        charset.decode(&text[..whole])
    })
}

/// Whether `text` is in some other encoding than UTF-8. Text that `fills_field` may be UTF-8 that
/// was cut within its last character.
fn is_legacy_text(text: &[u8], fills_field: bool) -> bool {
    let Err(error) = std::str::from_utf8(text) else { return false };
    let may_be_cut = fills_field && error.error_len().is_none();
    // An accented last letter in Latin-1 looks the same, so it takes other UTF-8 to believe that.
    !may_be_cut || text[..error.valid_up_to()].is_ascii()
}

/// A field without the spaces or zero bytes that fill it up.
fn trimmed(field: &[u8]) -> &[u8] {
    field[..memchr::memchr(0, field).unwrap_or(field.len())].trim_ascii_end()
}

/// An integer, or a decimal number with a point or a comma, or null.
fn number(digits: &[u8]) -> Option<Value<'static>> {
    let text = std::str::from_utf8(digits).ok()?;
    let decimal =
        || fast_float2::parse(text).or_else(|_| fast_float2::parse(text.replace(',', "."))).ok();
    // Microsoft's C library prints NaN and the infinities as in `1.#QNAN`, `-1.#IND` and `-nan(ind)`.
    let is_missing = || {
        let unsigned = text.trim_start_matches(['-', '+']);
        let is_nan = unsigned.contains('#') || unsigned.to_ascii_lowercase().starts_with("nan");
        is_nan || matches!(unsigned, "" | "." | "?") || is_placeholder(text)
    };
    let number = text.parse::<i128>().ok().map(integer).or_else(|| decimal().map(float));
    number.or_else(|| is_missing().then_some(Value::Null))
}

/// A date that is written `YYYYMMDD`, as ISO 8601. One that does not exist is kept as it is.
fn date(digits: &[u8]) -> Option<Value<'static>> {
    let text = std::str::from_utf8(digits).ok()?;
    let dashed = format!("{}-{}-{}", text.get(..4)?, text.get(4..6)?, text.get(6..)?);
    let date = WrittenDate::parse(&dashed, DateOrder::Unknown).map(|date| date.to_iso());
    Some(Value::Text(date.unwrap_or(text.into()).into()))
}
