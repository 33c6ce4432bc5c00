//! One attribute's values in one block: a tag and a word for each row, and a dictionary of texts.

use std::hash::BuildHasher;
use std::ops::{Range, RangeInclusive};

use bytes::Bytes;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::packed::{self, Packed, Reader};
use crate::model::{FieldKind, Value};

// The tags. From `INT` on, the row's word means something.
const ABSENT: u8 = 0;
const NULL: u8 = 1;
const FALSE: u8 = 2;
const TRUE: u8 = 3;
const INT: u8 = 4;
const FLOAT: u8 = 5;
const TEXT: u8 = 6;
const JSON: u8 = 7;

/// Flipping it keeps small negative and positive integers close together.
const SIGN: u64 = 1 << 63;
/// Dictionaries up to this size are translated through a table when rows are copied.
const SMALL_DICTIONARY: usize = 64;

#[derive(Default)]
struct Dictionary {
    codes: HashTable<u32>,
    hasher: RandomState,
    ends: Vec<usize>,
    bytes: Vec<u8>,
}

impl Dictionary {
    fn code(&mut self, text: &[u8]) -> u64 {
        let Self { codes, hasher, ends, bytes } = self;
        let stored = |&code: &u32| entry(ends, bytes, code as usize);
        let hash = hasher.hash_one(text);
        if let Some(&code) = codes.find(hash, |code| stored(code) == text) {
            return code.into();
        }
        codes.insert_unique(hash, ends.len() as u32, |code| hasher.hash_one(stored(code)));
        bytes.extend_from_slice(text);
        ends.push(bytes.len());
        ends.len() as u64 - 1
    }
}

fn entry<'a>(ends: &[usize], bytes: &'a [u8], code: usize) -> &'a [u8] {
    &bytes[code.checked_sub(1).map_or(0, |before| ends[before])..ends[code]]
}

/// Collects the values of the rows that have one.
#[derive(Default)]
pub struct ColumnBuilder {
    rows: Vec<u32>,
    tags: Vec<u8>,
    words: Vec<u64>,
    dictionary: Dictionary,
}

impl ColumnBuilder {
    /// The rows with a value, in the order of pushing.
    pub fn rows(&self) -> &[u32] {
        &self.rows
    }

    /// Gives `row` a value. Rows come in order, and a second value replaces the first.
    #[inline]
    pub fn push(&mut self, row: u32, value: &Value<'_>) {
        let (tag, word) = match value {
            Value::Null => (NULL, 0),
            Value::Bool(value) => (FALSE + u8::from(*value), 0),
            Value::Int(value) => (INT, *value as u64 ^ SIGN),
            Value::Float(value) => (FLOAT, value.to_bits()),
            Value::Text(text) => (TEXT, self.dictionary.code(text.as_bytes())),
            Value::Json(text) => (JSON, self.dictionary.code(text.as_bytes())),
        };
        if self.rows.last() == Some(&row) {
            self.rows.pop();
            self.tags.pop();
            self.words.pop();
        }
        self.push_raw(row, tag, word);
    }

    #[inline]
    fn push_raw(&mut self, row: u32, tag: u8, word: u64) {
        self.rows.push(row);
        self.tags.push(tag);
        self.words.push(word);
    }

    /// Copies `rows` of `column`, as this builder's rows from `first` on.
    pub fn extend_from(&mut self, first: u32, column: &Column, rows: &[u16]) {
        let rows = rows.iter().map(|&row| usize::from(row));
        if let Some(tag @ (INT | FLOAT)) = column.tags.uniform().map(|tag| tag as u8) {
            self.rows.extend(first..first + rows.len() as u32);
            self.tags.resize(self.rows.len(), tag);
            return self.words.extend(rows.map(|row| column.words.get(row)));
        }
        let mut translated = [None; SMALL_DICTIONARY];
        for (ours, row) in (first..).zip(rows) {
            let (tag, word) = (column.tags.get(row) as u8, column.words.get(row));
            let mut translate = || self.dictionary.code(column.text(word)) as u32;
            let word = match (tag, translated.get_mut(word as usize)) {
                (ABSENT, _) => continue,
                (TEXT | JSON, Some(known)) => (*known.get_or_insert_with(translate)).into(),
                (TEXT | JSON, None) => translate().into(),
                _ => word,
            };
            self.push_raw(ours, tag, word);
        }
    }

