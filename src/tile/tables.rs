//! A layer's tables of keys and values.
//!
//! Values are kept together by the key that first had them, since like values compress better
//! side by side. Keys with few values come first, so that their indexes take one byte.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use super::protobuf::{bytes, delimited, key, varint_word, zigzag};
use crate::index::StoredValue;

/// An attribute of a feature.
#[derive(Clone, Copy)]
pub struct Tag {
    pub key: u32,
    /// The key whose group has the value, and the value's place in that group.
    group: u32,
    place: u32,
}

/// The values that one key was the first to have.
#[derive(Default)]
struct Group {
    bytes: Vec<u8>,
    count: u32,
    /// The index of its first value in the layer.
    first: u32,
}

/// A value in a group. A number or a short text is all in `kind` and `word`.
struct Known {
    word: u64,
    kind: u32,
    group: u32,
    place: u32,
    /// Where it ends in its group's bytes.
    end: usize,
}

/// The kind of a text is its length plus this, above every number's key.
const TEXT: u32 = 256;

/// The buffers are reused from tile to tile.
#[derive(Default)]
pub struct Tables {
    keys: Vec<u8>,
    /// By field: its index among the keys.
    key_indexes: Vec<Option<u32>>,
    /// By key. The first `key_count` are in use.
    groups: Vec<Group>,
    key_count: usize,
    order: Vec<usize>,
    known: HashTable<Known>,
}

fn hash(kind: u32, word: u64) -> u64 {
    FixedState::default().hash_one(word ^ u64::from(kind) << 56)
}

impl Tables {
    pub fn reset(&mut self, fields: usize) {
        self.keys.clear();
        self.key_indexes.clear();
        self.key_indexes.resize(fields, None);
        self.key_count = 0;
        self.known.clear();
    }

    #[cold]
    fn add_key(&mut self, field: usize, name: &str) -> u32 {
        delimited(&mut self.keys, key::LAYER_KEY, |out| out.extend(name.as_bytes()));
        self.key_count += 1;
        self.groups.resize_with(self.groups.len().max(self.key_count), Group::default);
        let group = &mut self.groups[self.key_count - 1];
        group.bytes.clear();
        group.count = 0;
        *self.key_indexes[field].insert(self.key_count as u32 - 1)
    }

    /// Adds a key and a value, unless the tables have them. A null makes no tag.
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
                (TEXT + text.len() as u32, digest(text), text)
            }
        };
        let key = self.key_indexes[field].unwrap_or_else(|| self.add_key(field, name()));
        let Self { known, groups, .. } = self;
        let is_same = |old: &Known| {
            (old.word, old.kind) == (word, kind)
                && (text.len() <= 8 || groups[old.group as usize].bytes[..old.end].ends_with(text))
        };
        let entry = known.entry(hash(kind, word), is_same, |old| hash(old.kind, old.word));
        let known = entry.or_insert_with(|| {
            let Group { bytes: out, count, .. } = &mut groups[key as usize];
            write_value(out, kind, word, text);
            *count += 1;
            Known { word, kind, group: key, place: *count - 1, end: out.len() }
        });
        Some(Tag { key, group: known.get().group, place: known.get().place })
    }

    /// Numbers the values, once all are in. Returns the size of both tables.
    pub fn close(&mut self) -> usize {
        self.order.clear();
        self.order.extend(0..self.key_count);
        self.order.sort_by_key(|&key| self.groups[key].count);
        let (mut first, mut size) = (0, self.keys.len());
        for &key in &self.order {
            let group = &mut self.groups[key];
            group.first = first;
            (first, size) = (first + group.count, size + group.bytes.len());
        }
        size
    }

    #[inline]
    pub fn value_index(&self, tag: Tag) -> u32 {
        self.groups[tag.group as usize].first + tag.place
    }

    /// Appends both tables.
    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend(&self.keys);
        for &key in &self.order {
            out.extend(&self.groups[key].bytes);
        }
    }
}

/// A word that tells texts of one length apart: surely up to 8 bytes, and very likely beyond.
#[inline]
fn digest(text: &[u8]) -> u64 {
    match (text, text.first_chunk(), text.last_chunk()) {
        (_, Some(&first), Some(&last)) if text.len() <= 8 => {
            u64::from(u32::from_le_bytes(first)) << 32 | u64::from(u32::from_le_bytes(last))
        }
        (&[first, .., last], None, _) => u32::from_le_bytes([first, text[1], last, 0]).into(),
        (&[only], ..) => only.into(),
        _ => FixedState::default().hash_one(text),
    }
}

#[inline]
fn write_value(out: &mut Vec<u8>, kind: u32, word: u64, text: &[u8]) {
    if kind >= TEXT {
        let string = |out: &mut Vec<u8>| out.extend_from_slice(text);
        return delimited(out, key::LAYER_VALUE, |out| delimited(out, key::VALUE_STRING, string));
    }
    let (word, length) =
        if kind as u8 == key::VALUE_DOUBLE { (word, 8) } else { varint_word(word) };
    out.extend_from_slice(&[key::LAYER_VALUE, length as u8 + 1, kind as u8]);
    bytes(out, word, length);
}
