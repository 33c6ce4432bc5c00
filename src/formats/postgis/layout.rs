//! The columns of a table's rows, and the bytes that hold the rows.
//!
//! A row is a 16-bit count of cells. A cell is a 32-bit length, or -1 for null, and that many
//! bytes. All numbers are big-endian. See "Binary Format" under `COPY` in PostgreSQL's manual.

use super::values::{WireType, read_array};
use crate::formats::codec::binary::Input;
use crate::formats::error::ParseError;
use crate::formats::json::write_value;
use crate::model::{InputLimits, Value};

/// One column, as it is sent.
#[derive(Clone, Debug)]
pub struct TableColumn {
    pub name: String,
    /// The type of its values, or of their elements.
    pub wire_type: WireType,
    pub is_array: bool,
}

impl TableColumn {
    #[inline]
    pub(super) fn read<'a>(
        &self,
        bytes: &'a [u8],
        limits: &'a InputLimits,
    ) -> Result<Value<'a>, ParseError> {
        if self.is_array {
            read_array(self.wire_type, bytes, limits)
        } else {
            self.wire_type.read(bytes, limits)
        }
    }
}

/// What the rows of a table hold.
#[derive(Clone, Debug)]
pub struct RowLayout {
    pub columns: Vec<TableColumn>,
    /// The index of the column that holds the geometry, as EWKB.
    pub geometry: usize,
    /// The indexes of the primary key's columns, if there is one.
    pub key: Vec<usize>,
    pub is_geography: bool,
    /// What the dataset's warnings should say of the columns.
    pub warnings: Vec<String>,
}

impl RowLayout {
    /// The values of a primary key, from its cells.
    pub fn read_key<'a>(
        &self,
        cells: impl Iterator<Item = Option<&'a [u8]>>,
    ) -> Result<Vec<Value<'static>>, ParseError> {
        let limits = InputLimits::default();
        let read = |(&index, cell): (&usize, Option<&[u8]>)| {
            let bytes = cell.ok_or("a part of its key is null")?;
            Ok(self.columns[index].read(bytes, &limits)?.to_static())
        };
        self.key.iter().zip(cells).map(read).collect()
    }

    /// The id of the feature with this key. A key of several columns is written as a JSON array.
    pub fn id_of_key(key: &[Value<'_>]) -> String {
        if let [only] = key {
            return only.to_text().into_owned();
        }
        let mut json = Vec::new();
        for value in key {
            json.push(if json.is_empty() { b'[' } else { b',' });
            // Writing to a vector cannot fail.
            let _ = write_value(&mut json, value);
        }
        json.push(b']');
        String::from_utf8_lossy(&json).into_owned()
    }
}

/// Some whole rows.
#[derive(Default)]
pub struct RowBatch {
    pub bytes: Vec<u8>,
    /// How many rows of the table come before these.
    pub first_row: usize,
    pub rows: usize,
}

impl RowBatch {
    /// Adds a row of these cells.
    pub fn push_cells<'a>(&mut self, cells: impl ExactSizeIterator<Item = Option<&'a [u8]>>) {
        self.bytes.extend((cells.len() as u16).to_be_bytes());
        for cell in cells {
            self.bytes.extend(cell.map_or(-1, |bytes| bytes.len() as i32).to_be_bytes());
            self.bytes.extend(cell.unwrap_or_default());
        }
        self.rows += 1;
    }
}

/// Reads a cell of a row or of an array. A null gives none.
#[inline]
pub(super) fn next_cell<'a>(input: &mut Input<'a>) -> Result<Option<&'a [u8]>, ParseError> {
    match usize::try_from(i32::from_be_bytes(input.array()?)) {
        Ok(length) => input.take(length).map(Some),
        Err(_) => Ok(None),
    }
}

/// The SRID of a geometry in EWKB, which is 0 if it names none.
pub fn srid_of(geometry: &[u8]) -> u32 {
    const HAS_SRID: u8 = 0x20;
    match *geometry {
        [1, _, _, _, flags, a, b, c, d, ..] if flags & HAS_SRID != 0 => {
            u32::from_le_bytes([a, b, c, d])
        }
        [0, flags, _, _, _, a, b, c, d, ..] if flags & HAS_SRID != 0 => {
            u32::from_be_bytes([a, b, c, d])
        }
        _ => 0,
    }
}
