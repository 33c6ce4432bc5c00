//! Walks Thrift's compact encoding, to see what a footer or a page header claims before the
//! `parquet` crate believes it.

use crate::formats::codec::binary::Input;
use crate::formats::error::{ParseError, invalid};

/// More levels than Parquet's structures have.
const MAX_DEPTH: usize = 12;
/// More items than the lists of a real file have.
const MAX_LIST_ITEMS: u64 = 1 << 20;

// The types of a value, as the compact encoding numbers them.
const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
const I32: u8 = 5;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
const LIST: u8 = 9;
const SET: u8 = 10;
const STRUCT: u8 = 12;

/// Is called with each integer and the field ids that lead to it, and with no integer at the end
/// of each struct. The items of a list all have the path of the list.
pub type Visitor<'a> = &'a mut dyn FnMut(&[i64], Option<i64>);

/// Steps over one struct, and shows what it holds to `visit`.
pub fn walk(input: &mut Input<'_>, visit: Visitor<'_>) -> Result<(), ParseError> {
    Walker { input, path: Vec::new(), visit }.value(STRUCT, 0)
}

/// Reads an unsigned number that has seven bits in each byte, the lowest first.
pub fn varint(input: &mut Input<'_>) -> Result<u64, ParseError> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = input.u8()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    invalid("a number is too long")
}

/// Reads a varint whose lowest bit is its sign.
fn signed(input: &mut Input<'_>) -> Result<i64, ParseError> {
    varint(input).map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
}

struct Walker<'a, 'b> {
    input: &'a mut Input<'b>,
    /// The ids of the fields that are open.
    path: Vec<i64>,
    visit: Visitor<'a>,
}

impl Walker<'_, '_> {
    fn value(&mut self, value_type: u8, depth: usize) -> Result<(), ParseError> {
        if depth > MAX_DEPTH {
            return invalid("its structures nest too deeply");
        }
        match value_type {
            TRUE | FALSE | BYTE => self.skip(1),
            I16 | I32 | I64 => {
                (self.visit)(&self.path, Some(signed(self.input)?));
                Ok(())
            }
            DOUBLE => self.skip(8),
            BINARY => {
                let length = varint(self.input)?;
                self.skip(length as usize)
            }
            LIST | SET => self.items(depth),
            STRUCT => self.fields(depth),
            _ => invalid("a field is of no known type"),
        }
    }

    fn skip(&mut self, length: usize) -> Result<(), ParseError> {
        self.input.take(length).map(drop)
    }

    /// A list's first byte has its count above its items' type. A count from 15 on follows it.
    fn items(&mut self, depth: usize) -> Result<(), ParseError> {
        let head = self.input.u8()?;
        let count = match head >> 4 {
            15 => varint(self.input)?,
            count => count.into(),
        };
        if count > MAX_LIST_ITEMS {
            return invalid("a list is too long");
        }
        (0..count).try_for_each(|_| self.value(head & 15, depth + 1))
    }

    /// A field's first byte has the step from the last id above its type. With a step of 0 the id
    /// follows it, and a whole byte of 0 ends the struct.
    fn fields(&mut self, depth: usize) -> Result<(), ParseError> {
        let mut id = 0_i64;
        while let head @ 1.. = self.input.u8()? {
            id = match head >> 4 {
                0 => signed(self.input)?,
                step => id.wrapping_add(step.into()),
            };
            let value_type = head & 15;
            // A field's truth value is in its type, so nothing follows.
            if !matches!(value_type, TRUE | FALSE) {
                self.path.push(id);
                self.value(value_type, depth + 1)?;
                self.path.pop();
            }
        }
        (self.visit)(&self.path, None);
        Ok(())
    }
}
