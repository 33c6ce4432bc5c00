//! Reads the rows of SQLite tables straight from the file's b-trees.
//!
//! An upload is not trusted, and has no name that SQLite could open. Here no SQL runs, so views,
//! triggers and virtual tables do nothing. See <https://www.sqlite.org/fileformat.html>.

use std::borrow::Cow;

use crate::formats::codec::binary::Input;
use crate::formats::error::{ParseError, invalid};
use crate::formats::read::limits::Limit;

const FILE_HEADER_BYTES: usize = 100;
const INTERIOR_PAGE: u8 = 5;
const LEAF_PAGE: u8 = 13;

pub struct Database<'a> {
    bytes: &'a [u8],
    pub page_size: usize,
    /// The bytes of a page that are not reserved.
    usable: usize,
}

/// A page of rows.
#[derive(Clone, Copy)]
pub struct Page<'a> {
    bytes: &'a [u8],
    /// Where its cells start.
    pointers: &'a [[u8; 2]],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stored<'a> {
    Null,
    Integer(i64),
    Real(f64),
    Text(&'a [u8]),
    Blob(&'a [u8]),
}

impl Page<'_> {
    pub fn rows(&self) -> usize {
        self.pointers.len()
    }
}

impl<'a> Database<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let header: [u8; FILE_HEADER_BYTES] = Input(bytes).array()?;
        let page_size = match u16::from_be_bytes([header[16], header[17]]) {
            1 => 1 << 16,
            size if size >= 512 && size.is_power_of_two() => usize::from(size),
            _ => return invalid("the page size is impossible"),
        };
        // The count of pages holds if the two change counters agree.
        let pages = Input(&header[28..]).u32_be()?;
        if !bytes.len().is_multiple_of(page_size)
            || (header[24..28] == header[92..96] && pages > bytes.len() / page_size)
        {
            return Err(ParseError::Truncated);
        }
        if Input(&header[56..]).u32_be()? > 1 {
            return invalid("the text is in UTF-16, and only UTF-8 is read");
        }
        Ok(Self { bytes, page_size, usable: page_size - usize::from(header[20]) })
    }

    fn page(&self, number: usize) -> Result<&'a [u8], ParseError> {
        let index = number.checked_sub(1).ok_or(ParseError::Truncated)?;
        Input::at(self.bytes, index.saturating_mul(self.page_size)).take(self.usable)
    }

    /// The pages of the table at `root`, in the order of its rows.
    pub fn leaves(&self, root: usize) -> Result<Vec<Page<'a>>, ParseError> {
        let mut is_seen = vec![false; self.bytes.len() / self.page_size + 1];
        let (mut leaves, mut stack) = (Vec::new(), vec![root]);
        while let Some(number) = stack.pop() {
            let bytes = self.page(number)?;
            if is_seen.get_mut(number).is_none_or(|seen| std::mem::replace(seen, true)) {
                return invalid("a page is used twice");
            }
            let mut input = Input::at(bytes, if number == 1 { FILE_HEADER_BYTES } else { 0 });
            let [kind, _, _, high, low, ..] = input.array::<8>()?;
            let last = if kind == INTERIOR_PAGE { Some(input.u32_be()?) } else { None };
            let pointers = input.items(u16::from_be_bytes([high, low]).into(), 2)?.as_chunks().0;
            match last {
                Some(last) => {
                    stack.push(last);
                    for &pointer in pointers.iter().rev() {
                        stack.push(Input::at(bytes, u16::from_be_bytes(pointer).into()).u32_be()?);
                    }
                }
                None if kind == LEAF_PAGE => leaves.push(Page { bytes, pointers }),
                None => return invalid("a page is not that of a table with row ids"),
            }
        }
        Ok(leaves)
    }

    /// The id and the record of a page's row, if that has at most `largest` bytes.
    pub fn row(
        &self,
        page: Page<'a>,
        index: usize,
        largest: usize,
    ) -> Result<(i64, Cow<'a, [u8]>), ParseError> {
        let mut input = Input::at(page.bytes, u16::from_be_bytes(page.pointers[index]).into());
        let (size, id) = (varint(&mut input)? as usize, varint(&mut input)? as i64);
        if size > self.bytes.len() {
            return Err(ParseError::Truncated);
        }
        if size > largest {
            return Err(ParseError::OverLimit(Limit::FeatureSize));
        }
        let (most, least) = (self.usable - 35, (self.usable - 12) * 32 / 255 - 23);
        if size <= most {
            return Ok((id, input.take(size)?.into()));
        }
        let local = least + (size - least) % (self.usable - 4);
        let mut record = input.take(if local <= most { local } else { least })?.to_vec();
        let mut next = input.u32_be()?;
        while record.len() < size {
            let mut overflow = Input(self.page(next)?);
            next = overflow.u32_be()?;
            record.extend(overflow.take((size - record.len()).min(self.usable - 4))?);
        }
        Ok((id, record.into()))
    }
}

#[inline]
fn varint(input: &mut Input<'_>) -> Result<u64, ParseError> {
    let mut value = 0;
    for _ in 0..8 {
        let byte = input.u8()?;
        value = value << 7 | u64::from(byte & 0x7f);
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Ok(value << 8 | u64::from(input.u8()?))
}

/// The values of one record.
pub struct Values<'a> {
    types: Input<'a>,
    body: Input<'a>,
}

impl<'a> Values<'a> {
    pub fn of(record: &'a [u8]) -> Result<Self, ParseError> {
        let size = varint(&mut Input(record))? as usize;
        let mut body = Input(record);
        let mut types = Input(body.take(size)?);
        varint(&mut types)?;
        Ok(Self { types, body })
    }

    /// The next value. A row has none for the columns that were added after it.
    #[inline]
    pub fn next_value(&mut self) -> Result<Option<Stored<'a>>, ParseError> {
        if self.types.0.is_empty() {
            return Ok(None);
        }
        Ok(Some(match varint(&mut self.types)? as usize {
            0 => Stored::Null,
            kind @ 1..=6 => {
                let bytes = self.body.take([1, 2, 3, 4, 6, 8][kind - 1])?;
                let first = i64::from(bytes[0] as i8);
                Stored::Integer(
                    bytes[1..].iter().fold(first, |sum, &byte| sum << 8 | i64::from(byte)),
                )
            }
            7 => Stored::Real(f64::from_be_bytes(self.body.array()?)),
            kind @ (8 | 9) => Stored::Integer(kind as i64 - 8),
            10 | 11 => return invalid("it has a value of no known type"),
            kind if kind % 2 == 0 => Stored::Blob(self.body.take(kind / 2 - 6)?),
            kind => Stored::Text(self.body.take(kind / 2 - 6)?),
        }))
    }
}