    /// The value that was pushed `index`th.
    pub fn value(&self, index: usize) -> Option<Value<'_>> {
        let Dictionary { ends, bytes, .. } = &self.dictionary;
        decode(self.tags[index], self.words[index], |code| entry(ends, bytes, code as usize))
            .map(Value::from)
    }

    /// Appends the column, for `count` rows, with each row at the place that `place_of` gives.
    pub fn write(&self, out: &mut Vec<u8>, count: usize, place_of: impl Fn(u32) -> usize) {
        let seen = self.tags.iter().fold(0_u8, |seen, tag| seen | 1 << tag);
        let mut words = vec![u64::from(ABSENT); count];
        out.push(seen);
        if self.rows.len() == count && seen.is_power_of_two() {
            packed::write(out, &[self.tags[0].into()]);
        } else {
            self.rows.iter().zip(&self.tags).for_each(|(&r, &tag)| words[place_of(r)] = tag.into());
            packed::write(out, &words);
            // Rows without a word get one that does not widen the array.
            let any = self.tags.iter().position(|&tag| tag >= INT);
            words.fill(any.map_or(0, |index| self.words[index]));
        }
        for ((&row, &tag), &word) in self.rows.iter().zip(&self.tags).zip(&self.words) {
            if tag >= INT {
                words[place_of(row)] = word;
            }
        }
        packed::write(out, &words);
        let Dictionary { ends, bytes, .. } = &self.dictionary;
        out.extend((ends.len() as u32).to_le_bytes());
        let offsets: Vec<u64> = [0].iter().chain(ends).map(|&end| end as u64).collect();
        packed::write(out, &offsets);
        out.extend(bytes);
    }
}

/// A view of what a [`ColumnBuilder`] wrote.
#[derive(Clone)]
pub struct Column {
    /// A bit for each tag that occurs.
    seen: u8,
    tags: Packed,
    words: Packed,
    entries: usize,
    offsets: Packed,
    texts: Bytes,
}

/// The outcome of a test for each entry of a dictionary, and for the rows with no text.
pub struct TextTable {
    texts: [bool; 256],
    null: bool,
}

impl TextTable {
    pub fn is_empty(&self) -> bool {
        !self.null && !self.texts.contains(&true)
    }
}

impl Column {
    pub fn read(reader: &mut Reader, count: usize) -> Option<Self> {
        let (seen, tags, words) = (reader.u8()?, reader.packed(count)?, reader.packed(count)?);
        let entries = reader.u32()? as usize;
        let offsets = reader.packed(entries + 1)?;
        let texts = reader.bytes(offsets.get(entries) as usize)?;
        Some(Self { seen, tags, words, entries, offsets, texts })
    }

    #[inline]
    fn text(&self, code: u64) -> &[u8] {
        let [start, end] = [0, 1].map(|next| self.offsets.get(code as usize + next) as usize);
        &self.texts[start..end]
    }

