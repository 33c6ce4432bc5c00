//! One feature of a FlatGeobuf file.

use super::table::Table;
use crate::formats::codec::binary::{Input, float, hex, integer, text, widen};
use crate::formats::error::{ParseError, invalid, no_geometry};
use crate::formats::geojson::json_or_nothing;
use crate::formats::read::limits::{Limit, check_room};
use crate::formats::read::rows::Draft;
use crate::model::{FieldId, Geometry, InputLimits, Kind, LonLat, Value};

// The fields of a feature.
const GEOMETRY: usize = 0;
const PROPERTIES: usize = 1;
const COLUMNS: usize = 2;
// The fields of a geometry.
const ENDS: usize = 0;
const XY: usize = 1;
const TYPE: usize = 6;
const PARTS: usize = 7;

/// What the header says of all features.
pub struct Layout<'a> {
    pub geometry_type: u8,
    pub column_types: Vec<u8>,
    pub limits: &'a InputLimits,
}

impl<'a> Layout<'a> {
    pub fn read(&self, buffer: &'a [u8], draft: &mut Draft<'a>) -> Result<(), ParseError> {
        Limit::FeatureSize.check(buffer.len(), self.limits)?;
        let feature = Table::at(buffer, 0)?;
        let Some(geometry) = feature.table(GEOMETRY)? else { return no_geometry() };
        self.geometry(geometry, self.geometry_type, &mut draft.geometry, (0, buffer.len()))?;
        if feature.tables(COLUMNS)?.len() > 0 {
            return invalid("it has columns of its own, which are not read");
        }
        // Nulls are left out of the file.
        let (mut input, mut next) = (Input(feature.vector::<1>(PROPERTIES)?.as_flattened()), 0);
        while input.0.len() > 1 {
            let column = input.u16()?;
            let kind = *self.column_types.get(column).ok_or("it has a value for no column")?;
            draft.attributes.extend((next..column).map(|field| (field as FieldId, Value::Null)));
            draft.attributes.push((column as FieldId, self.value(kind, &mut input)?));
            Limit::Columns.check(draft.attributes.len() / 2, self.limits)?;
            next = next.max(column + 1);
        }
        draft
            .attributes
            .extend((next..self.column_types.len()).map(|field| (field as FieldId, Value::Null)));
        Ok(())
    }

    #[inline]
    fn value(&self, kind: u8, input: &mut Input<'a>) -> Result<Value<'a>, ParseError> {
        let sized = |input: &mut Input<'a>| input.u32().and_then(|length| input.take(length));
        Ok(match kind {
            0 => integer(input.u8()? as i8),
            1 => integer(input.u8()?),
            2 => Value::Bool(input.u8()? != 0),
            3 => integer(i16::from_le_bytes(input.array()?)),
            4 => integer(u16::from_le_bytes(input.array()?)),
            5 => integer(i32::from_le_bytes(input.array()?)),
            6 => integer(u32::from_le_bytes(input.array()?)),
            7 => integer(i64::from_le_bytes(input.array()?)),
            8 => integer(u64::from_le_bytes(input.array()?)),
            9 => float(widen(f32::from_le_bytes(input.array()?))),
            10 => float(input.f64()?),
            11 => Value::Text(text(sized(input)?)?.into()),
            // The format has no type for a day, so writers give it as its midnight, with no zone.
            13 => Value::Text(text(sized(input)?)?.trim_end_matches("T00:00:00").into()),
            12 => {
                let json = text(sized(input)?)?;
                json_or_nothing(json, self.limits)?.unwrap_or(Value::Text(json.into()))
            }
            14 => Value::Text(hex(sized(input)?)),
            _ => return invalid(format!("it has a value of the unknown type {kind}")),
        })
    }

    /// Appends a geometry that is of the type `expected` unless it says otherwise.
    fn geometry(
        &self,
        table: Table<'_>,
        expected: u8,
        out: &mut Geometry,
        (depth, size): (usize, usize),
    ) -> Result<(), ParseError> {
        Limit::Nesting.check(depth.saturating_sub(1), self.limits)?;
        let (xy, ends) = (table.vector::<8>(XY)?.as_chunks::<2>().0, table.vector::<4>(ENDS)?);
        check_room(out, xy.len().max(ends.len()), self.limits)?;
        // Offsets can lead to one part again and again.
        if out.positions.len() + out.nodes.len() > size {
            return invalid("its geometry is larger than its bytes");
        }
        let path = |out: &mut Geometry, kind, xy: &[[[u8; 8]; 2]]| {
            let numbers = xy.iter().map(|pair| pair.map(f64::from_le_bytes));
            out.push_path(kind, numbers.map(|[lon, lat]| LonLat { lon, lat }));
        };
        let [own] = table.scalar(TYPE, [0])?;
        match if own == 0 { expected } else { own } {
            1 => path(out, Kind::Point, &xy[..xy.len().min(1)]),
            2 => path(out, Kind::LineString, xy),
            4 => path(out, Kind::MultiPoint, xy),
            code @ (3 | 5 | 17) => {
                let (parent, first, others) = match code {
                    5 => (Kind::MultiLineString, Kind::LineString, Kind::LineString),
                    _ => (Kind::Polygon, Kind::Shell, Kind::Hole),
                };
                out.push_parent(parent, ends.len().max(1));
                let (given, mut start) =
                    (ends.iter().map(|end| u32::from_le_bytes(*end) as usize), 0);
                for (index, end) in given.chain(ends.is_empty().then_some(xy.len())).enumerate() {
                    let part = xy.get(start..end).ok_or("its parts are out of order")?;
                    path(out, if index == 0 { first } else { others }, part);
                    start = end;
                }
            }
            code @ (6 | 7) => {
                let parts = table.tables(PARTS)?;
                out.push_parent(
                    if code == 6 { Kind::MultiPolygon } else { Kind::Collection },
                    parts.len(),
                );
                for part in parts {
                    let index = out.nodes.len();
                    self.geometry(part?, if code == 6 { 3 } else { 0 }, out, (depth + 1, size))?;
                    if code == 6 && out.nodes[index].kind != Kind::Polygon {
                        return invalid("a part of its geometry is of the wrong type");
                    }
                }
            }
            code => {
                return invalid(format!("its geometry is of the type {code}, which is not read"));
            }
        }
        Ok(())
    }
}
