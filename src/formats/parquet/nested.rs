//! Puts a row's lists, maps and structs together again from its leaves' levels.

use std::ops::Range;

use parquet::basic::{ConvertedType, Repetition};
use parquet::schema::types::Type;

use super::leaf::{Leaf, Position};
use crate::formats::ReadError;
use crate::formats::codec::wkb;
use crate::formats::error::{ParseError, invalid, no_geometry};
use crate::formats::geojson::write_value;
use crate::formats::read::limits::{Limit, check_room};
use crate::model::{FieldId, Geometry, InputLimits, Kind, LonLat, Value};

/// A column, or a part of one.
pub struct Node {
    /// The definition level from which it is not null.
    present: i16,
    pub leaves: Range<usize>,
    shape: Shape,
}

enum Shape {
    Leaf,
    Struct(Vec<(String, Node)>),
    /// Its items have a definition level above `present`, and after the first `repetition`.
    List {
        item: Box<Node>,
        repetition: i16,
        is_map: bool,
    },
}

impl Node {
    /// The node for `field` under a parent with the given levels. `next` numbers the leaves.
    pub fn new(field: &Type, (definition, repetition): (i16, i16), next: &mut usize) -> Self {
        let info = field.get_basic_info();
        match info.has_repetition().then(|| info.repetition()) {
            Some(Repetition::REPEATED) => Self::list(definition, repetition, false, |levels| {
                Self::content(field, levels, next)
            }),
            Some(Repetition::OPTIONAL) => Self::content(field, (definition + 1, repetition), next),
            _ => Self::content(field, (definition, repetition), next),
        }
    }

    fn list(present: i16, outer: i16, is_map: bool, item: impl FnOnce((i16, i16)) -> Self) -> Self {
        let item = Box::new(item((present + 1, outer + 1)));
        Self {
            present,
            leaves: item.leaves.clone(),
            shape: Shape::List { item, repetition: outer + 1, is_map },
        }
    }

    fn content(field: &Type, levels: (i16, i16), next: &mut usize) -> Self {
        let (first, present) = (*next, levels.0);
        if field.is_primitive() {
            *next += 1;
            return Self { present, leaves: first..*next, shape: Shape::Leaf };
        }
        let is_repeated = |field: &Type| {
            field.get_basic_info().has_repetition()
                && field.get_basic_info().repetition() == Repetition::REPEATED
        };
        match (field.get_basic_info().converted_type(), field.get_fields()) {
            (ConvertedType::LIST, [inner]) if is_repeated(inner) => {
                Self::list(present, levels.1, false, |levels| {
                    // Old writers repeat the item itself, where newer ones wrap it.
                    let is_item = inner.is_primitive()
                        || inner.name() == "array"
                        || inner.name().ends_with("_tuple");
                    match if is_item { &[] } else { inner.get_fields() } {
                        [item] => Self::new(item, levels, next),
                        _ => Self::content(inner, levels, next),
                    }
                })
            }
            (ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE, [inner]) if is_repeated(inner) => {
                Self::list(present, levels.1, true, |levels| Self::content(inner, levels, next))
            }
            (_, fields) => {
                let members = fields
                    .iter()
                    .map(|field| (field.name().into(), Self::new(field, levels, next)))
                    .collect();
                Self { present, leaves: first..*next, shape: Shape::Struct(members) }
            }
        }
    }

    pub fn is_leaf(&self) -> bool {
        matches!(self.shape, Shape::Leaf)
    }
}

/// A place in the batches of all leaves.
pub struct Cursor<'a> {
    pub leaves: &'a [Option<Leaf>],
    pub positions: Vec<Position>,
    pub limits: &'a InputLimits,
}

impl<'a> Cursor<'a> {
    /// Steps over a leaf's entry, and gives the index of its value unless it is null.
    #[inline]
    pub fn step(&mut self, leaf: usize) -> Option<(&'a Leaf, usize)> {
        let column = self.leaves.get(leaf)?.as_ref()?;
        Some((column, column.step(&mut self.positions[leaf])?))
    }

    /// The next entry's definition and repetition levels.
    fn levels(&self, node: &Node) -> (i16, i16) {
        let first = node
            .leaves
            .clone()
            .next()
            .and_then(|at| Some((self.leaves.get(at)?.as_ref()?, self.positions[at])));
        first.map_or((-1, 0), |(leaf, at)| (leaf.definition(at), leaf.repetition(at)))
    }

    fn pass(&mut self, node: &Node) {
        node.leaves.clone().for_each(|leaf| _ = self.step(leaf));
    }

