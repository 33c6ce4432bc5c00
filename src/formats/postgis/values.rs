//! PostgreSQL's values in their binary form. They become what the same types in Parquet do.

use std::fmt::Write;

use super::layout::next_cell;
use crate::formats::codec::binary::{Input, float, hex, integer, text, uuid, widen};
use crate::formats::codec::dates;
use crate::formats::error::{Limit, ParseError, invalid};
use crate::formats::json::{parse_if_json, write_value};
use crate::model::{InputLimits, Value};

/// PostgreSQL counts from the start of 2000, which is this many days after that of 1970.
const EPOCH_DAYS: i64 = 10_957;
const NANOS_PER_MICRO: i128 = 1000;
/// The sign of a numeric that is below zero. Higher ones mark NaN and the infinities.
const NEGATIVE: u16 = 0x4000;

/// How a value is written on the wire. Many types share one way, as all texts and enums do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WireType {
    Boolean,
    Integer,
    Float,
    Numeric,
    Text,
    Json,
    Jsonb,
    Uuid,
    Date,
    Time,
    Timestamp { is_utc: bool },
    Bytes,
}

impl WireType {
    /// The way that a type is written, by the name of its *send function*. A domain has that of
    /// its base type. Types that are not known here are asked for as text.
    pub fn of_send_function(name: &str) -> Option<Self> {
        Some(match name {
            "boolsend" => Self::Boolean,
            "int2send" | "int4send" | "int8send" => Self::Integer,
            "float4send" | "float8send" => Self::Float,
            "numeric_send" => Self::Numeric,
            "textsend" | "varcharsend" | "bpcharsend" | "namesend" | "citextsend" => Self::Text,
            "enum_send" => Self::Text,
            "json_send" => Self::Json,
            "jsonb_send" => Self::Jsonb,
            "uuid_send" => Self::Uuid,
            "date_send" => Self::Date,
            "time_send" => Self::Time,
            "timestamp_send" => Self::Timestamp { is_utc: false },
            "timestamptz_send" => Self::Timestamp { is_utc: true },
            "byteasend" => Self::Bytes,
            _ => return None,
        })
    }

    #[inline]
    pub(super) fn read<'a>(
        self,
        bytes: &'a [u8],
        limits: &'a InputLimits,
    ) -> Result<Value<'a>, ParseError> {
        let mut input = Input(bytes);
        let written = match (self, bytes) {
            (Self::Text, _) => return Ok(Value::Text(text(bytes)?.into())),
            (Self::Boolean, [byte]) => return Ok(Value::Bool(*byte != 0)),
            (Self::Integer, _) => return read_integer(bytes).map(integer),
            (Self::Float, [_, _, _, _]) => {
                return Ok(float(widen(f32::from_be_bytes(input.array()?))));
            }
            (Self::Float, _) => return Ok(float(f64::from_be_bytes(input.array()?))),
            (Self::Numeric, _) => return read_numeric(input),
            // A jsonb is a version number and then text.
            (Self::Json, json) | (Self::Jsonb, [1, json @ ..]) => {
                let json = text(json)?;
                return Ok(parse_if_json(json, limits)?.unwrap_or(Value::Text(json.into())));
            }
            (Self::Uuid, _) => uuid(&input.array()?),
            (Self::Bytes, _) => hex(bytes).into_owned(),
            (Self::Date | Self::Timestamp { .. }, _) if let Some(word) = infinity(bytes) => {
                word.into()
            }
            (Self::Date, _) => dates::date(read_integer(bytes)?.saturating_add(EPOCH_DAYS)),
            (Self::Time, _) => {
                dates::time(read_integer(bytes)?.unsigned_abs().saturating_mul(1000))
            }
            (Self::Timestamp { is_utc }, _) => {
                let nanos = i128::from(read_integer(bytes)?) * NANOS_PER_MICRO;
                dates::timestamp(nanos + i128::from(EPOCH_DAYS) * dates::NANOS_PER_DAY, is_utc)
            }
            (Self::Boolean | Self::Jsonb, _) => return invalid("a value is not of its type"),
        };
        Ok(Value::Text(written.into()))
    }
}

