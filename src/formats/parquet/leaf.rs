//! One stored column, a batch of rows at a time.
//!
//! Parquet stores only the leaves of its schema. Each is a list of entries, and an entry has two
//! levels. Its definition level says how many of its optional or repeated ancestors are there, and
//! so whether it has a value. Its repetition level says in which list it starts a new item.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray, Int96};
use parquet::schema::types::ColumnDescPtr;

use super::annotation::{Annotation, read_int96};
use super::error::guarded;
use super::pages::Pages;
use crate::formats::codec::binary::{float, text, widen};
use crate::formats::error::{Limit, ParseError, invalid};
use crate::model::{InputLimits, MAX_SAFE_INTEGER, Value};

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

/// The levels of the batch's entries. A vector is empty if the column has no such levels.
#[derive(Default)]
struct Levels {
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
}

/// A stored column of one row group, with the batch that was last decoded from it.
pub struct Leaf {
    reader: ColumnReader,
    /// Shared with the [`Pages`] inside `reader`.
    allowance: Arc<AtomicUsize>,
    annotation: Annotation,
    /// The definition level of a value that is not null.
    max_definition: i16,
    levels: Levels,
    batch: Batch,
}

/// How far a leaf's batch has been read. The two indexes differ because a null has no value.
#[derive(Clone, Copy, Default)]
pub struct LeafOffset {
    entry: usize,
    value: usize,
}

impl Leaf {
    /// A leaf that has no batch until it is filled.
    pub fn new(column: ColumnDescPtr, pages: Pages) -> Self {
        Self {
            allowance: pages.allowance.clone(),
            annotation: Annotation::of(&column),
            max_definition: column.max_def_level(),
            reader: get_column_reader(column, Box::new(pages)),
            levels: Levels::default(),
            batch: Batch::default(),
        }
    }

    /// Decodes the next `rows` rows, out of pages of at most `allowance` bytes in all.
    pub fn fill(&mut self, rows: usize, allowance: usize) -> Result<(), ParseError> {
        use ColumnReader as Reader;
        self.allowance.store(allowance, Relaxed);
        let Self { levels, batch, .. } = self;
        let rows_read = match &mut self.reader {
            Reader::BoolColumnReader(reader) => decode(reader, rows, levels, &mut batch.booleans),
            Reader::Int32ColumnReader(reader) => decode(reader, rows, levels, &mut batch.int32s),
            Reader::Int64ColumnReader(reader) => decode(reader, rows, levels, &mut batch.int64s),
            Reader::Int96ColumnReader(reader) => decode(reader, rows, levels, &mut batch.int96s),
            Reader::FloatColumnReader(reader) => decode(reader, rows, levels, &mut batch.floats),
            Reader::DoubleColumnReader(reader) => decode(reader, rows, levels, &mut batch.doubles),
            Reader::ByteArrayColumnReader(reader) => decode(reader, rows, levels, &mut batch.bytes),
            Reader::FixedLenByteArrayColumnReader(reader) => {
                decode(reader, rows, levels, &mut batch.fixed)
            }
        };
        match rows_read {
            Err(_) if self.allowance.load(Relaxed) == 0 => {
                Err(ParseError::OverLimit(Limit::FeatureSize))
            }
            Err(error) => Err(error),
            Ok(count) if count < rows => invalid("a column has fewer rows than the others"),
            Ok(_) => Ok(()),
        }
    }

    /// How many entries the batch has if the column is in a list, and else 0.
    pub fn repeated_entries(&self) -> usize {
        self.levels.repetitions.len()
    }

    /// The definition level of the next entry.
    #[inline]
    pub fn definition(&self, offset: LeafOffset) -> i16 {
        self.levels.definitions.get(offset.entry).copied().unwrap_or(0)
    }

    /// The repetition level of the next entry, which is 0 where a row starts.
    #[inline]
    pub fn repetition(&self, offset: LeafOffset) -> i16 {
        self.levels.repetitions.get(offset.entry).copied().unwrap_or(0)
    }

