//! The cells of Arrow's arrays as attributes, with the same meanings as Parquet's have.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, downcast_dictionary_array, downcast_run_array};
use arrow_schema::{DataType, TimeUnit};

use crate::formats::codec::binary::{decimal, float, hex, integer, widen};
use crate::formats::codec::dates;
use crate::formats::error::{Limit, ParseError, ReadError};
use crate::formats::json::write_value;
use crate::model::{InputLimits, Value};

const MILLIS_PER_DAY: i64 = 86_400_000;

/// Whether a column of this type gives anything but nulls.
pub fn is_read(data_type: &DataType) -> bool {
    !matches!(data_type, DataType::Interval(_))
}

/// Adds a value's size to the `total` of its row, and checks that. Any number of cells can refer to
/// one large value.
#[inline]
pub fn check_total(
    total: &mut usize,
    value: &Value<'_>,
    limits: &InputLimits,
) -> Result<(), ParseError> {
    if let Value::Text(text) | Value::Json(text) = value {
        *total += text.len();
    }
    Limit::FeatureSize.check(*total, limits)
}

/// The array and the index at which a cell's value is stored, or nothing if it is null.
/// Dictionaries, runs and unions keep their values in other arrays.
#[inline]
pub fn resolve(array: &dyn Array, index: usize) -> Option<(&dyn Array, usize)> {
    if array.is_null(index) {
        return None;
    }
    match array.data_type() {
        DataType::Null => None,
        DataType::Dictionary(..) => downcast_dictionary_array!(
            array => resolve(array.values(), array.key(index)?),
            _ => None
        ),
        DataType::RunEndEncoded(..) => downcast_run_array!(
            array => resolve(array.values(), array.get_physical_index(index)),
            _ => None
        ),
        DataType::Union(..) => {
            let union = array.as_union();
            resolve(union.child(union.type_id(index)), union.value_offset(index))
        }
        _ => Some((array, index)),
    }
}

/// The bytes of a cell, if its array is of any of the binary types.
#[inline]
pub fn bytes(array: &dyn Array, index: usize) -> Option<&[u8]> {
    Some(match array.data_type() {
        DataType::Binary => array.as_binary::<i32>().value(index),
        DataType::LargeBinary => array.as_binary::<i64>().value(index),
        DataType::BinaryView => array.as_binary_view().value(index),
        DataType::FixedSizeBinary(_) => array.as_fixed_size_binary().value(index),
        _ => return None,
    })
}

/// The array of all the items, and the range of a cell's, if its array is of any of the list types.
pub fn items(array: &dyn Array, index: usize) -> Option<(&ArrayRef, Range<usize>)> {
    let (values, start, length) = match array.data_type() {
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            (list.values(), list.offsets()[index] as usize, list.value_length(index) as usize)
        }
        DataType::LargeList(_) => {
            let list = array.as_list::<i64>();
            (list.values(), list.offsets()[index] as usize, list.value_length(index) as usize)
        }
        DataType::ListView(_) => {
            let list = array.as_list_view::<i32>();
            (list.values(), list.offsets()[index] as usize, list.sizes()[index] as usize)
        }
        DataType::LargeListView(_) => {
            let list = array.as_list_view::<i64>();
            (list.values(), list.offsets()[index] as usize, list.sizes()[index] as usize)
        }
        DataType::FixedSizeList(_, length) => {
            (array.as_fixed_size_list().values(), index * *length as usize, *length as usize)
        }
        _ => return None,
    };
    Some((values, start..start + length))
}

/// A cell as an attribute. A list, a map or a struct comes as JSON.
#[inline]
pub fn value<'a>(
    array: &'a dyn Array,
    index: usize,
    limits: &InputLimits,
) -> Result<Value<'a>, ParseError> {
    let Some((array, index)) = resolve(array, index) else { return Ok(Value::Null) };
    if !array.data_type().is_nested() {
        return Ok(scalar(array, index));
    }
    let mut json = Vec::new();
    write_json(array, index, &mut json, limits)?;
    Ok(Value::Json(String::from_utf8_lossy(&json).into_owned().into()))
}

#[inline]
fn get<T: ArrowPrimitiveType>(array: &dyn Array, index: usize) -> T::Native {
    array.as_primitive::<T>().value(index)
}

