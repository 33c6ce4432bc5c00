//! Reads one position, such as `[8.55, 47.37]`.

use super::cursor::Cursor;
use crate::formats::error::ParseError;
use crate::model::LonLat;

/// Reads the first two numbers of an array. A height, or anything else after them, is skipped.
#[inline]
pub fn position(cursor: &mut Cursor<'_>) -> Result<LonLat, ParseError> {
    cursor.expect(b'[')?;
    let lon = coordinate(cursor)?;
    cursor.expect(b',')?;
    let lat = coordinate(cursor)?;
    while cursor.take(b',')? {
        cursor.skip()?;
    }
    cursor.expect(b']')?;
    Ok(LonLat { lon, lat })
}

/// A number, or a number in quotes, as scripts that convert CSV often leave it.
#[inline]
fn coordinate(cursor: &mut Cursor<'_>) -> Result<f64, ParseError> {
    let is_quoted = cursor.take(b'"')?;
    let value = cursor.float()?;
    if is_quoted {
        cursor.expect(b'"')?;
    }
    Ok(value)
}
