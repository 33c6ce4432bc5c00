//! One feature of a FlatGeobuf file, and its attributes.

use super::geometry::GeometryReader;
use super::table::Table;
use crate::formats::codec::binary::{Input, float, hex, integer, text, widen};
use crate::formats::error::{Limit, ParseError, invalid, no_geometry};
use crate::formats::json::parse_if_json;
use crate::formats::read::rows::Draft;
use crate::model::{FieldId, InputLimits, Value};

// The fields of a feature.
const GEOMETRY: usize = 0;
const PROPERTIES: usize = 1;
const COLUMNS: usize = 2;

// The types of a column.
const BYTE: u8 = 0;
const UBYTE: u8 = 1;
const BOOL: u8 = 2;
const SHORT: u8 = 3;
const USHORT: u8 = 4;
const INT: u8 = 5;
const UINT: u8 = 6;
const LONG: u8 = 7;
const ULONG: u8 = 8;
const FLOAT: u8 = 9;
const DOUBLE: u8 = 10;
const STRING: u8 = 11;
const JSON: u8 = 12;
const DATE_TIME: u8 = 13;
const BINARY: u8 = 14;

/// What the header says of all features, with the limits to read them under.
pub struct Schema<'a> {
    /// The type of the geometries that give none themselves.
    pub geometry_type: u32,
    pub column_types: Vec<u8>,
    pub limits: &'a InputLimits,
}

impl<'a> Schema<'a> {
    /// Reads the feature that is all of `buffer` into the empty `draft`.
    pub fn read(&self, buffer: &'a [u8], draft: &mut Draft<'a>) -> Result<(), ParseError> {
        Limit::FeatureSize.check(buffer.len(), self.limits)?;
        let feature = Table::at(buffer, 0)?;
        let Some(geometry) = feature.table(GEOMETRY)? else { return no_geometry() };
        let reader = GeometryReader {
            feature_bytes: buffer.len(),
            items_read: 0.into(),
            limits: self.limits,
        };
        reader.read(geometry, self.geometry_type, 0, &mut draft.geometry)?;
        if feature.tables(COLUMNS)?.len() > 0 {
            return invalid("it has columns of its own, which are not read");
        }
        self.attributes(Input(feature.vector::<1>(PROPERTIES)?.as_flattened()), draft)
    }

    /// Reads pairs of a column's number and a value, and adds the nulls that the file leaves out.
    #[inline]
    fn attributes(&self, mut input: Input<'a>, draft: &mut Draft<'a>) -> Result<(), ParseError> {
        let null = |column: usize| (column as FieldId, Value::Null);
        let mut next_column = 0;
        while input.0.len() > 1 {
            let column = input.u16()?;
            let column_type =
                *self.column_types.get(column).ok_or("it has a value for no column")?;
            draft.attributes.extend((next_column..column).map(null));
            draft.attributes.push((column as FieldId, self.value(column_type, &mut input)?));
            // A column can come again and again. Once as a null and once with a value is normal,
            // where the columns are out of order.
            Limit::Columns.check(draft.attributes.len() / 2, self.limits)?;
            next_column = next_column.max(column + 1);
        }
        draft.attributes.extend((next_column..self.column_types.len()).map(null));
        Ok(())
    }

    #[inline]
    fn value(&self, column_type: u8, input: &mut Input<'a>) -> Result<Value<'a>, ParseError> {
        Ok(match column_type {
            BYTE => integer(input.u8()? as i8),
            UBYTE => integer(input.u8()?),
            BOOL => Value::Bool(input.u8()? != 0),
            SHORT => integer(i16::from_le_bytes(input.array()?)),
            USHORT => integer(u16::from_le_bytes(input.array()?)),
            INT => integer(i32::from_le_bytes(input.array()?)),
            UINT => integer(u32::from_le_bytes(input.array()?)),
            LONG => integer(i64::from_le_bytes(input.array()?)),
            ULONG => integer(u64::from_le_bytes(input.array()?)),
            FLOAT => float(widen(f32::from_le_bytes(input.array()?))),
            DOUBLE => float(input.f64()?),
            STRING => Value::Text(text(input.length_prefixed()?)?.into()),
            JSON => {
                let json = text(input.length_prefixed()?)?;
                parse_if_json(json, self.limits)?.unwrap_or(Value::Text(json.into()))
            }
            // The format has no type for a day, so writers give it as its midnight, with no zone.
            DATE_TIME => {
                Value::Text(text(input.length_prefixed()?)?.trim_end_matches("T00:00:00").into())
            }
            BINARY => Value::Text(hex(input.length_prefixed()?)),
            _ => return invalid(format!("it has a value of the unknown type {column_type}")),
        })
    }
}
