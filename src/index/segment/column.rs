//! One attribute's values in one block.
//!
//! A column is stored as a byte that tells which tags occur, a packed array with each row's tag,
//! another with each row's word, and the dictionary of its texts.

use std::ops::{Range, RangeInclusive};
use std::sync::OnceLock;

use bytes::Bytes;

use super::packed::Packed;
use super::reader::BlockReader;
use super::stored_value::{StoredValue, integer_to_word, kind_of_tag, tag, word_to_integer};
use crate::model::{FieldKind, Totals, Value};

/// The most texts in a [`TextTable`]. A code then fits in a byte.
const TABLE_TEXTS: usize = 256;
/// How many consecutive rows share one entry in a column's [totals](Column::totals).
pub const TOTALLED_ROWS: usize = if cfg!(test) { 4 } else { 512 };

/// A view of what a [`ColumnBuilder`](super::column_builder::ColumnBuilder) wrote.
#[derive(Clone)]
pub struct Column {
    /// A bit for each tag that occurs, other than `ABSENT`.
    tags_seen: u8,
    pub(super) tags: Packed,
    pub(super) words: Packed,
    text_count: usize,
    /// For each code, where its text starts in `texts`, and then where the last one ends.
    text_offsets: Packed,
    texts: Bytes,
    /// The totals of each [`TOTALLED_ROWS`] rows, once a query has needed them.
    totals: OnceLock<Box<[Totals]>>,
}

/// Whether each text of a column's dictionary passes a test, and whether the rows with no text do.
pub struct TextTable {
    text_passes: [bool; TABLE_TEXTS],
    null_passes: bool,
}

impl TextTable {
    pub fn passes_nothing(&self) -> bool {
        !self.null_passes && !self.text_passes.contains(&true)
    }
}

impl Column {
    /// Views the column of `count` rows that comes next in a block.
    pub(super) fn read(reader: &mut BlockReader, count: usize) -> Option<Self> {
        let tags_seen = reader.u8()?;
        let tags = Packed::read(reader, count)?;
        let words = Packed::read(reader, count)?;
        let text_count = reader.u32()? as usize;
        let text_offsets = Packed::read(reader, text_count + 1)?;
        let texts = reader.bytes(text_offsets.get(text_count) as usize)?;
        Some(Self {
            tags_seen,
            tags,
            words,
            text_count,
            text_offsets,
            texts,
            totals: OnceLock::new(),
        })
    }

    /// The text that has a code in the dictionary.
    #[inline]
    pub(super) fn text(&self, code: u64) -> &[u8] {
        let start = self.text_offsets.get(code as usize) as usize;
        let end = self.text_offsets.get(code as usize + 1) as usize;
        &self.texts[start..end]
    }

    /// The row's value, if it has one.
    #[inline]
    pub fn get(&self, row: usize) -> Option<Value<'_>> {
        self.stored(row).map(Value::from)
    }

    /// Like [`get`](Self::get), without checking a text to be UTF-8.
    #[inline(always)]
    pub fn stored(&self, row: usize) -> Option<StoredValue<'_>> {
        StoredValue::decode(self.tags.get(row) as u8, self.words.get(row), |code| self.text(code))
    }

    /// The row's value, in a column known to hold only integers.
    #[inline]
    pub fn integer(&self, row: usize) -> i64 {
        word_to_integer(self.words.get(row))
    }

    /// Makes a test once for each different text, if the column holds few of them and otherwise
    /// only nulls. An absent value is tested as null.
    pub fn text_table(&self, test: impl Fn(&Value<'_>) -> bool) -> Option<TextTable> {
        let has_only_texts = self.tags_seen & !(1 << tag::NULL) == 1 << tag::TEXT;
        if !has_only_texts || self.text_count > TABLE_TEXTS {
            return None;
        }
        let null_passes = self.tags.uniform().is_none() && test(&Value::Null);
        let mut table = TextTable { text_passes: [false; TABLE_TEXTS], null_passes };
        for (passes, code) in table.text_passes[..self.text_count].iter_mut().zip(0..) {
            *passes = test(&StoredValue::Text(self.text(code)).into());
        }
        Some(table)
    }

    /// A bit for each of at most 64 rows, the first lowest: whether it passes by `table`.
    #[inline]
    pub fn look_up(&self, table: &TextTable, rows: Range<usize>) -> u64 {
        let push = |bits: u64, passes: bool| bits << 1 | u64::from(passes);
        if self.tags.uniform().is_some()
            && let Some(codes) = self.words.as_bytes(rows.clone())
        {
            let passes = |&code: &u8| table.text_passes[usize::from(code)];
            return codes.iter().rev().map(passes).fold(0, push);
        }
        let passes = |row| match self.tags.get(row) as u8 {
            tag::TEXT => table.text_passes[usize::from(self.words.get(row) as u8)],
            _ => table.null_passes,
        };
        rows.rev().map(passes).fold(0, push)
    }

    /// The totals of the numbers in each [`TOTALLED_ROWS`] of the column's `count` rows. They are
    /// not stored, so the first call reads the column.
    pub fn totals(&self, count: usize) -> &[Totals] {
        let total_from = |start: usize| {
            let mut totals = Totals::default();
            let values = (start..start + TOTALLED_ROWS).filter_map(|row| self.stored(row));
            values.for_each(|value| value.add_to(&mut totals));
            totals
        };
        let starts = (0..count / TOTALLED_ROWS).map(|index| index * TOTALLED_ROWS);
        self.totals.get_or_init(|| starts.map(total_from).collect())
    }

    /// Whether every row has an integer.
    pub fn is_all_integers(&self) -> bool {
        self.tags.uniform() == Some(tag::INT.into())
    }

    /// A bit for each of at most 64 rows, the first lowest: whether it is within `range`. The
    /// column must be [all integers](Self::is_all_integers).
    #[inline]
    pub fn within(&self, range: &RangeInclusive<i64>, rows: Range<usize>) -> u64 {
        self.words.within(integer_to_word(*range.start())..=integer_to_word(*range.end()), rows)
    }

    /// Whether each of the column's `count` rows has a value other than null.
    pub fn is_full(&self, count: usize) -> bool {
        let rows = if self.tags.uniform().is_some() { 1 } else { count };
        (0..rows).all(|row| self.tags.get(row) > tag::NULL.into())
    }

    /// The narrowest type that covers all the values.
    pub fn kind(&self) -> FieldKind {
        let tags = (0..8).filter(|tag| self.tags_seen >> tag & 1 == 1);
        tags.map(kind_of_tag).fold(FieldKind::Null, FieldKind::join)
    }

    pub(super) fn kind_at(&self, row: usize) -> FieldKind {
        kind_of_tag(self.tags.get(row) as u8)
    }
}
