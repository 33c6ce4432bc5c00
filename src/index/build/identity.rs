//! Decides what identifies a dataset's features, and gives each its 64-bit key.

use rayon::prelude::*;

use super::staging::Staged;
use crate::index::segment::column::Column;
use crate::index::segment::keys::text_key;
use crate::index::segment::packed::Packed;
use crate::model::{FieldId, FieldKind};

/// Where the keys of an import come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Identity {
    /// The source's ids, all integers from 0 to 2⁵³ - 1.
    Integer(FieldId),
    /// The source's ids, taken as texts. See [`text_key`].
    Text(FieldId),
    /// The numbers of the source's rows, from 1.
    RowNumber,
}

impl Identity {
    /// How `field` can identify the features, if each has a value in it. Whether those values are
    /// unique comes out only when they are sorted.
    pub fn from_field(staged: &Staged, field: FieldId) -> Option<Self> {
        let all_integers = staged.blocks.par_iter().map(|block| {
            let column = block.attributes.column(field)?;
            if !column.is_full(block.rows) {
                return None;
            }
            let is_integer = column.kind() == FieldKind::Integer;
            Some(is_integer && (0..block.rows).all(|row| column.integer(row) >= 0))
        });
        let all_integers = all_integers.try_reduce(|| true, |a, b| Some(a && b))?;
        Some(if all_integers { Self::Integer(field) } else { Self::Text(field) })
    }

    /// The field that has the source's ids, if they are used.
    pub fn field(self) -> Option<FieldId> {
        match self {
            Self::Integer(field) | Self::Text(field) => Some(field),
            Self::RowNumber => None,
        }
    }

    /// The keys of each block that an import has staged.
    pub fn keys(self, staged: &Staged) -> Vec<Keys<'_>> {
        let blocks = staged.blocks.iter().zip(&staged.rows_before_chunk);
        let keys = blocks.map(|(block, rows_before)| {
            let from_field = match self {
                Self::Integer(field) => block.attributes.column(field).map(Keys::Integer),
                Self::Text(field) => block.attributes.column(field).map(Keys::Text),
                Self::RowNumber => None,
            };
            from_field.unwrap_or(Keys::RowNumber { first: rows_before + 1, in_chunk: &block.keys })
        });
        keys.collect()
    }
}

/// The keys of one staged block, which are worked out from its columns when they are needed.
#[derive(Clone, Copy)]
pub(super) enum Keys<'a> {
    /// A column of ids that are their own keys.
    Integer(&'a Column),
    /// A column of ids that are taken as texts.
    Text(&'a Column),
    /// The number of the first row of the block's chunk, and each row's distance from that.
    RowNumber { first: u64, in_chunk: &'a Packed },
    /// The keys that a block from a view already has.
    Stored(&'a Packed),
}

impl<'a> Keys<'a> {
    /// The keys of each block that was staged from a view.
    pub fn stored(staged: &'a Staged) -> Vec<Self> {
        staged.blocks.iter().map(|block| Self::Stored(&block.keys)).collect()
    }

    #[inline(always)]
    pub fn get(self, row: usize) -> u64 {
        match self {
            Self::Integer(column) => column.integer(row) as u64,
            Self::Text(column) => key_of_text(column, row),
            Self::RowNumber { first, in_chunk } => first + in_chunk.get(row),
            Self::Stored(keys) => keys.get(row),
        }
    }
}

/// It is kept out of line, so that the other kinds of key are cheap to inline.
#[inline(never)]
fn key_of_text(column: &Column, row: usize) -> u64 {
    column.get(row).map_or(0, |value| text_key(&value.to_text()))
}
