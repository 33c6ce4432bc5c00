//! Decides what identifies a dataset's features, and gives each its 64-bit key.

use rayon::prelude::*;

use super::staging::Staged;
use crate::index::segment::column::Column;
use crate::index::segment::keys::text_key;
use crate::index::segment::packed::Packed;
use crate::model::{FieldId, FieldKind};

/// Where the keys come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Identity {
    /// The source's ids, all integers from 0 to 2⁵³ - 1.
    Integer(FieldId),
    /// A hash of the source's ids, taken as text.
    Text(FieldId),
    /// The row numbers, from 1.
    Row,
}

impl Identity {
    /// How `field` can identify the features, if each has a value in it.
    pub fn from_field(staged: &Staged, field: FieldId) -> Option<Self> {
        let all_integers = staged.blocks.par_iter().map(|block| {
            let column = block.attributes.column(field).filter(|c| c.is_full(block.rows))?;
            let is_integer = column.kind() == FieldKind::Integer;
            Some(is_integer && (0..block.rows).all(|row| column.integer(row) >= 0))
        });
        let all_integers = all_integers.try_reduce(|| true, |a, b| Some(a && b))?;
        Some(if all_integers { Self::Integer(field) } else { Self::Text(field) })
    }

    pub fn field(self) -> Option<FieldId> {
        match self {
            Self::Integer(field) | Self::Text(field) => Some(field),
            Self::Row => None,
        }
    }

    /// The keys of each staged block.
    pub fn keys(self, staged: &Staged) -> Vec<Keys<'_>> {
        let blocks = staged.blocks.iter().zip(&staged.rows_before);
        let keys = blocks.map(|(block, rows_before)| {
            let from_field = match self {
                Self::Integer(field) => block.attributes.column(field).map(Keys::Integer),
                Self::Text(field) => block.attributes.column(field).map(Keys::Text),
                Self::Row => None,
            };
            from_field.unwrap_or(Keys::Row(rows_before + 1, &block.keys))
        });
        keys.collect()
    }
}

/// The keys of one staged block.
#[derive(Clone, Copy)]
pub enum Keys<'a> {
    Integer(&'a Column),
    Text(&'a Column),
    Row(u64, &'a Packed),
}

impl Keys<'_> {
    #[inline]
    pub fn get(self, row: usize) -> u64 {
        match self {
            Self::Integer(column) => column.integer(row) as u64,
            Self::Text(column) => column.get(row).map_or(0, |value| text_key(&value.to_text())),
            Self::Row(first, rows) => first + rows.get(row),
        }
    }
}
