//! A layer's tables of keys and values.
//!
//! A vector tile stores each attribute's name, which it calls a key, and each value once. Features
//! refer to them by index. Values are grouped here by the key that first had them, since like
//! values compress better side by side. The smallest groups come first, so that as many keys as
//! possible have values whose indexes take one byte.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::protobuf::{WordBytes, delimited, key, zigzag};
use crate::index::StoredValue;

/// The kind of a text is its length plus this, which is above the kind of every number.
const TEXT_KIND: u32 = 256;
/// Texts of one length up to this are equal if their [`digest`]s are.
const SHORT_TEXT: usize = 8;

/// An attribute of a feature.
#[derive(Clone, Copy)]
pub(super) struct Tag {
    /// The index of its name in the table of keys.
    pub key: u32,
    /// The key whose group has its value.
    group: u32,
    index_in_group: u32,
}

/// The values that one key was the first to have.
#[derive(Default)]
struct Group {
    /// The values, encoded as fields of the layer.
    bytes: Vec<u8>,
    count: u32,
    /// The index of its first value in the layer, once the values are numbered.
    first_index: u32,
}

/// A value that the tables have. `kind` and `word` are enough to recognise a number or a short
/// text. A longer text must also be compared with the group's bytes.
struct ValueEntry {
    /// A number as it is to be encoded, or the [`digest`] of a text.
    word: u64,
    /// The protobuf key that a number is written with, or for a text see [`TEXT_KIND`].
    kind: u32,
    group: u32,
    index_in_group: u32,
    /// Where the value ends in its group's bytes.
    end: usize,
}

/// The tables of one layer at a time. Their buffers are reused from tile to tile.
#[derive(Default)]
pub(super) struct Tables {
    /// The keys, encoded as fields of the layer.
    keys: Vec<u8>,
    key_count: usize,
    /// For each field of the dataset, its index among the keys, once a feature has had it.
    key_indexes: Vec<Option<u32>>,
    /// One for each key. Those past `key_count` are left from earlier tiles.
    groups: Vec<Group>,
    /// The indexes of the groups in the order of writing, once the values are numbered.
    group_order: Vec<usize>,
    values: HashTable<ValueEntry>,
}

fn hash(kind: u32, word: u64) -> u64 {
    FixedState::default().hash_one(word ^ u64::from(kind) << 56)
}

impl Tables {
    /// Empties the tables, for a layer whose fields have ids below `field_count`.
    pub fn reset(&mut self, field_count: usize) {
        self.keys.clear();
        self.key_indexes.clear();
        self.key_indexes.resize(field_count, None);
        self.key_count = 0;
        self.values.clear();
    }

    /// Adds the key of a field, with an empty group, and returns its index.
    #[cold]
    fn add_key(&mut self, field: usize, name: &str) -> u32 {
        delimited(&mut self.keys, key::LAYER_KEY, |out| out.extend(name.as_bytes()));
        let index = self.key_count;
        self.key_count += 1;
        self.groups.resize_with(self.groups.len().max(self.key_count), Group::default);
        let group = &mut self.groups[index];
        group.bytes.clear();
        group.count = 0;
        self.key_indexes[field] = Some(index as u32);
        index as u32
    }

    /// The tag of a value in a field. The key and the value are added unless the tables have them.
    /// A null makes no tag, since a vector tile has no such value.
    #[inline]
    pub fn tag<'a>(
        &mut self,
        field: usize,
        name: impl FnOnce() -> &'a str,
        value: StoredValue<'_>,
    ) -> Option<Tag> {
        let number = |key: u8, word: u64| (u32::from(key), word, &[][..]);
        let (kind, word, text) = match value {
            StoredValue::Null => return None,
            StoredValue::Bool(value) => number(key::VALUE_BOOL, value.into()),
            StoredValue::Int(value @ 0..) => number(key::VALUE_UINT, value as u64),
            StoredValue::Int(value) => number(key::VALUE_SINT, zigzag(value)),
            StoredValue::Float(value) => number(key::VALUE_DOUBLE, value.to_bits()),
            StoredValue::Text(text) | StoredValue::Json(text) => {
                (TEXT_KIND + text.len() as u32, digest(text), text)
            }
        };
        let key = self.key_indexes[field].unwrap_or_else(|| self.add_key(field, name()));
        let Self { values, groups, .. } = self;
        let is_same = |old: &ValueEntry| {
            old.word == word
                && old.kind == kind
                && (text.len() <= SHORT_TEXT
                    || groups[old.group as usize].bytes[..old.end].ends_with(text))
        };
        let entry = values.entry(hash(kind, word), is_same, |old| hash(old.kind, old.word));
        let entry = entry.or_insert_with(|| {
            let group = &mut groups[key as usize];
            write_value(&mut group.bytes, kind, word, text);
            let index_in_group = group.count;
            group.count += 1;
            ValueEntry { word, kind, group: key, index_in_group, end: group.bytes.len() }
        });
        let &ValueEntry { group, index_in_group, .. } = entry.get();
        Some(Tag { key, group, index_in_group })
    }

    /// Numbers the values, once all are in. Returns the size of both tables in bytes.
    pub fn number_values(&mut self) -> usize {
        self.group_order.clear();
        self.group_order.extend(0..self.key_count);
        self.group_order.sort_by_key(|&key| self.groups[key].count);
        let mut next_index = 0;
        let mut size = self.keys.len();
        for &key in &self.group_order {
            let group = &mut self.groups[key];
            group.first_index = next_index;
            next_index += group.count;
            size += group.bytes.len();
        }
        size
    }

    /// The index of a tag's value in the layer, once the values are numbered.
    #[inline]
    pub fn value_index(&self, tag: Tag) -> u32 {
        self.groups[tag.group as usize].first_index + tag.index_in_group
    }

    /// Appends both tables, once the values are numbered.
    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend(&self.keys);
        for &key in &self.group_order {
            out.extend(&self.groups[key].bytes);
        }
    }
}

/// A word that tells texts of one length apart: surely if they are short, since it then holds
/// every byte, and otherwise very likely.
#[inline]
fn digest(text: &[u8]) -> u64 {
    match (text, text.first_chunk(), text.last_chunk()) {
        // From 4 to 8 bytes are the first four and the last four, which may overlap.
        (_, Some(&first), Some(&last)) if text.len() <= SHORT_TEXT => {
            u64::from(u32::from_le_bytes(first)) << 32 | u64::from(u32::from_le_bytes(last))
        }
        // 2 or 3 bytes are the first, the second and the last.
        (&[first, .., last], None, _) => u32::from_le_bytes([first, text[1], last, 0]).into(),
        (&[only], ..) => only.into(),
        _ => FixedState::default().hash_one(text),
    }
}

/// Appends a value as a field of the layer. `kind` and `word` are as in a [`ValueEntry`].
#[inline]
fn write_value(out: &mut Vec<u8>, kind: u32, word: u64, text: &[u8]) {
    if kind >= TEXT_KIND {
        let string = |out: &mut Vec<u8>| out.extend_from_slice(text);
        delimited(out, key::LAYER_VALUE, |out| delimited(out, key::VALUE_STRING, string));
        return;
    }
    let number_key = kind as u8;
    let number = if number_key == key::VALUE_DOUBLE {
        WordBytes { word, length: 8 }
    } else {
        WordBytes::varint(word)
    };
    out.extend_from_slice(&[key::LAYER_VALUE, 1 + number.length as u8, number_key]);
    number.append_to(out);
}
