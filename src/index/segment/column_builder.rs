//! Collects one attribute's values, and writes them as a [`Column`].

use super::column::Column;
use super::dictionary::Dictionary;
use super::packed;
use super::stored_value::{StoredValue, integer_to_word, tag};
use crate::model::Value;

/// When rows are copied, the new codes of this many texts are remembered in a table. That spares
/// a column of few different texts a hash for each row.
const REMEMBERED_CODES: usize = 64;

/// The values of the rows that have one. Its three arrays run side by side.
#[derive(Default)]
pub(super) struct ColumnBuilder {
    rows: Vec<u32>,
    tags: Vec<u8>,
    words: Vec<u64>,
    dictionary: Dictionary,
}

impl ColumnBuilder {
    /// The rows with a value, in the order in which they were pushed.
    pub fn rows(&self) -> &[u32] {
        &self.rows
    }

    /// Gives `row` a value. Rows must come in order, and a second value replaces the first.
    #[inline]
    pub fn push(&mut self, row: u32, value: &Value<'_>) {
        let (tag, word) = match value {
            Value::Null => (tag::NULL, 0),
            Value::Bool(value) => (tag::FALSE + u8::from(*value), 0),
            Value::Int(value) => (tag::INT, integer_to_word(*value)),
            Value::Float(value) => (tag::FLOAT, value.to_bits()),
            Value::Text(text) => (tag::TEXT, self.dictionary.code(text.as_bytes())),
            Value::Json(text) => (tag::JSON, self.dictionary.code(text.as_bytes())),
        };
        if self.rows.last() == Some(&row) {
            self.rows.pop();
            self.tags.pop();
            self.words.pop();
        }
        self.push_encoded(row, tag, word);
    }

    #[inline]
    fn push_encoded(&mut self, row: u32, tag: u8, word: u64) {
        self.rows.push(row);
        self.tags.push(tag);
        self.words.push(word);
    }

    /// Copies `rows` of `column`, as this builder's rows from `first` on.
    pub fn extend_from(&mut self, first: u32, column: &Column, rows: &[u16]) {
        let rows = rows.iter().map(|&row| usize::from(row));
        // A column of nothing but numbers of one type needs no look at each row's tag.
        if let Some(tag @ (tag::INT | tag::FLOAT)) = column.tags.uniform().map(|tag| tag as u8) {
            self.rows.extend(first..first + rows.len() as u32);
            self.tags.resize(self.rows.len(), tag);
            self.words.extend(rows.map(|row| column.words.get(row)));
            return;
        }
        let mut new_codes = [None; REMEMBERED_CODES];
        for (new_row, row) in (first..).zip(rows) {
            let tag = column.tags.get(row) as u8;
            let word = column.words.get(row);
            let mut translate = || self.dictionary.code(column.text(word)) as u32;
            let word = match (tag, new_codes.get_mut(word as usize)) {
                (tag::ABSENT, _) => continue,
                (tag::TEXT | tag::JSON, Some(code)) => (*code.get_or_insert_with(translate)).into(),
                (tag::TEXT | tag::JSON, None) => translate().into(),
                _ => word,
            };
            self.push_encoded(new_row, tag, word);
        }
    }

    /// The value of the row that is at `index` in [`rows`](Self::rows).
    pub fn value(&self, index: usize) -> Option<Value<'_>> {
        let text = |code| self.dictionary.text(code);
        StoredValue::decode(self.tags[index], self.words[index], text).map(Value::from)
    }

    /// Appends a column of `count` rows. `new_row` tells which of them a pushed row becomes.
    pub fn write(&self, out: &mut Vec<u8>, count: usize, new_row: impl Fn(u32) -> usize) {
        let tags_seen = self.tags.iter().fold(0_u8, |seen, tag| seen | 1 << tag);
        out.push(tags_seen);

        // One buffer holds first the tags and then the words.
        let mut buffer = vec![u64::from(tag::ABSENT); count];
        let has_one_tag = self.rows.len() == count && tags_seen.is_power_of_two();
        if has_one_tag {
            // An array of equal values is the same bytes at any length.
            packed::write(out, &[self.tags[0].into()]);
        } else {
            for (&row, &tag) in self.rows.iter().zip(&self.tags) {
                buffer[new_row(row)] = tag.into();
            }
            packed::write(out, &buffer);
            // Rows without a word get that of another row, which does not widen the array.
            let first_with_word = self.tags.iter().position(|&tag| tag >= tag::INT);
            buffer.fill(first_with_word.map_or(0, |index| self.words[index]));
        }

        for ((&row, &tag), &word) in self.rows.iter().zip(&self.tags).zip(&self.words) {
            if tag >= tag::INT {
                buffer[new_row(row)] = word;
            }
        }
        packed::write(out, &buffer);
        self.dictionary.write(out);
    }
}