#[inline]
fn read_integer(bytes: &[u8]) -> Result<i64, ParseError> {
    let mut input = Input(bytes);
    Ok(match bytes.len() {
        2 => i16::from_be_bytes(input.array()?).into(),
        4 => i32::from_be_bytes(input.array()?).into(),
        _ => i64::from_be_bytes(input.array()?),
    })
}

/// The word for a date or a timestamp that is the highest or the lowest integer of its width.
fn infinity(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [0x7f, rest @ ..] if rest.iter().all(|&byte| byte == 0xff) => Some("infinity"),
        [0x80, rest @ ..] if rest.iter().all(|&byte| byte == 0) => Some("-infinity"),
        _ => None,
    }
}

/// Reads a numeric: an integer if it has no decimal places, and else the nearest float.
///
/// Its digits are in base 10,000, and `weight` is the exponent of the first.
fn read_numeric(mut input: Input<'_>) -> Result<Value<'static>, ParseError> {
    let count = i32::from(u16::from_be_bytes(input.array()?));
    let weight = i32::from(i16::from_be_bytes(input.array()?));
    let sign = u16::from_be_bytes(input.array()?);
    let decimal_places = u16::from_be_bytes(input.array()?);
    if sign > NEGATIVE {
        return Ok(Value::Null);
    }
    let mut written = String::from(if sign == NEGATIVE { "-" } else { "" });
    for index in 0..count {
        let digit = u16::from_be_bytes(input.array()?);
        let width = if index == 0 { 1 } else { 4 };
        let _ = write!(written, "{digit:0width$}");
    }
    if count == 0 {
        written.push('0');
    }
    let exponent = if count == 0 { 0 } else { 4 * (weight + 1 - count) };
    if let (0, Ok(zeros)) = (decimal_places, usize::try_from(exponent)) {
        written.extend(std::iter::repeat_n('0', zeros));
        return Ok(written.parse::<i128>().map_or(Value::Text(written.into()), integer));
    }
    let _ = write!(written, "e{exponent}");
    Ok(fast_float2::parse(written).map_or(Value::Null, float))
}

/// Reads an array as JSON, with a level of brackets for each of its dimensions.
pub(super) fn read_array(
    element: WireType,
    bytes: &[u8],
    limits: &InputLimits,
) -> Result<Value<'static>, ParseError> {
    let mut input = Input(bytes);
    let dimensions = input.u32_be()?;
    Limit::Nesting.check(dimensions, limits)?;
    // Whether it has nulls, and the type of its elements, are not needed.
    input.take(8)?;
    let mut lengths = Vec::new();
    for _ in 0..dimensions {
        lengths.push(input.u32_be()?);
        let _lowest_index = input.u32_be()?;
    }
    // An empty array has no dimension.
    if lengths.is_empty() || lengths.contains(&0) {
        return Ok(Value::Json("[]".into()));
    }
    let mut json = Vec::new();
    write_elements(element, &lengths, &mut input, &mut json, limits)?;
    Ok(Value::Json(text(&json)?.to_owned().into()))
}

/// Writes the next elements as an array with these `lengths`, or with none just one of them.
fn write_elements(
    element: WireType,
    lengths: &[usize],
    input: &mut Input<'_>,
    json: &mut Vec<u8>,
    limits: &InputLimits,
) -> Result<(), ParseError> {
    let Some((&length, inner_lengths)) = lengths.split_first() else {
        let value = next_cell(input)?.map_or(Ok(Value::Null), |cell| element.read(cell, limits))?;
        return write_value(json, &value).or_else(|error| invalid(error.to_string()));
    };
    for index in 0..length {
        json.push(if index == 0 { b'[' } else { b',' });
        write_elements(element, inner_lengths, input, json, limits)?;
    }
    json.push(b']');
    Ok(())
}
