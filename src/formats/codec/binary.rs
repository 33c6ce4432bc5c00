//! Reads numbers out of bytes that may end anywhere, and makes values of them.

use std::borrow::Cow;

use crate::formats::error::ParseError;
use crate::model::{MAX_SAFE_INTEGER, Value};

/// The bytes that are still to be read. Numbers are little-endian unless a method says otherwise,
/// and reading past the end gives [`ParseError::Truncated`].
///
/// Unsigned integers wider than a byte come as `usize`, since they are nearly always lengths.
#[derive(Clone, Copy)]
pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    /// The bytes from `offset` on, which are none if it is past the end.
    #[inline]
    pub fn at(bytes: &'a [u8], offset: usize) -> Self {
        Self(bytes.get(offset..).unwrap_or_default())
    }

    /// The next `length` bytes.
    #[inline]
    pub fn take(&mut self, length: usize) -> Result<&'a [u8], ParseError> {
        self.0.split_off(..length).ok_or_else(truncated)
    }

    /// The bytes of `count` items of `size` bytes each.
    #[inline]
    pub fn items(&mut self, count: usize, size: usize) -> Result<&'a [u8], ParseError> {
        self.take(count.saturating_mul(size))
    }

    /// A 32-bit length, and then that many bytes.
    #[inline]
    pub fn length_prefixed(&mut self) -> Result<&'a [u8], ParseError> {
        let length = self.u32()?;
        self.take(length)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], ParseError> {
        let (first, rest) = self.0.split_first_chunk().ok_or_else(truncated)?;
        self.0 = rest;
        Ok(*first)
    }

    #[inline]
    pub fn u8(&mut self) -> Result<u8, ParseError> {
        self.array().map(u8::from_le_bytes)
    }

    #[inline]
    pub fn u16(&mut self) -> Result<usize, ParseError> {
        Ok(u16::from_le_bytes(self.array()?).into())
    }

    #[inline]
    pub fn u32(&mut self) -> Result<usize, ParseError> {
        Ok(u32::from_le_bytes(self.array()?) as usize)
    }

    /// A big-endian number.
    #[inline]
    pub fn u32_be(&mut self) -> Result<usize, ParseError> {
        Ok(u32::from_be_bytes(self.array()?) as usize)
    }

    /// A number that is too large for `usize` comes as `usize::MAX`.
    #[inline]
    pub fn u64(&mut self) -> Result<usize, ParseError> {
        Ok(u64::from_le_bytes(self.array()?).try_into().unwrap_or(usize::MAX))
    }

    #[inline]
    pub fn f64(&mut self) -> Result<f64, ParseError> {
        self.array().map(f64::from_le_bytes)
    }
}

#[cold]
fn truncated() -> ParseError {
    ParseError::Truncated
}

/// An integer, as text if JavaScript would round it.
#[inline]
pub fn integer(value: impl Into<i128>) -> Value<'static> {
    let value = value.into();
    if value.unsigned_abs() <= MAX_SAFE_INTEGER as u128 {
        Value::Int(value as i64)
    } else {
        Value::Text(value.to_string().into())
    }
}

/// A float, or null for NaN and the infinities, which JSON cannot hold.
#[inline]
pub fn float(value: f64) -> Value<'static> {
    if value.is_finite() { Value::Float(value) } else { Value::Null }
}

/// A decimal as an integer if it has no scale, and else as the nearest float.
pub fn decimal(unscaled: i128, scale: i32) -> Value<'static> {
    match scale {
        0 => integer(unscaled),
        // Both numbers are exact here, so the quotient is rounded only once.
        1..=22 if unscaled.unsigned_abs() < 1 << 53 => {
            float(unscaled as f64 / 10_i128.pow(scale as u32) as f64)
        }
        _ => format!("{unscaled}e{}", -scale).parse().map_or(Value::Null, float),
    }
}

/// The number that a 32-bit float was made from: 0.1, and not 0.10000000149011612.
pub fn widen(value: f32) -> f64 {
    // serde_json writes the fewest digits that give the same `f32`, and allocates nothing.
    let mut digits = [0; 32];
    let mut unused = &mut digits[..];
    if serde_json::to_writer(&mut unused, &value).is_err() {
        return value.into();
    }
    let length = 32 - unused.len();
    fast_float2::parse(&digits[..length]).unwrap_or(value.into())
}

/// Text that its format requires to be UTF-8.
#[inline]
pub fn text(bytes: &[u8]) -> Result<&str, ParseError> {
    std::str::from_utf8(bytes).map_err(|_| "it has text that is not valid UTF-8".into())
}

/// A UUID in its usual form, with hyphens.
pub fn uuid(bytes: &[u8; 16]) -> String {
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex(&bytes[group])).join("-")
}

/// Raw bytes, as hexadecimal text.
pub fn hex(bytes: &[u8]) -> Cow<'static, str> {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits.map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)])).collect()
}