    /// Steps over an entry, and gives the index of its value unless it is null.
    #[inline]
    pub fn step(&self, offset: &mut LeafOffset) -> Option<usize> {
        let has_value = self.definition(*offset) == self.max_definition;
        let index = offset.value;
        offset.entry += 1;
        offset.value += usize::from(has_value);
        has_value.then_some(index)
    }

    /// The bytes of a value, if the column is of bytes that are not marked as text.
    #[inline]
    pub fn blob(&self, index: usize) -> Option<&[u8]> {
        self.bytes(index).filter(|_| self.annotation == Annotation::Absent)
    }

    #[inline]
    fn bytes(&self, index: usize) -> Option<&[u8]> {
        self.batch.bytes.get(index).map(ByteArray::data)
    }

    /// Like [`Self::value`], but into `slot`. The commonest values are made right there, since
    /// moving one just after it was made stalls the processor.
    #[inline]
    pub fn put<'a>(
        &'a self,
        index: usize,
        limits: &'a InputLimits,
        slot: &mut Value<'a>,
    ) -> Result<(), ParseError> {
        let Batch { int32s, int64s, doubles, .. } = &self.batch;
        let is_as_stored = self.annotation == Annotation::Absent;
        let is_safe = |value: &&i64| (-MAX_SAFE_INTEGER..=MAX_SAFE_INTEGER).contains(value);
        if let Some(&value) = int64s.get(index).filter(|value| is_as_stored && is_safe(value)) {
            *slot = Value::Int(value);
        } else if let Some(&value) = int32s.get(index).filter(|_| is_as_stored) {
            *slot = Value::Int(value.into());
        } else if let Some(&value) = doubles.get(index).filter(|value| value.is_finite()) {
            *slot = Value::Float(value);
        } else if let Some(bytes) =
            self.bytes(index).filter(|_| self.annotation == Annotation::Text)
        {
            *slot = Value::Text(text(bytes)?.into());
        } else {
            *slot = self.value(index, limits)?;
        }
        Ok(())
    }

    /// The value at an index that [`Self::step`] gave.
    pub fn value<'a>(
        &'a self,
        index: usize,
        limits: &'a InputLimits,
    ) -> Result<Value<'a>, ParseError> {
        use ColumnReader as Reader;
        let Self { batch, annotation, .. } = self;
        Ok(match self.reader {
            Reader::BoolColumnReader(_) => Value::Bool(*get(&batch.booleans, index)?),
            Reader::Int32ColumnReader(_) => annotation.read_int32(*get(&batch.int32s, index)?),
            Reader::Int64ColumnReader(_) => annotation.read_int64(*get(&batch.int64s, index)?),
            Reader::Int96ColumnReader(_) => read_int96(get(&batch.int96s, index)?),
            Reader::FloatColumnReader(_) => float(widen(*get(&batch.floats, index)?)),
            Reader::DoubleColumnReader(_) => float(*get(&batch.doubles, index)?),
            Reader::ByteArrayColumnReader(_) => {
                annotation.read_bytes(get(&batch.bytes, index)?.data(), limits)?
            }
            Reader::FixedLenByteArrayColumnReader(_) => {
                annotation.read_bytes(get(&batch.fixed, index)?.data(), limits)?
            }
        })
    }
}

/// A value of the batch. The levels of a damaged file can ask for more than there are.
#[inline]
fn get<T>(values: &[T], index: usize) -> Result<&T, ParseError> {
    // `ok_or` would make and drop an error for every value.
    let Some(value) = values.get(index) else { return Err(ParseError::Truncated) };
    Ok(value)
}

/// Replaces `levels` and `values` with those of the next `rows` rows, and counts the rows it found.
fn decode<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    rows: usize,
    levels: &mut Levels,
    values: &mut Vec<T::T>,
) -> Result<usize, ParseError> {
    let Levels { definitions, repetitions } = levels;
    values.clear();
    definitions.clear();
    repetitions.clear();
    let (rows_read, _values, _entries) =
        guarded(|| reader.read_records(rows, Some(definitions), Some(repetitions), values))?;
    Ok(rows_read)
}
