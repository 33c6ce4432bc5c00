//! Walks Thrift's compact encoding, to see what a footer or a page header claims before the
//! `parquet` crate believes it.

use crate::formats::codec::binary::Input;
use crate::formats::error::{ParseError, invalid};

/// More levels and items than Parquet's structures have.
const DEEPEST: usize = 12;
const LONGEST_LIST: u64 = 1 << 20;
const STRUCT: u8 = 12;

/// Is told the field ids that lead to each integer, and with no integer where a struct ends.
pub type Visit<'a> = &'a mut dyn FnMut(&[i64], Option<i64>);

pub fn walk(input: &mut Input<'_>, visit: Visit<'_>) -> Result<(), ParseError> {
    value(input, STRUCT, (&mut Vec::new(), 0), visit)
}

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

fn signed(input: &mut Input<'_>) -> Result<i64, ParseError> {
    varint(input).map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
}

fn value(
    input: &mut Input<'_>,
    kind: u8,
    (path, depth): (&mut Vec<i64>, usize),
    visit: Visit<'_>,
) -> Result<(), ParseError> {
    match kind {
        _ if depth > DEEPEST => return invalid("its structures nest too deeply"),
        1..=3 => _ = input.u8()?,
        4..=6 => visit(path, Some(signed(input)?)),
        7 => _ = input.f64()?,
        8 => _ = varint(input).and_then(|length| input.take(length as usize))?,
        9 | 10 => {
            let head = input.u8()?;
            let count = if head >> 4 == 15 { varint(input)? } else { u64::from(head >> 4) };
            if count > LONGEST_LIST {
                return invalid("a list is too long");
            }
            (0..count).try_for_each(|_| value(input, head & 15, (path, depth + 1), visit))?;
        }
        STRUCT => {
            let mut id = 0_i64;
            while let head @ 1.. = input.u8()? {
                id = if head >> 4 == 0 {
                    signed(input)?
                } else {
                    id.wrapping_add((head >> 4).into())
                };
                path.push(id);
                // A field's truth value is in its type.
                if !matches!(head & 15, 1 | 2) {
                    value(input, head & 15, (path, depth + 1), visit)?;
                }
                path.pop();
            }
            visit(path, None);
        }
        _ => return invalid("a field is of no known type"),
    }
    Ok(())
}