    /// Moves each leaf to the start of its next row, from that of this one.
    pub fn skip_row(&mut self, node: &Node) {
        for index in node.leaves.clone() {
            let Some(Some(leaf)) = self.leaves.get(index) else { continue };
            leaf.step(&mut self.positions[index]);
            while leaf.repetition(self.positions[index]) > 0 {
                leaf.step(&mut self.positions[index]);
            }
        }
    }

    /// Calls `each` at every item of a list, and counts them.
    fn items(
        &mut self,
        list: &Node,
        mut each: impl FnMut(&mut Self, &Node, usize) -> Result<(), ParseError>,
    ) -> Result<usize, ParseError> {
        let Shape::List { item, repetition, .. } = &list.shape else {
            return invalid("its geometry is not nested as its encoding says");
        };
        if self.levels(list).0 <= list.present {
            self.pass(list);
            return Ok(0);
        }
        let mut count = 0;
        while count == 0 || self.levels(list).1 >= *repetition {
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
        if !node.is_leaf() {
            out[last].1 = self.value(node)?;
        } else if let Some((leaf, index)) = self.step(node.leaves.start) {
            leaf.put(index, self.limits, &mut out[last].1)?;
        }
        Ok(())
    }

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

    fn json(&mut self, node: &Node, out: &mut Vec<u8>) -> Result<(), ParseError> {
        Limit::FeatureSize.check(out.len(), self.limits)?;
        let write =
            |out: &mut Vec<u8>, value: &Value<'_>| write_value(out, value).map_err(ReadError::Io);
        match &node.shape {
            Shape::Leaf => write(out, &self.value(node)?)?,
            _ if self.levels(node).0 < node.present => {
                self.pass(node);
                out.extend(b"null");
            }
            Shape::Struct(members) => {
                out.push(b'{');
                for (index, (name, member)) in members.iter().enumerate() {
                    out.extend((index > 0).then_some(b','));
                    write(out, &Value::Text(name.into()))?;
                    out.push(b':');
                    self.json(member, out)?;
                }
                out.push(b'}');
            }
            Shape::List { item, is_map, .. } => {
                let entry = match &item.shape {
                    Shape::Struct(members) if *is_map => {
                        members.as_array().map(|[key, value]| (&key.1, &value.1))
                    }
                    _ => None,
                };
                out.push(if entry.is_some() { b'{' } else { b'[' });
                self.items(node, |cursor, item, index| {
                    out.extend((index > 0).then_some(b','));
                    let Some((key, value)) = entry else { return cursor.json(item, out) };
                    write(out, &Value::Text(cursor.value(key)?.to_text()))?;
                    out.push(b':');
                    cursor.json(value, out)
                })?;
                out.push(if entry.is_some() { b'}' } else { b']' });
            }
        }
        Ok(())
    }

    /// Appends a geometry in GeoArrow's encoding: lists of lists of structs of x and y.
    pub fn geometry(
        &mut self,
        node: &Node,
        kind: Kind,
        out: &mut Geometry,
    ) -> Result<(), ParseError> {
        if self.levels(node).0 < node.present {
            return no_geometry();
        }
        check_room(out, 0, self.limits)?;
        let start = out.positions.len();
        if kind == Kind::Point {
            let LonLat { lon, lat } = self.position(node)?;
            wkb::push_point(out, lon, lat);
        } else if kind.is_path() {
            self.items(node, |cursor, item, _| {
                out.positions.push(cursor.position(item)?);
                check_room(out, 0, cursor.limits)
            })?;
            out.end_path(kind, start);
        } else {
            let parent = out.push_parent(kind, 0);
            out.nodes[parent].count =
                self.items(node, |cursor, item, index| match (kind, index) {
                    (Kind::Polygon, 0) => cursor.geometry(item, Kind::Shell, out),
                    (Kind::Polygon, _) => cursor.geometry(item, Kind::Hole, out),
                    (Kind::MultiPolygon, _) => cursor.geometry(item, Kind::Polygon, out),
                    _ => cursor.geometry(item, Kind::LineString, out),
                })?;
        }
        Ok(())
    }

    fn position(&mut self, node: &Node) -> Result<LonLat, ParseError> {
        let mut numbers = [f64::NAN; 2];
        let mut read = |cursor: &mut Self, axis: &Node, index: usize| {
            let number = cursor.value(axis)?.as_number().unwrap_or(f64::NAN);
            numbers.get_mut(index).into_iter().for_each(|slot| *slot = number);
            Ok(())
        };
        match &node.shape {
            Shape::Struct(axes) => axes.iter().try_for_each(|(name, axis)| {
                read(self, axis, ["x", "y"].iter().position(|known| known == name).unwrap_or(2))
            })?,
            _ => _ = self.items(node, read)?,
        }
        Ok(LonLat { lon: numbers[0], lat: numbers[1] })
    }
}