#[inline]
fn scalar(array: &dyn Array, index: usize) -> Value<'_> {
    match array.data_type() {
        DataType::Boolean => Value::Bool(array.as_boolean().value(index)),
        DataType::Int8 => integer(get::<Int8Type>(array, index)),
        DataType::Int16 => integer(get::<Int16Type>(array, index)),
        DataType::Int32 => integer(get::<Int32Type>(array, index)),
        DataType::Int64 => integer(get::<Int64Type>(array, index)),
        DataType::UInt8 => integer(get::<UInt8Type>(array, index)),
        DataType::UInt16 => integer(get::<UInt16Type>(array, index)),
        DataType::UInt32 => integer(get::<UInt32Type>(array, index)),
        DataType::UInt64 => integer(get::<UInt64Type>(array, index)),
        DataType::Float16 => float(get::<Float16Type>(array, index).to_f64()),
        DataType::Float32 => float(widen(get::<Float32Type>(array, index))),
        DataType::Float64 => float(get::<Float64Type>(array, index)),
        DataType::Utf8 => Value::Text(array.as_string::<i32>().value(index).into()),
        DataType::LargeUtf8 => Value::Text(array.as_string::<i64>().value(index).into()),
        DataType::Utf8View => Value::Text(array.as_string_view().value(index).into()),
        &DataType::Decimal32(_, scale) => {
            decimal(get::<Decimal32Type>(array, index).into(), scale.into())
        }
        &DataType::Decimal64(_, scale) => {
            decimal(get::<Decimal64Type>(array, index).into(), scale.into())
        }
        &DataType::Decimal128(_, scale) => {
            decimal(get::<Decimal128Type>(array, index), scale.into())
        }
        &DataType::Decimal256(_, scale) => {
            let unscaled = get::<Decimal256Type>(array, index);
            let rounded =
                || format!("{unscaled}e{}", -i32::from(scale)).parse().map_or(Value::Null, float);
            unscaled.to_i128().map_or_else(rounded, |unscaled| decimal(unscaled, scale.into()))
        }
        _ => match bytes(array, index) {
            Some(bytes) => Value::Text(hex(bytes)),
            None => temporal(array, index),
        },
    }
}

/// A date or a time in ISO 8601, or a duration as a count of its units.
fn temporal(array: &dyn Array, index: usize) -> Value<'static> {
    use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    let count = match array.data_type() {
        DataType::Date32 => get::<Date32Type>(array, index).into(),
        DataType::Date64 => get::<Date64Type>(array, index).div_euclid(MILLIS_PER_DAY),
        DataType::Time32(Second) => get::<Time32SecondType>(array, index).into(),
        DataType::Time32(Millisecond) => get::<Time32MillisecondType>(array, index).into(),
        DataType::Time64(Microsecond) => get::<Time64MicrosecondType>(array, index),
        DataType::Time64(Nanosecond) => get::<Time64NanosecondType>(array, index),
        DataType::Timestamp(Second, _) => get::<TimestampSecondType>(array, index),
        DataType::Timestamp(Millisecond, _) => get::<TimestampMillisecondType>(array, index),
        DataType::Timestamp(Microsecond, _) => get::<TimestampMicrosecondType>(array, index),
        DataType::Timestamp(Nanosecond, _) => get::<TimestampNanosecondType>(array, index),
        DataType::Duration(Second) => get::<DurationSecondType>(array, index),
        DataType::Duration(Millisecond) => get::<DurationMillisecondType>(array, index),
        DataType::Duration(Microsecond) => get::<DurationMicrosecondType>(array, index),
        DataType::Duration(Nanosecond) => get::<DurationNanosecondType>(array, index),
        _ => return Value::Null,
    };
    let nanos = |unit: &TimeUnit| {
        let per_unit = match unit {
            Second => 1_000_000_000,
            Millisecond => 1_000_000,
            Microsecond => 1000,
            Nanosecond => 1,
        };
        i128::from(count) * per_unit
    };
    let text = match array.data_type() {
        DataType::Date32 | DataType::Date64 => dates::date(count),
        DataType::Time32(unit) | DataType::Time64(unit) => {
            dates::time(nanos(unit).unsigned_abs() as u64)
        }
        // With any time zone, the count is from 1970 in UTC.
        DataType::Timestamp(unit, zone) => dates::timestamp(nanos(unit), zone.is_some()),
        _ => return integer(count),
    };
    Value::Text(text.into())
}

/// Appends a cell as JSON. The schema's depth is limited when it is decoded.
fn write_json(
    array: &dyn Array,
    index: usize,
    out: &mut Vec<u8>,
    limits: &InputLimits,
) -> Result<(), ParseError> {
    Limit::FeatureSize.check(out.len(), limits)?;
    let write =
        |out: &mut Vec<u8>, value: &Value<'_>| write_value(out, value).map_err(ReadError::Io);
    let Some((array, index)) = resolve(array, index) else { return Ok(write(out, &Value::Null)?) };
    let member =
        |count: usize, key: Option<&str>, values: &dyn Array, index: usize, out: &mut Vec<u8>| {
            if count > 0 {
                out.push(b',');
            }
            if let Some(key) = key {
                write(out, &Value::Text(key.into()))?;
                out.push(b':');
            }
            write_json(values, index, out, limits)
        };
    if let Some((values, range)) = items(array, index) {
        out.push(b'[');
        for (count, item) in range.enumerate() {
            member(count, None, values, item, out)?;
        }
        out.push(b']');
    } else if let Some(record) = array.as_struct_opt() {
        out.push(b'{');
        for (count, (field, values)) in record.fields().iter().zip(record.columns()).enumerate() {
            member(count, Some(field.name()), values, index, out)?;
        }
        out.push(b'}');
    } else if let Some(map) = array.as_map_opt() {
        out.push(b'{');
        for (count, entry) in
            (map.offsets()[index] as usize..map.offsets()[index + 1] as usize).enumerate()
        {
            member(
                count,
                Some(&value(map.keys(), entry, limits)?.to_text()),
                map.values(),
                entry,
                out,
            )?;
        }
        out.push(b'}');
    } else {
        write(out, &scalar(array, index))?;
    }
    Ok(())
}
