//! Puts a row's lists, maps and structs together again from its leaves' levels.

use super::leaf::{Leaf, LeafOffset};
use super::node::{Content, Member, Node};
use crate::formats::error::{Limit, ParseError, ReadError, invalid};
use crate::formats::json::write_value;
use crate::model::{FieldId, InputLimits, Value};

/// Reads through the batches of all leaves together, a value at a time.
pub struct Cursor<'a> {
    /// By number, with none for those that are not read.
    pub leaves: &'a [Option<Leaf>],
    /// How far each leaf has been read.
    pub offsets: Vec<LeafOffset>,
    pub limits: &'a InputLimits,
}

impl<'a> Cursor<'a> {
    /// Steps over a leaf's entry, and gives the leaf and the index of its value unless it is null.
    #[inline]
    pub fn step(&mut self, leaf: usize) -> Option<(&'a Leaf, usize)> {
        let column = self.leaves.get(leaf)?.as_ref()?;
        Some((column, column.step(&mut self.offsets[leaf])?))
    }

    /// A node's first leaf and its offset. Any of its leaves tells the node's own levels.
    fn first_leaf(&self, node: &Node) -> Option<(&'a Leaf, LeafOffset)> {
        let index = node.leaves.clone().next()?;
        Some((self.leaves.get(index)?.as_ref()?, self.offsets[index]))
    }

    /// The definition level of a node's next entry. A node with no leaves is always null.
    fn definition(&self, node: &Node) -> i16 {
        self.first_leaf(node).map_or(-1, |(leaf, offset)| leaf.definition(offset))
    }

    fn repetition(&self, node: &Node) -> i16 {
        self.first_leaf(node).map_or(0, |(leaf, offset)| leaf.repetition(offset))
    }

    /// Whether the next value of a node is null.
    pub fn is_null(&self, node: &Node) -> bool {
        self.definition(node) < node.definition
    }

    /// Steps over a null or an empty list, which has one entry in each leaf under it.
    fn skip_entry(&mut self, node: &Node) {
        for leaf in node.leaves.clone() {
            self.step(leaf);
        }
    }

    /// Steps over a column's whole value, from the start of a row.
    pub fn skip_row(&mut self, node: &Node) {
        for index in node.leaves.clone() {
            let Some(Some(leaf)) = self.leaves.get(index) else { continue };
            leaf.step(&mut self.offsets[index]);
            while leaf.repetition(self.offsets[index]) > 0 {
                leaf.step(&mut self.offsets[index]);
            }
        }
    }

    /// Calls `each` at every item of a list, and counts them. `each` must read its item.
    pub fn items(
        &mut self,
        list: &Node,
        mut each: impl FnMut(&mut Self, &Node, usize) -> Result<(), ParseError>,
    ) -> Result<usize, ParseError> {
        let Content::List { item, repetition, .. } = &list.content else {
            return invalid("its geometry is not nested as its encoding says");
        };
        if self.definition(list) <= list.definition {
            self.skip_entry(list);
            return Ok(0);
        }
        let mut count = 0;
        while count == 0 || self.repetition(list) >= *repetition {
            each(self, item, count)?;
            count += 1;
        }
        Ok(count)
    }

    /// Adds a column's next value to `out`.
    #[inline]
    pub fn push(
        &mut self,
        node: &Node,
        field: FieldId,
        out: &mut Vec<(FieldId, Value<'a>)>,
    ) -> Result<(), ParseError> {
        out.push((field, Value::Null));
        let last = out.len() - 1;
        let (_, slot) = &mut out[last];
        if !node.is_leaf() {
            *slot = self.value(node)?;
        } else if let Some((leaf, index)) = self.step(node.leaves.start) {
            leaf.put(index, self.limits, slot)?;
        }
        Ok(())
    }

    /// Reads a node's next value. A list, a map or a struct comes as JSON.
    #[inline]
    pub fn value(&mut self, node: &Node) -> Result<Value<'a>, ParseError> {
        if node.is_leaf() {
            return self
                .step(node.leaves.start)
                .map_or(Ok(Value::Null), |(leaf, index)| leaf.value(index, self.limits));
        }
        let mut json = Vec::new();
        self.json(node, &mut json)?;
        Ok(if json == b"null" {
            Value::Null
        } else {
            Value::Json(String::from_utf8_lossy(&json).into_owned().into())
        })
    }

    /// Appends a node's next value as JSON.
    fn json(&mut self, node: &Node, out: &mut Vec<u8>) -> Result<(), ParseError> {
        Limit::FeatureSize.check(out.len(), self.limits)?;
        match &node.content {
            Content::Leaf => write_json(out, &self.value(node)?),
            _ if self.is_null(node) => {
                self.skip_entry(node);
                out.extend(b"null");
                Ok(())
            }
            Content::Struct(members) => self.struct_json(members, out),
            Content::List { item, is_map, .. } => match &item.content {
                Content::Struct(members) if *is_map && members.len() == 2 => {
                    self.map_json(node, &members[0].node, &members[1].node, out)
                }
                _ => self.list_json(node, out),
            },
        }
    }

    fn struct_json(&mut self, members: &[Member], out: &mut Vec<u8>) -> Result<(), ParseError> {
        out.push(b'{');
        for (index, Member { name, node }) in members.iter().enumerate() {
            write_comma(out, index);
            write_json(out, &Value::Text(name.into()))?;
            out.push(b':');
            self.json(node, out)?;
        }
        out.push(b'}');
        Ok(())
    }

    /// Writes a map as an object, with each key as text whatever its type.
    fn map_json(
        &mut self,
        map: &Node,
        key: &Node,
        value: &Node,
        out: &mut Vec<u8>,
    ) -> Result<(), ParseError> {
        out.push(b'{');
        self.items(map, |cursor, _, index| {
            write_comma(out, index);
            write_json(out, &Value::Text(cursor.value(key)?.to_text()))?;
            out.push(b':');
            cursor.json(value, out)
        })?;
        out.push(b'}');
        Ok(())
    }

    fn list_json(&mut self, list: &Node, out: &mut Vec<u8>) -> Result<(), ParseError> {
        out.push(b'[');
        self.items(list, |cursor, item, index| {
            write_comma(out, index);
            cursor.json(item, out)
        })?;
        out.push(b']');
        Ok(())
    }
}

/// Writes the comma that goes before every item but the first.
fn write_comma(out: &mut Vec<u8>, index: usize) {
    if index > 0 {
        out.push(b',');
    }
}

fn write_json(out: &mut Vec<u8>, value: &Value<'_>) -> Result<(), ParseError> {
    Ok(write_value(out, value).map_err(ReadError::Io)?)
}
