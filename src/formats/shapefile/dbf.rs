//! The attributes of a Shapefile, in a dBASE table.

use std::ops::Range;

use encoding_rs::WINDOWS_1252;

use super::charset::Charset;
use super::damaged;
use crate::formats::ReadError;
use crate::formats::codec::binary::{Input, float, integer};
use crate::formats::codec::dates::{DateOrder, Written};
use crate::formats::codec::encoding::GUESSED;
use crate::formats::error::{ParseError, invalid};
use crate::formats::read::job::Job;
use crate::formats::read::report::Place;
use crate::model::{FieldId, Value, excerpt};

const ENTRY_BYTES: usize = 32;
const DRIVER_OFFSET: usize = 29;

pub struct Column {
    pub name: String,
    kind: u8,
    range: Range<usize>,
}

pub struct Dbf<'a> {
    records: &'a [u8],
    charset: Charset,
    pub count: usize,
    pub record_size: usize,
    pub columns: Vec<Column>,
    pub warnings: Vec<String>,
}

impl<'a> Dbf<'a> {
    /// A table with no columns.
    pub fn absent(warning: String) -> Self {
        let warnings = vec![warning];
        Self {
            records: &[],
            charset: Charset::UTF_8,
            count: 0,
            record_size: 0,
            columns: Vec::new(),
            warnings,
        }
    }

    pub fn open(
        job: &Job<'_>,
        bytes: &'a [u8],
        code_page: Option<&str>,
    ) -> Result<Self, ReadError> {
        let layout = || -> Result<_, ParseError> {
            let mut input = Input::at(bytes, 4);
            let (count, header_size, record_size) =
                (input.u32()?, input.u16()?, input.u16()?.max(1));
            let entries =
                Input(bytes).take(header_size)?.get(ENTRY_BYTES..).ok_or(ParseError::Truncated)?;
            Ok((
                count,
                record_size,
                entries,
                Input::at(bytes, header_size).items(count, record_size)?,
            ))
        };
        let (count, record_size, entries, records) =
            layout().map_err(|_| damaged("its .dbf is not as long as its header says"))?;
        let entries =
            entries.as_chunks::<ENTRY_BYTES>().0.iter().take_while(|entry| entry[0] != b'\r');
        let (mut names, mut columns, mut end) = (Vec::new(), Vec::new(), 1);
        for entry in entries {
            names.push(trimmed(&entry[..11]));
            let start = end;
            end += usize::from(entry[16]);
            columns.push(Column {
                name: String::new(),
                kind: entry[11].to_ascii_uppercase(),
                range: start..end,
            });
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
        table.charset = match job.reading.encoding.as_deref().or(code_page) {
            Some(label) => Charset::named(label)?,
            None => table.guess_charset(&names, bytes[DRIVER_OFFSET]),
        };
        for (column, name) in table.columns.iter_mut().zip(names) {
            column.name =
                table.charset.decode(name).unwrap_or(String::from_utf8_lossy(name)).into();
            if !b"CNFLDI".contains(&column.kind) {
                let (name, kind) = (excerpt(&column.name), column.kind.escape_ascii());
                table.warnings.push(format!(
                    "The column {name} is of the dBASE type {kind}, which is not read."
                ));
            }
        }
        Ok(table)
    }

    /// UTF-8 if the text is that, as writers leave a wrong language driver in the header.
    fn guess_charset(&mut self, names: &[&[u8]], driver: u8) -> Charset {
        let is_legacy = |(field, is_full): (&[u8], bool)| match std::str::from_utf8(field) {
            // An accented last letter in Latin-1 looks like UTF-8 that was cut to the width.
            Err(error) => {
                error.error_len().is_some() || !is_full || field[..error.valid_up_to()].is_ascii()
            }
            Ok(_) => false,
        };
        let has_legacy = |record: &[u8]| {
            let texts = self.columns.iter().filter(|column| column.kind == b'C');
            let fields = texts.map(|column| &record[column.range.clone()]);
            !record.is_ascii()
                && fields.map(|field| (trimmed(field), !field.ends_with(b" "))).any(is_legacy)
        };
        let row = self.records.chunks_exact(self.record_size).position(has_legacy);
        let Some(row) = row.or(names.iter().any(|name| is_legacy((name, true))).then_some(0))
        else {
            return Charset::UTF_8;
        };
        Charset::of_driver(driver).unwrap_or_else(|| {
            self.warnings.push(format!("{}: {GUESSED}", Place::Row(row as u64 + 1)));
            Charset::Standard(WINDOWS_1252)
        })
    }

    pub fn is_deleted(&self, row: usize) -> bool {
        self.records.get(row * self.record_size) == Some(&b'*')
    }

    pub fn read(&self, row: usize, out: &mut Vec<(FieldId, Value<'a>)>) -> Result<(), ParseError> {
        let record = &self.records[row * self.record_size..];
        for (field, Column { name, kind, range }) in (0..).zip(&self.columns) {
            let raw = &record[range.clone()];
            let value = match (kind, trimmed(raw)) {
                (b'I', _) => Some(integer(i32::from_le_bytes(Input(raw).array()?))),
                (_, []) | (b'N' | b'F' | b'D', [b'*', ..]) | (b'D', b"00000000" | b"0") => {
                    Some(Value::Null)
                }
                (b'C', text) => {
                    let bad = || ReadError::BadText {
                        place: Place::Row(row as u64 + 1),
                        encoding: "in its encoding",
                    };
                    Some(Value::Text(self.charset.decode(text).ok_or_else(bad)?))
                }
                (b'N' | b'F', digits) => number(digits.trim_ascii_start()),
                (b'D', digits) => date(digits.trim_ascii_start()),
                (b'L', [b'T' | b't' | b'Y' | b'y' | b'1']) => Some(Value::Bool(true)),
                (b'L', [b'F' | b'f' | b'N' | b'n' | b'0']) => Some(Value::Bool(false)),
                _ => Some(Value::Null),
            };
            let Some(value) = value else {
                let (raw, name) = (excerpt(String::from_utf8_lossy(raw).trim()), excerpt(name));
                return invalid(format!("{raw} in the column {name} is not of that column's type"));
            };
            out.push((field, value));
        }
        Ok(())
    }
}

/// A field without the spaces or zero bytes that fill it up.
fn trimmed(field: &[u8]) -> &[u8] {
    field[..memchr::memchr(0, field).unwrap_or(field.len())].trim_ascii_end()
}

fn number(digits: &[u8]) -> Option<Value<'static>> {
    let text = std::str::from_utf8(digits).ok()?;
    let decimal =
        || fast_float2::parse(text).or_else(|_| fast_float2::parse(text.replace(',', "."))).ok();
    text.parse::<i128>().ok().map(integer).or_else(|| decimal().map(float))
}

fn date(digits: &[u8]) -> Option<Value<'static>> {
    let text = std::str::from_utf8(digits).ok()?;
    let dashed = format!("{}-{}-{}", text.get(..4)?, text.get(4..6)?, text.get(6..)?);
    let date = Written::parse(&dashed, DateOrder::Unknown).map(|date| date.to_iso());
    Some(Value::Text(date.unwrap_or(text.into()).into()))
}
