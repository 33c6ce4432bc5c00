//! One stored column, a batch of rows at a time, and the values that it stands for.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray, Int96};
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::guarded;
use super::pages::Pages;
use super::strings::{Strings, address_column};
use crate::formats::codec::binary::{float, hex, integer, text, widen};
use crate::formats::codec::dates;
use crate::formats::error::{ParseError, invalid};
use crate::formats::geojson::json_or_nothing;
use crate::formats::read::limits::Limit;
use crate::model::{InputLimits, MAX_SAFE_INTEGER, Value};

/// What a column's numbers or bytes mean.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Plain,
    Unsigned,
    Text,
    Json,
    Uuid,
    Half,
    Decimal { scale: i32 },
    Date,
    Time { nanos: i64 },
    Timestamp { nanos: i64, is_utc: bool },
}

/// The values of the batch, in the one of these that fits the column. Nulls have none.
#[derive(Default)]
struct Batch {
    booleans: Vec<bool>,
    int32s: Vec<i32>,
    int64s: Vec<i64>,
    int96s: Vec<Int96>,
    floats: Vec<f32>,
    doubles: Vec<f64>,
    bytes: Vec<ByteArray>,
    fixed: Vec<FixedLenByteArray>,
}

pub struct Leaf {
    reader: ColumnReader,
    allowance: Arc<AtomicUsize>,
    meaning: Meaning,
    /// The definition level of a value that is not null.
    full: i16,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    batch: Batch,
    /// What the batch's `int64s` point into, if they are addresses.
    strings: Option<Strings>,
}

/// How far a leaf's batch has been read.
#[derive(Clone, Copy, Default)]
pub struct Position {
    level: usize,
    value: usize,
}

impl Leaf {
    pub fn new(
        column: ColumnDescPtr,
        pages: Pages,
        strings: Option<Strings>,
    ) -> Result<Self, ParseError> {
        let stored = if strings.is_some() { address_column(&column)? } else { column.clone() };
        Ok(Self {
            allowance: pages.allowance.clone(),
            meaning: meaning(&column),
            full: column.max_def_level(),
            reader: get_column_reader(stored, Box::new(pages)),
            definitions: Vec::new(),
            repetitions: Vec::new(),
            batch: Batch::default(),
            strings,
        })
    }

