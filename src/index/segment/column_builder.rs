//! Collects one attribute's values, and writes them as a [`Column`].

use std::borrow::Cow;

use super::column::Column;
use super::dictionary::Dictionary;
use super::packed;
use super::stored_value::{StoredValue, integer_to_word, tag};
use crate::model::Value;

/// When rows are copied, the new codes of this many texts are remembered in a table. That spares
/// a column of few different texts a hash for each row.
const REMEMBERED_CODES: usize = 64;

/// The values of the rows that have one.
#[derive(Default)]
pub(super) struct ColumnBuilder {
    words: Vec<u64>,
    labels: Labels,
    dictionary: Dictionary,
}

/// The row that a word belongs to, and its type.
#[derive(Clone, Copy)]
struct Label {
    row: u32,
    tag: u8,
}

/// The labels of a column's words.
enum Labels {
    /// The words are those of the first rows, with no gap, and all have this tag. Most columns
    /// stay so.
    Uniform(u8),
    /// One for each word.
    Listed(Vec<Label>),
}

impl Default for Labels {
    fn default() -> Self {
        Self::Uniform(tag::ABSENT)
    }
}

impl ColumnBuilder {
    /// How many rows have a value.
    pub fn count(&self) -> usize {
        self.words.len()
    }

    /// The tag of the first `rows` rows, if they are all that was pushed and are known to share it.
    #[inline]
    pub fn uniform_tag(&self, rows: usize) -> Option<u8> {
        match self.labels {
            Labels::Uniform(tag) if self.count() == rows => Some(tag),
            _ => None,
        }
    }

    /// Whether the column stays uniform if `row` comes next, with `tag`.
    #[inline]
    fn stays_uniform(&self, row: u32, tag: u8) -> bool {
        self.uniform_tag(row as usize).is_some_and(|shared| shared == tag || row == 0)
    }

    fn labels(&self) -> Cow<'_, [Label]> {
        match self.labels {
            Labels::Uniform(tag) => {
                (0..self.count() as u32).map(|row| Label { row, tag }).collect()
            }
            Labels::Listed(ref labels) => labels.into(),
        }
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
        self.push_encoded(row, tag, word);
    }

    #[inline]
    fn push_encoded(&mut self, row: u32, tag: u8, word: u64) {
        if let Labels::Listed(labels) = &mut self.labels {
            if labels.pop_if(|last| last.row == row).is_some() {
                self.words.pop();
            }
            labels.push(Label { row, tag });
        } else if self.stays_uniform(row, tag) {
            self.labels = Labels::Uniform(tag);
        } else {
            return self.list_and_push(row, tag, word);
        }
        self.words.push(word);
    }

    #[cold]
    fn list_and_push(&mut self, row: u32, tag: u8, word: u64) {
        self.labels = Labels::Listed(self.labels().into_owned());
        self.push_encoded(row, tag, word);
    }

    /// Copies `rows` of `column`, as this builder's rows from `first` on.
    pub fn extend_from(&mut self, first: u32, column: &Column, rows: &[u16]) {
        let mut new_codes = [None; REMEMBERED_CODES];
        let mut translate = |dictionary: &mut Dictionary, code: u64| {
            let mut look_up = || dictionary.code(column.text(code));
            match new_codes.get_mut(code as usize) {
                Some(new_code) => *new_code.get_or_insert_with(look_up),
                None => look_up(),
            }
        };
        // Values of one type need no look at each row's tag.
        if let Some(tag @ tag::INT..) = column.tags.uniform().map(|tag| tag as u8)
            && self.stays_uniform(first, tag)
        {
            self.labels = Labels::Uniform(tag);
            column.words.copy_rows(rows, &mut self.words);
            if matches!(tag, tag::TEXT | tag::JSON) {
                for word in &mut self.words[first as usize..] {
                    *word = translate(&mut self.dictionary, *word);
                }
            }
            return;
        }
        for (new_row, &row) in (first..).zip(rows) {
            let tag = column.tags.get(row.into()) as u8;
            let word = column.words.get(row.into());
            let word = match tag {
                tag::ABSENT => continue,
                tag::TEXT | tag::JSON => translate(&mut self.dictionary, word),
                _ => word,
            };
            self.push_encoded(new_row, tag, word);
        }
    }

    /// The rows that have a value, each with that.
    pub fn values(&self) -> Vec<(u32, Value<'_>)> {
        let text = |code| self.dictionary.text(code);
        let decode = |(label, &word): (&Label, _)| {
            Some((label.row, StoredValue::decode(label.tag, word, text)?.into()))
        };
        self.labels().iter().zip(&self.words).filter_map(decode).collect()
    }

    /// Appends a column that has a [`uniform_tag`](Self::uniform_tag), with its rows in `order`.
    pub fn write_uniform(&self, out: &mut Vec<u8>, tag: u8, order: &[u16]) {
        out.push(1 << tag);
        // An array of equal values is the same bytes at any length.
        packed::write(out, &[tag.into()]);
        packed::write_ordered(out, &self.words, order);
        self.dictionary.write(out);
    }

    /// Appends a column of `count` rows. `new_row` tells which of them a pushed row becomes.
    pub fn write(&self, out: &mut Vec<u8>, count: usize, new_row: impl Fn(u32) -> usize) {
        let labels = self.labels();
        out.push(labels.iter().fold(0, |seen, label| seen | 1 << label.tag));

        // One buffer holds first the tags and then the words.
        let mut buffer = vec![u64::from(tag::ABSENT); count];
        for label in labels.iter() {
            buffer[new_row(label.row)] = label.tag.into();
        }
        packed::write(out, &buffer);

        let with_words = labels.iter().zip(&self.words).filter(|(label, _)| label.tag >= tag::INT);
        // Rows without a word get that of another row, which does not widen the array.
        buffer.fill(with_words.clone().next().map_or(0, |(_, &word)| word));
        for (label, &word) in with_words {
            buffer[new_row(label.row)] = word;
        }
        packed::write(out, &buffer);
        self.dictionary.write(out);
    }
}