    /// The row's value, if it has one.
    #[inline]
    pub fn get(&self, row: usize) -> Option<Value<'_>> {
        self.stored(row).map(Value::from)
    }

    #[inline(always)]
    pub fn stored(&self, row: usize) -> Option<Stored<'_>> {
        decode(self.tags.get(row) as u8, self.words.get(row), |code| self.text(code))
    }

    /// The row's value, in a column known to hold only integers.
    #[inline]
    pub fn integer(&self, row: usize) -> i64 {
        (self.words.get(row) ^ SIGN) as i64
    }

    /// The outcomes of a test, if the column holds nothing but a few different texts.
    pub fn text_table(&self, test: impl Fn(&Value<'_>) -> bool) -> Option<TextTable> {
        if self.seen & !(1 << NULL) != 1 << TEXT || self.entries > 256 {
            return None;
        }
        let null = self.tags.uniform().is_none() && test(&Value::Null);
        let mut table = TextTable { texts: [false; 256], null };
        for (outcome, code) in table.texts[..self.entries].iter_mut().zip(0..) {
            *outcome = test(&Stored::Text(self.text(code)).into());
        }
        Some(table)
    }

    /// A bit for each of at most 64 rows, from the table.
    #[inline]
    pub fn look_up(&self, table: &TextTable, rows: Range<usize>) -> u64 {
        let push = |bits: u64, passes: bool| bits << 1 | u64::from(passes);
        if let (Some(_), Some(codes)) = (self.tags.uniform(), self.words.as_bytes(rows.clone())) {
            return codes.iter().rev().map(|&code| table.texts[usize::from(code)]).fold(0, push);
        }
        let passes = |row| match self.tags.get(row) as u8 {
            TEXT => table.texts[usize::from(self.words.get(row) as u8)],
            _ => table.null,
        };
        rows.rev().map(passes).fold(0, push)
    }

    pub fn is_all_integers(&self) -> bool {
        self.tags.uniform() == Some(INT.into())
    }

    /// A bit for each of at most 64 rows of integers: whether it is within `range`.
    #[inline]
    pub fn within(&self, range: &RangeInclusive<i64>, rows: Range<usize>) -> u64 {
        let [low, high] = [range.start(), range.end()].map(|&end| end as u64 ^ SIGN);
        self.words.within(low..=high, rows)
    }

    /// Whether every row has a value other than null.
    pub fn is_full(&self, count: usize) -> bool {
        let rows = if self.tags.uniform().is_some() { 1 } else { count };
        (0..rows).all(|row| self.tags.get(row) > NULL.into())
    }

    pub fn kind(&self) -> FieldKind {
        let tags = (0..8).filter(|tag| self.seen >> tag & 1 == 1);
        tags.map(kind_of_tag).fold(FieldKind::Null, FieldKind::join)
    }

    pub fn kind_at(&self, row: usize) -> FieldKind {
        kind_of_tag(self.tags.get(row) as u8)
    }
}

fn kind_of_tag(tag: u8) -> FieldKind {
    match tag {
        FALSE | TRUE => FieldKind::Boolean,
        INT => FieldKind::Integer,
        FLOAT => FieldKind::Number,
        TEXT => FieldKind::String,
        JSON => FieldKind::Json,
        _ => FieldKind::Null,
    }
}

/// A value whose text has not been checked to be UTF-8, which only a damaged one would not be.
#[derive(Clone, Copy)]
pub enum Stored<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(&'a [u8]),
    Json(&'a [u8]),
}

impl<'a> From<Stored<'a>> for Value<'a> {
    #[inline]
    fn from(stored: Stored<'a>) -> Self {
        let text = |bytes| std::str::from_utf8(bytes).unwrap_or_default().into();
        match stored {
            Stored::Null => Self::Null,
            Stored::Bool(value) => Self::Bool(value),
            Stored::Int(value) => Self::Int(value),
            Stored::Float(value) => Self::Float(value),
            Stored::Text(bytes) => Self::Text(text(bytes)),
            Stored::Json(bytes) => Self::Json(text(bytes)),
        }
    }
}

#[inline(always)]
fn decode<'a>(tag: u8, word: u64, text: impl FnOnce(u64) -> &'a [u8]) -> Option<Stored<'a>> {
    Some(match tag {
        NULL => Stored::Null,
        FALSE | TRUE => Stored::Bool(tag == TRUE),
        INT => Stored::Int((word ^ SIGN) as i64),
        FLOAT => Stored::Float(f64::from_bits(word)),
        TEXT => Stored::Text(text(word)),
        JSON => Stored::Json(text(word)),
        _ => return None,
    })
}
