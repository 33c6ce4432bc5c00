//! What a column's stored numbers or bytes stand for, and the values that are made of them.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::data_type::Int96;
use parquet::schema::types::ColumnDescriptor;

use crate::formats::codec::binary::{decimal, float, hex, integer, text, uuid};
use crate::formats::codec::dates;
use crate::formats::error::ParseError;
use crate::formats::json::parse_if_json;
use crate::model::{InputLimits, Value};

const NANOS_PER_MILLI: i64 = 1_000_000;
const NANOS_PER_MICRO: i64 = 1000;

/// A column's logical type, from either the newer or the older way that Parquet has to give one.
#[derive(Clone, Copy, PartialEq)]
pub enum Annotation {
    /// The column has none that changes how it is read.
    Absent,
    Unsigned,
    Text,
    Json,
    Uuid,
    Float16,
    /// An integer that is to be divided by ten to the power of `scale`.
    Decimal {
        scale: i32,
    },
    /// Days since 1970.
    Date,
    /// Units since midnight.
    Time {
        nanos_per_unit: i64,
    },
    /// Units since 1970.
    Timestamp {
        nanos_per_unit: i64,
        is_utc: bool,
    },
}

impl Annotation {
    pub fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType as Old;
        let nanos_in = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => NANOS_PER_MILLI,
            TimeUnit::MICROS => NANOS_PER_MICRO,
            TimeUnit::NANOS => 1,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(timestamp)), _) => Self::Timestamp {
                nanos_per_unit: nanos_in(&timestamp.unit),
                is_utc: timestamp.is_adjusted_to_u_t_c,
            },
            (Some(LogicalType::Time(time)), _) => {
                Self::Time { nanos_per_unit: nanos_in(&time.unit) }
            }
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => Self::Float16,
            (_, Old::UTF8 | Old::ENUM) => Self::Text,
            (_, Old::JSON) => Self::Json,
            (_, Old::DECIMAL) => Self::Decimal { scale: column.type_scale().clamp(0, 80) },
            (_, Old::DATE) => Self::Date,
            (_, Old::TIME_MILLIS) => Self::Time { nanos_per_unit: NANOS_PER_MILLI },
            (_, Old::TIME_MICROS) => Self::Time { nanos_per_unit: NANOS_PER_MICRO },
            (_, Old::TIMESTAMP_MILLIS) => {
                Self::Timestamp { nanos_per_unit: NANOS_PER_MILLI, is_utc: true }
            }
            (_, Old::TIMESTAMP_MICROS) => {
                Self::Timestamp { nanos_per_unit: NANOS_PER_MICRO, is_utc: true }
            }
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            _ => Self::Absent,
        }
    }

    /// The value of a stored 32-bit integer.
    #[inline]
    pub fn read_int32(self, value: i32) -> Value<'static> {
        match self {
            Self::Unsigned => integer(value as u32),
            _ => self.read_int64(value.into()),
        }
    }

    /// The value of a stored 64-bit integer. Dates and times become text in ISO 8601.
    #[inline]
    pub fn read_int64(self, value: i64) -> Value<'static> {
        let text = match self {
            Self::Unsigned => return integer(value as u64),
            Self::Decimal { scale } => return decimal(value.into(), scale),
            Self::Date => dates::date((value as i32).into()),
            Self::Time { nanos_per_unit } => {
                dates::time(value.saturating_mul(nanos_per_unit).unsigned_abs())
            }
            Self::Timestamp { nanos_per_unit, is_utc } => {
                dates::timestamp(i128::from(value) * i128::from(nanos_per_unit), is_utc)
            }
            _ => return integer(value),
        };
        Value::Text(text.into())
    }

    /// The value of a stored byte array. Bytes that are not text become hexadecimal.
    #[inline]
    pub fn read_bytes<'a>(
        self,
        bytes: &'a [u8],
        limits: &'a InputLimits,
    ) -> Result<Value<'a>, ParseError> {
        Ok(match (self, bytes) {
            (Self::Text, _) => Value::Text(text(bytes)?.into()),
            (Self::Json, _) => {
                let json = text(bytes)?;
                parse_if_json(json, limits)?.unwrap_or(Value::Text(json.into()))
            }
            (Self::Decimal { scale }, [first, rest @ ..]) => {
                // The integer is big-endian, in two's complement, and of any length.
                let append = |sum: i128, &byte: &u8| sum.checked_mul(256)?.checked_add(byte.into());
                let unscaled = rest.iter().try_fold(i128::from(*first as i8), append);
                decimal(unscaled.ok_or("it has a decimal of more than 38 digits")?, scale)
            }
            (Self::Uuid, _) if let Ok(bytes) = bytes.try_into() => Value::Text(uuid(bytes).into()),
            (Self::Float16, &[low, high]) => float(widen_float16(u16::from_le_bytes([low, high]))),
            // Old writers do not mark their text as such.
            _ => Value::Text(match text(bytes) {
                Ok(text) if !text.contains(|c: char| c.is_control() && !c.is_whitespace()) => {
                    text.into()
                }
                _ => hex(bytes),
            }),
        })
    }
}

/// The timestamp of Impala and Spark: nanoseconds of a Julian day, in UTC.
pub fn read_int96(value: &Int96) -> Value<'static> {
    const JULIAN_1970: i128 = 2_440_588;
    let word = |index: usize| i128::from(value.data()[index]);
    let nanos_of_day = word(1) << 32 | word(0);
    let days = word(2) - JULIAN_1970;
    Value::Text(dates::timestamp(days * dates::NANOS_PER_DAY + nanos_of_day, true).into())
}

/// Decodes IEEE 754's half precision. The infinities come as NaN, since both become null.
fn widen_float16(bits: u16) -> f64 {
    let exponent = bits >> 10 & 31;
    let fraction = f64::from(bits & 1023);
    let magnitude = match exponent {
        0 => libm::ldexp(fraction, -24),
        31 => f64::NAN,
        _ => libm::ldexp(1024.0 + fraction, i32::from(exponent) - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
