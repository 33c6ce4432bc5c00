//! A Parquet file's footer: checked, decoded, and what it says of the geometry.

use parquet::basic::LogicalType;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::ColumnDescriptor;
use serde_json::Value as Json;

use super::error::guarded;
use super::thrift;
use crate::formats::codec::binary::Input;
use crate::formats::codec::geo_metadata;
use crate::formats::error::{Limit, ParseError, invalid};
use crate::formats::held::HeldFile;
use crate::model::InputLimits;

/// The footer is decoded into memory, where it takes several times as much.
const MAX_FOOTER_BYTES: usize = 256 << 20;

// The ids of Thrift's fields: the footer's list of schema elements, and a count in each of those.
const SCHEMA: i64 = 2;
const NUM_CHILDREN: i64 = 5;

/// What a file ends with.
pub const MAGIC: &[u8] = b"PAR1";
/// The bytes after the footer: its length, and [`MAGIC`].
pub const TRAILER_BYTES: u64 = 8;

/// Decodes the footer of `file`.
pub fn read(file: &HeldFile, limits: &InputLimits) -> Result<ParquetMetaData, ParseError> {
    let end = file.size.checked_sub(TRAILER_BYTES).ok_or(ParseError::Truncated)?;
    let trailer = file.need(&(end..file.size))?;
    let length = Input(trailer.strip_suffix(MAGIC).ok_or(ParseError::Truncated)?).u32()?;
    let start = end.checked_sub(length as u64).ok_or(ParseError::Truncated)?;
    if length > MAX_FOOTER_BYTES {
        return invalid("there are too many row groups");
    }
    let footer = file.need(&(start..end))?;
    check_schema(&footer, limits)?;
    guarded(|| ParquetMetaDataReader::decode_metadata(&footer))
}

/// Checks the schema's width and depth before the crate recurses through it. The schema is a tree
/// that is stored as a list, parents first, in which each element gives its number of children.
fn check_schema(footer: &[u8], limits: &InputLimits) -> Result<(), ParseError> {
    // For each open ancestor, the number of its children that are still to come.
    let mut open = Vec::<i64>::new();
    // The number of children of the element that is being read.
    let mut children = 0;
    let mut leaves = 0;
    let mut deepest = 0;
    thrift::walk(&mut Input(footer), &mut |path, number| match (path, number) {
        ([SCHEMA, NUM_CHILDREN], Some(count)) => children = (count as i32).into(),
        ([SCHEMA], None) => {
            if let Some(siblings) = open.last_mut() {
                *siblings -= 1;
            }
            leaves += usize::from(children <= 0);
            open.push(std::mem::take(&mut children));
            deepest = deepest.max(open.len());
            while open.pop_if(|left| *left <= 0).is_some() {}
        }
        _ => {}
    })?;
    Limit::Columns.check(leaves, limits)?;
    // The root and a column of its own are not nesting.
    Limit::Nesting.check(deepest.saturating_sub(2), limits)
}

/// The file's metadata under `key`.
fn text<'a>(metadata: &'a ParquetMetaData, key: &str) -> Option<&'a str> {
    let pairs = metadata.file_metadata().key_value_metadata()?;
    pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
}

/// The file's metadata under `key` as JSON, which is null if there is none.
pub fn json(metadata: &ParquetMetaData, key: &str) -> Result<Json, ParseError> {
    let parse = |text| {
        serde_json::from_str(text).or_else(|_| invalid(format!("the metadata '{key}' is not JSON")))
    };
    text(metadata, key).map_or(Ok(Json::Null), parse)
}

/// Whether a column is of one of Parquet's own types for geometry, which hold WKB.
pub fn has_geometry_type(column: &ColumnDescriptor) -> bool {
    matches!(column.logical_type_ref(), Some(LogicalType::Geometry(_) | LogicalType::Geography(_)))
}

/// The name or definition of a geometry column's coordinate system, if it has one. GeoParquet's
/// `description` of the column comes before what its type says.
pub fn crs(
    metadata: &ParquetMetaData,
    description: &Json,
    column: &ColumnDescriptor,
) -> Option<String> {
    geo_metadata::crs(description).or_else(|| crs_of_type(metadata, column).map(String::from))
}

/// Whether a column is of Parquet's own type for geography, whose edges follow the globe.
pub fn is_geography(column: &ColumnDescriptor) -> bool {
    matches!(column.logical_type_ref(), Some(LogicalType::Geography(_)))
}

/// The coordinate system in one of Parquet's own types. That is `srid:` and a code, `projjson:`
/// and a key of the file's metadata, or the definition itself.
fn crs_of_type<'a>(metadata: &'a ParquetMetaData, column: &'a ColumnDescriptor) -> Option<&'a str> {
    let crs = match column.logical_type_ref()? {
        LogicalType::Geometry(geometry) => geometry.crs.as_deref()?,
        LogicalType::Geography(geography) => geography.crs.as_deref()?,
        _ => return None,
    };
    if matches!(crs, "" | "srid:0") {
        return None;
    }
    let stored = crs.strip_prefix("projjson:").and_then(|key| text(metadata, key));
    Some(stored.unwrap_or(crs.strip_prefix("srid:").unwrap_or(crs)))
}
