//! The header of a FlatGeobuf file, and the index after it, which is stepped over.

use super::feature::Schema;
use super::table::Table;
use crate::formats::codec::binary::Input;
use crate::formats::crs::Declared;
use crate::formats::error::{Limit, ParseError, invalid};
use crate::model::InputLimits;

const MAGIC_BYTES: usize = 8;
/// A node of the index has a box and an offset.
const INDEX_NODE_BYTES: usize = 40;
const DEFAULT_NODE_SIZE: u16 = 16;
const MAX_NAME_BYTES: usize = 1 << 12;

// The fields of the header.
const GEOMETRY_TYPE: usize = 2;
const COLUMNS: usize = 7;
const FEATURES_COUNT: usize = 8;
const INDEX_NODE_SIZE: usize = 9;
const CRS: usize = 10;
// The fields of a column.
const COLUMN_NAME: usize = 0;
const COLUMN_TYPE: usize = 1;
// The fields of a coordinate system.
const CRS_AUTHORITY: usize = 0;
const CRS_CODE: usize = 1;
const CRS_NAME: usize = 2;
const CRS_WKT: usize = 4;
const CRS_CODE_STRING: usize = 5;

/// What a file says before its features.
pub struct Header<'a> {
    pub schema: Schema<'a>,
    pub column_names: Vec<&'a str>,
    pub crs: Declared<'a>,
    /// The number of features, or 0 if the writer did not know it.
    pub count: usize,
    /// The rest of the file, from the first feature on.
    pub features: &'a [u8],
}

impl<'a> Header<'a> {
    /// Reads the header of the file `bytes`, whose magic number has been checked.
    pub fn read(bytes: &'a [u8], limits: &'a InputLimits) -> Result<Self, ParseError> {
        let mut input = Input::at(bytes, MAGIC_BYTES);
        let header = Table::at(input.length_prefixed()?, 0)?;
        let columns = header.tables(COLUMNS)?;
        Limit::Columns.check(columns.len(), limits)?;
        let mut column_names = Vec::new();
        let mut column_types = Vec::new();
        for column in columns {
            let column = column?;
            let name = column.string(COLUMN_NAME)?;
            if name.len() > MAX_NAME_BYTES {
                return invalid("a column's name is too long");
            }
            let [column_type] = column.scalar(COLUMN_TYPE, [0])?;
            column_names.push(name);
            column_types.push(column_type);
        }
        let count = Input(&header.scalar(FEATURES_COUNT, [0; 8])?).u64()?;
        if count > bytes.len() {
            return invalid("the count of features is impossible");
        }
        let node_size =
            u16::from_le_bytes(header.scalar(INDEX_NODE_SIZE, DEFAULT_NODE_SIZE.to_le_bytes())?);
        let has_index = node_size > 0 && count > 0;
        if has_index {
            input.items(index_nodes(count, node_size.max(2).into()), INDEX_NODE_BYTES)?;
        }
        let [geometry_type] = header.scalar(GEOMETRY_TYPE, [0])?;
        let crs = header.table(CRS)?.map_or(Ok(Declared::Nothing), declared_crs)?;
        let schema = Schema { geometry_type: geometry_type.into(), column_types, limits };
        Ok(Self { schema, column_names, crs, count, features: input.0 })
    }
}

/// The number of nodes in a packed R-tree, which has a root even above a single leaf.
fn index_nodes(leaves: usize, node_size: usize) -> usize {
    let above = |&level: &usize| (level > 1).then(|| level.div_ceil(node_size));
    leaves + std::iter::successors(Some(leaves.div_ceil(node_size)), above).sum::<usize>()
}

/// The coordinate system, by its EPSG code if it has one, and by the most telling of its texts.
fn declared_crs(crs: Table<'_>) -> Result<Declared<'_>, ParseError> {
    let authority = crs.string(CRS_AUTHORITY)?;
    let code = u32::from_le_bytes(crs.scalar(CRS_CODE, [0; 4])?);
    let is_epsg = code > 0 && (authority.is_empty() || authority.eq_ignore_ascii_case("EPSG"));
    let texts =
        [crs.string(CRS_WKT)?, crs.string(CRS_CODE_STRING)?, crs.string(CRS_NAME)?, authority];
    let text = texts.into_iter().find(|text| !text.is_empty());
    if is_epsg {
        Ok(Declared::Both(code, text.unwrap_or_default()))
    } else {
        Ok(text.map_or(Declared::Nothing, Declared::Text))
    }
}
