//! A Parquet file's footer: checked, decoded, and what it says of the geometry.

use parquet::basic::LogicalType;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::ColumnDescriptor;
use serde_json::Value as Json;

use super::{guarded, thrift};
use crate::formats::codec::binary::Input;
use crate::formats::error::{ParseError, invalid};
use crate::formats::read::limits::Limit;
use crate::model::InputLimits;

/// The footer is decoded into memory, where it takes several times as much.
const LONGEST_FOOTER: usize = 256 << 20;

pub fn read(bytes: &[u8], limits: &InputLimits) -> Result<ParquetMetaData, ParseError> {
    let (rest, length) = bytes
        .strip_suffix(b"PAR1")
        .and_then(<[u8]>::split_last_chunk)
        .ok_or(ParseError::Truncated)?;
    let length = u32::from_le_bytes(*length) as usize;
    let footer = &rest[rest.len().checked_sub(length).ok_or(ParseError::Truncated)?..];
    if length > LONGEST_FOOTER {
        return invalid("there are too many row groups");
    }
    check_schema(footer, limits)?;
    guarded(|| ParquetMetaDataReader::decode_metadata(footer))
}

/// The crate recurses through the schema, so its depth is checked first.
fn check_schema(footer: &[u8], limits: &InputLimits) -> Result<(), ParseError> {
    // The children still to come at each level, and those of the element being read.
    let (mut open, mut children) = (Vec::<i64>::new(), 0);
    let (mut leaves, mut deepest) = (0, 0);
    thrift::walk(&mut Input(footer), &mut |path, number| match (path, number) {
        ([2, 5], Some(count)) => children = (count as i32).into(),
        ([2], None) => {
            open.last_mut().into_iter().for_each(|left| *left -= 1);
            leaves += usize::from(children <= 0);
            open.push(std::mem::take(&mut children));
            deepest = deepest.max(open.len());
            while open.pop_if(|left| *left <= 0).is_some() {}
        }
        _ => {}
    })?;
    Limit::Columns.check(leaves, limits)?;
    Limit::Nesting.check(deepest.saturating_sub(2), limits)
}

/// The file's metadata under `key`.
pub fn text<'a>(metadata: &'a ParquetMetaData, key: &str) -> Option<&'a str> {
    let pairs = metadata.file_metadata().key_value_metadata()?;
    pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
}

/// The same as JSON, which is null if there is none.
pub fn json(metadata: &ParquetMetaData, key: &str) -> Result<Json, ParseError> {
    let parse = |text| {
        serde_json::from_str(text).or_else(|_| invalid(format!("the metadata '{key}' is not JSON")))
    };
    text(metadata, key).map_or(Ok(Json::Null), parse)
}

/// The coordinate system of a column of Parquet's own geometry types, if it is of one.
pub fn native_crs(column: &ColumnDescriptor) -> Option<Option<&str>> {
    match column.logical_type_ref()? {
        LogicalType::Geometry(geometry) => Some(geometry.crs.as_deref()),
        LogicalType::Geography(geography) => Some(geography.crs.as_deref()),
        _ => None,
    }
}

/// The name or definition of a geometry column's coordinate system, if it has one.
pub fn crs(
    metadata: &ParquetMetaData,
    described: &Json,
    column: &ColumnDescriptor,
) -> Option<String> {
    match &described["crs"] {
        Json::String(text) => Some(text.clone()),
        Json::Null => {
            native_crs(column).flatten().filter(|crs| !matches!(*crs, "" | "srid:0")).map(|crs| {
                let stored = crs.strip_prefix("projjson:").and_then(|key| text(metadata, key));
                stored.unwrap_or(crs.strip_prefix("srid:").unwrap_or(crs)).into()
            })
        }
        definition => Some(definition.to_string()),
    }
}
