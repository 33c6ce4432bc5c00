//! As much of FlatBuffers as FlatGeobuf needs, with every offset checked.

use crate::formats::codec::binary::{Input, text};
use crate::formats::error::ParseError;

/// A table, whose fields are numbered in the order of its schema.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    buffer: &'a [u8],
    start: usize,
    /// Each field's distance from `start`, or 0 if it is absent.
    slots: &'a [[u8; 2]],
}

impl<'a> Table<'a> {
    /// The table that the offset at `pointer` leads to.
    #[inline]
    pub fn at(buffer: &'a [u8], pointer: usize) -> Result<Self, ParseError> {
        let start = pointer + Input::at(buffer, pointer).u32()?;
        // A table starts with the distance back to its vtable, which has two sizes and the slots.
        let back = i32::from_le_bytes(Input::at(buffer, start).array()?);
        let mut vtable = Input::at(buffer, start.wrapping_sub(back as usize));
        let vtable_size = vtable.u16()?;
        let _table_size = vtable.u16()?;
        let (slots, _) = vtable.take(vtable_size.saturating_sub(4))?.as_chunks();
        Ok(Self { buffer, start, slots })
    }

    /// The offset of a field in the buffer, unless it is absent.
    #[inline]
    fn field(&self, field: usize) -> Option<usize> {
        let distance = u16::from_le_bytes(*self.slots.get(field)?);
        (distance > 0).then(|| self.start + usize::from(distance))
    }

    /// The bytes of a number, or `default` if it is absent.
    #[inline]
    pub fn scalar<const N: usize>(
        &self,
        field: usize,
        default: [u8; N],
    ) -> Result<[u8; N], ParseError> {
        self.field(field).map_or(Ok(default), |offset| Input::at(self.buffer, offset).array())
    }

    /// The offset of a vector's items, and their bytes. An absent vector is empty.
    #[inline]
    fn items(&self, field: usize, size: usize) -> Result<(usize, &'a [u8]), ParseError> {
        let Some(pointer) = self.field(field) else { return Ok((0, &[])) };
        let start = pointer + Input::at(self.buffer, pointer).u32()?;
        let mut input = Input::at(self.buffer, start);
        let count = input.u32()?;
        Ok((start + 4, input.items(count, size)?))
    }

    /// A vector of numbers of `N` bytes each.
    #[inline]
    pub fn vector<const N: usize>(&self, field: usize) -> Result<&'a [[u8; N]], ParseError> {
        let (_, bytes) = self.items(field, N)?;
        Ok(bytes.as_chunks().0)
    }

    /// A string, which is empty if it is absent.
    pub fn string(&self, field: usize) -> Result<&'a str, ParseError> {
        let (_, bytes) = self.items(field, 1)?;
        text(bytes)
    }

    pub fn table(&self, field: usize) -> Result<Option<Self>, ParseError> {
        self.field(field).map(|pointer| Self::at(self.buffer, pointer)).transpose()
    }

    /// A vector of tables, each of which is checked only when it is reached.
    pub fn tables(
        &self,
        field: usize,
    ) -> Result<impl ExactSizeIterator<Item = Result<Self, ParseError>> + use<'a>, ParseError> {
        let (start, pointers) = self.items(field, 4)?;
        let buffer = self.buffer;
        Ok((0..pointers.len() / 4).map(move |index| Self::at(buffer, start + 4 * index)))
    }
}