    /// Decodes the next `rows` rows, out of pages of at most `allowance` bytes.
    pub fn fill(&mut self, rows: usize, allowance: usize) -> Result<(), ParseError> {
        fn read<T: DataType>(
            reader: &mut ColumnReaderImpl<T>,
            (rows, definitions, repetitions): (usize, &mut Vec<i16>, &mut Vec<i16>),
            values: &mut Vec<T::T>,
        ) -> Result<usize, ParseError> {
            values.clear();
            definitions.clear();
            repetitions.clear();
            guarded(|| {
                Ok(reader.read_records(rows, Some(definitions), Some(repetitions), values)?.0)
            })
        }
        self.allowance.store(allowance, Relaxed);
        let (levels, batch) =
            ((rows, &mut self.definitions, &mut self.repetitions), &mut self.batch);
        let read = match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => read(reader, levels, &mut batch.booleans),
            ColumnReader::Int32ColumnReader(reader) => read(reader, levels, &mut batch.int32s),
            ColumnReader::Int64ColumnReader(reader) => read(reader, levels, &mut batch.int64s),
            ColumnReader::Int96ColumnReader(reader) => read(reader, levels, &mut batch.int96s),
            ColumnReader::FloatColumnReader(reader) => read(reader, levels, &mut batch.floats),
            ColumnReader::DoubleColumnReader(reader) => read(reader, levels, &mut batch.doubles),
            ColumnReader::ByteArrayColumnReader(reader) => read(reader, levels, &mut batch.bytes),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                read(reader, levels, &mut batch.fixed)
            }
        };
        self.strings.iter_mut().for_each(Strings::advance);
        match read {
            Err(_) if self.allowance.load(Relaxed) == 0 => {
                Err(ParseError::OverLimit(Limit::FeatureSize))
            }
            Ok(read) if read < rows => invalid("a column has fewer rows than the others"),
            read => read.map(drop),
        }
    }

    /// How many entries the batch has beyond one for each row.
    pub fn levels(&self) -> usize {
        self.repetitions.len()
    }

    /// The definition level of the next entry.
    #[inline]
    pub fn definition(&self, at: Position) -> i16 {
        self.definitions.get(at.level).copied().unwrap_or(0)
    }

    /// The repetition level of the next entry, which is 0 where a row starts.
    #[inline]
    pub fn repetition(&self, at: Position) -> i16 {
        self.repetitions.get(at.level).copied().unwrap_or(0)
    }

    /// Steps over an entry, and gives the index of its value unless it is null.
    #[inline]
    pub fn step(&self, at: &mut Position) -> Option<usize> {
        let (is_full, index) = (self.definition(*at) == self.full, at.value);
        (at.level, at.value) = (at.level + 1, index + usize::from(is_full));
        is_full.then_some(index)
    }

    /// The bytes of a value, if the column is of bytes that are not marked as text.
    #[inline]
    pub fn blob(&self, index: usize) -> Option<&[u8]> {
        self.bytes(index).filter(|_| self.meaning == Meaning::Plain)
    }

    #[inline]
    fn bytes(&self, index: usize) -> Option<&[u8]> {
        match &self.strings {
            Some(strings) => strings.get(*self.batch.int64s.get(index)?),
            None => self.batch.bytes.get(index).map(ByteArray::data),
        }
    }

    /// Like [`Self::value`]. The commonest values are written in place, since moving one just
    /// after it was made stalls the processor.
    #[inline]
    pub fn put<'a>(
        &'a self,
        index: usize,
        limits: &'a InputLimits,
        slot: &mut Value<'a>,
    ) -> Result<(), ParseError> {
        let Batch { int32s, int64s, doubles, .. } = &self.batch;
        let is_plain = self.meaning == Meaning::Plain && self.strings.is_none();
        let is_safe = |value: &&i64| (-MAX_SAFE_INTEGER..=MAX_SAFE_INTEGER).contains(value);
        if let Some(&value) = int64s.get(index).filter(|value| is_plain && is_safe(value)) {
            *slot = Value::Int(value);
        } else if let Some(&value) = int32s.get(index).filter(|_| is_plain) {
            *slot = Value::Int(value.into());
        } else if let Some(&value) = doubles.get(index).filter(|value| value.is_finite()) {
            *slot = Value::Float(value);
        } else if let Some(bytes) = self.bytes(index).filter(|_| self.meaning == Meaning::Text) {
            *slot = Value::Text(text(bytes)?.into());
        } else {
            *slot = self.value(index, limits)?;
        }
        Ok(())
    }

    pub fn value<'a>(
        &'a self,
        index: usize,
        limits: &'a InputLimits,
    ) -> Result<Value<'a>, ParseError> {
        if self.strings.is_some() {
            return self.of_bytes(self.bytes(index).ok_or(ParseError::Truncated)?, limits);
        }
        let (batch, is_unsigned) = (&self.batch, self.meaning == Meaning::Unsigned);
        let value = match self.reader {
            ColumnReader::BoolColumnReader(_) => {
                batch.booleans.get(index).map(|&value| Value::Bool(value))
            }
            ColumnReader::Int32ColumnReader(_) => batch.int32s.get(index).map(|&value| {
                if is_unsigned { integer(value as u32) } else { self.of_integer(value.into()) }
            }),
            ColumnReader::Int64ColumnReader(_) => batch.int64s.get(index).map(|&value| {
                if is_unsigned { integer(value as u64) } else { self.of_integer(value) }
            }),
            ColumnReader::Int96ColumnReader(_) => batch.int96s.get(index).map(of_int96),
            ColumnReader::FloatColumnReader(_) => {
                batch.floats.get(index).map(|&value| float(widen(value)))
            }
            ColumnReader::DoubleColumnReader(_) => {
                batch.doubles.get(index).map(|&value| float(value))
            }
            ColumnReader::ByteArrayColumnReader(_) => batch
                .bytes
                .get(index)
                .map(|bytes| self.of_bytes(bytes.data(), limits))
                .transpose()?,
            ColumnReader::FixedLenByteArrayColumnReader(_) => batch
                .fixed
                .get(index)
                .map(|bytes| self.of_bytes(bytes.data(), limits))
                .transpose()?,
        };
        match value {
            Some(value) => Ok(value),
            None => Err(ParseError::Truncated),
        }
    }

    #[inline]
    fn of_integer(&self, value: i64) -> Value<'static> {
        let text = match self.meaning {
            Meaning::Decimal { scale } => return decimal(value.into(), scale),
            Meaning::Date => dates::date((value as i32).into()),
            Meaning::Time { nanos } => dates::time(value.saturating_mul(nanos).unsigned_abs()),
            Meaning::Timestamp { nanos, is_utc } => {
                dates::timestamp(i128::from(value) * i128::from(nanos), is_utc)
            }
            _ => return integer(value),
        };
        Value::Text(text.into())
    }

    #[inline]
    fn of_bytes<'a>(
        &self,
        bytes: &'a [u8],
        limits: &'a InputLimits,
    ) -> Result<Value<'a>, ParseError> {
        Ok(match (self.meaning, bytes) {
            (Meaning::Text, _) => Value::Text(text(bytes)?.into()),
            (Meaning::Json, _) => {
                json_or_nothing(text(bytes)?, limits)?.unwrap_or(Value::Text(text(bytes)?.into()))
            }
            (Meaning::Decimal { scale }, [first, ..]) => {
                let grow = |sum: i128, &byte: &u8| sum.checked_mul(256)?.checked_add(byte.into());
                let unscaled = bytes[1..].iter().try_fold(i128::from(*first as i8), grow);
                decimal(unscaled.ok_or("it has a decimal of more than 38 digits")?, scale)
            }
            (Meaning::Uuid, _) if bytes.len() == 16 => Value::Text(
                [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes[part])).join("-").into(),
            ),
            (Meaning::Half, &[low, high]) => float(half(u16::from_le_bytes([low, high]))),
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

fn meaning(column: &ColumnDescriptor) -> Meaning {
    use ConvertedType as Old;
    let nanos_in = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => 1_000_000,
        TimeUnit::MICROS => 1000,
        TimeUnit::NANOS => 1,
    };
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(of)), _) => {
            Meaning::Timestamp { nanos: nanos_in(&of.unit), is_utc: of.is_adjusted_to_u_t_c }
        }
        (Some(LogicalType::Time(of)), _) => Meaning::Time { nanos: nanos_in(&of.unit) },
        (Some(LogicalType::Uuid), _) => Meaning::Uuid,
        (Some(LogicalType::Float16), _) => Meaning::Half,
        (_, Old::UTF8 | Old::ENUM) => Meaning::Text,
        (_, Old::JSON) => Meaning::Json,
        (_, Old::DECIMAL) => Meaning::Decimal { scale: column.type_scale().clamp(0, 80) },
        (_, Old::DATE) => Meaning::Date,
        (_, Old::TIME_MILLIS) => Meaning::Time { nanos: 1_000_000 },
        (_, Old::TIME_MICROS) => Meaning::Time { nanos: 1000 },
        (_, Old::TIMESTAMP_MILLIS) => Meaning::Timestamp { nanos: 1_000_000, is_utc: true },
        (_, Old::TIMESTAMP_MICROS) => Meaning::Timestamp { nanos: 1000, is_utc: true },
        (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Meaning::Unsigned,
        _ => Meaning::Plain,
    }
}

fn decimal(unscaled: i128, scale: i32) -> Value<'static> {
    match scale {
        0 => integer(unscaled),
        // Both numbers are exact here, so the quotient is rounded only once.
        ..=22 if unscaled.unsigned_abs() < 1 << 53 => {
            float(unscaled as f64 / 10_i128.pow(scale as u32) as f64)
        }
        _ => format!("{unscaled}e-{scale}").parse().map_or(Value::Null, float),
    }
}

/// The timestamp of Impala and Spark: nanoseconds of a Julian day, in UTC.
fn of_int96(value: &Int96) -> Value<'static> {
    const JULIAN_1970: i128 = 2_440_588;
    let [low, high, day] = [0, 1, 2].map(|word| i128::from(value.data()[word]));
    Value::Text(
        dates::timestamp((day - JULIAN_1970) * dates::NANOS_PER_DAY + (high << 32 | low), true)
            .into(),
    )
}

fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (bits >> 10 & 31, f64::from(bits & 1023));
    let magnitude = match exponent {
        0 => libm::ldexp(fraction, -24),
        31 => f64::NAN,
        _ => libm::ldexp(1024.0 + fraction, i32::from(exponent) - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
