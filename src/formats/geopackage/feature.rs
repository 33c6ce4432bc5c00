//! Turns a row that SQLite returns into a feature.

use rusqlite::Row;
use rusqlite::types::ValueRef;

use crate::formats::codec::binary::{Input, float, hex, integer, text};
use crate::formats::codec::dates::{self, DateOrder, WrittenDate};
use crate::formats::codec::wkb;
use crate::formats::error::{Limit, ParseError, invalid, no_geometry};
use crate::formats::json;
use crate::formats::read::rows::Draft;
use crate::model::{InputLimits, Value};

/// What is done with a column. SQLite has no truth values, dates or JSON, so the column's declared
/// type or its description says what its integers and texts mean.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Geometry,
    /// The table's key, when another column holds the features' ids.
    Unused,
    Boolean,
    Real,
    Date,
    Json,
    /// An attribute that is taken as it is stored.
    AsStored,
}

/// Reads a row, whose first columns have these `roles`, into `draft`. Returns the size of its
/// values in bytes.
#[inline]
pub fn read<'a>(
    row: &'a Row<'_>,
    roles: &[Role],
    draft: &mut Draft<'a>,
    limits: &'a InputLimits,
) -> Result<usize, ParseError> {
    let mut size = 0;
    for (field, &role) in (0..).zip(roles) {
        if role == Role::Unused {
            continue;
        }
        let stored = row.get_ref(field as usize).unwrap_or(ValueRef::Null);
        size += stored_size(stored);
        Limit::FeatureSize.check(size, limits)?;
        match (role, stored) {
            (Role::Geometry, ValueRef::Blob(blob)) => {
                wkb::parse(without_header(blob)?, draft, limits)?;
            }
            (Role::Geometry, _) => return no_geometry(),
            _ => draft.attributes.push((field, attribute(role, stored, limits)?)),
        }
    }
    Ok(size)
}

/// The size in bytes of the values of a row that could not be read.
#[cold]
pub fn row_size(row: &Row<'_>) -> usize {
    (0..).map_while(|index: usize| row.get_ref(index).ok()).map(stored_size).sum()
}

#[inline]
fn stored_size(stored: ValueRef<'_>) -> usize {
    match stored {
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => 1 + bytes.len(),
        _ => 1,
    }
}

#[inline]
fn attribute<'a>(
    role: Role,
    stored: ValueRef<'a>,
    limits: &'a InputLimits,
) -> Result<Value<'a>, ParseError> {
    let value = match stored {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => integer(number),
        ValueRef::Real(number) => float(number),
        ValueRef::Text(bytes) => Value::Text(text(bytes)?.into()),
        ValueRef::Blob(bytes) => Value::Text(hex(bytes)),
    };
    let converted = match (role, &value) {
        (Role::Boolean, Value::Int(number)) => Some(Value::Bool(*number != 0)),
        (Role::Real, Value::Int(number)) => Some(Value::Float(*number as f64)),
        (Role::Date, Value::Text(date)) if !dates::is_iso(date) => {
            WrittenDate::parse(date, DateOrder::Unknown)
                .map(|date| Value::Text(date.to_iso().into()))
        }
        (Role::Json, Value::Text(json)) => {
            json::parse_if_json(json, limits)?.map(|json| json.to_static())
        }
        _ => None,
    };
    Ok(converted.unwrap_or(value))
}

/// The WKB after a geometry's own header and its bounding box.
fn without_header(blob: &[u8]) -> Result<&[u8], ParseError> {
    /// By the code in bits 1 to 3 of the flags: no box, XY, XYZ, XYM and XYZM.
    const BOX_BYTES: [usize; 5] = [0, 32, 48, 48, 64];
    const EXTENDED_FLAG: u8 = 0x20;

    let mut input = Input(blob);
    let [b'G', b'P', _, flags, ..] = input.array::<8>()? else {
        return invalid("its geometry is not in GeoPackage's binary form");
    };
    match BOX_BYTES.get(usize::from(flags >> 1 & 7)) {
        Some(&size) if flags & EXTENDED_FLAG == 0 => input.take(size)?,
        _ => return invalid("its geometry is of an extended type, which is not read"),
    };
    Ok(input.0)
}
