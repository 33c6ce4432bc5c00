//! What a footer says of the values in one column of a row group, as far as it can be trusted.

use parquet::basic::{ColumnOrder, Type};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, RowGroupMetaData};
use parquet::file::statistics::Statistics;

use super::annotation::Annotation;
use crate::formats::codec::binary::{float, widen};
use crate::model::filter::{Possible, Span, Time};
use crate::model::{InputLimits, Value};

/// The statistics of a row group, by the numbers of its stored columns.
#[derive(Clone, Copy)]
pub struct GroupStatistics<'a> {
    pub file: &'a ParquetMetaData,
    pub group: &'a RowGroupMetaData,
    pub limits: &'a InputLimits,
}

impl<'a> GroupStatistics<'a> {
    pub fn chunk(self, leaf: usize) -> Option<&'a ColumnChunkMetaData> {
        self.group.columns().get(leaf)
    }

    pub fn null_count(self, leaf: usize) -> Option<u64> {
        let chunk = self.chunk(leaf)?;
        if chunk.column_descr().max_def_level() == 0 {
            return Some(0);
        }
        chunk.statistics()?.null_count_opt()
    }

    /// Whether a column that is in no list has nothing but nulls.
    pub fn is_all_null(self, leaf: usize) -> bool {
        self.null_count(leaf).is_some_and(|nulls| i64::try_from(nulls) == Ok(self.group.num_rows()))
    }

    /// The least and the greatest value that the footer gives, in whatever order it means.
    pub fn extremes(self, leaf: usize) -> Option<[Value<'static>; 2]> {
        let chunk = self.chunk(leaf)?;
        let annotation = Annotation::of(chunk.column_descr());
        let statistics = chunk.statistics()?;
        Some(match statistics {
            Statistics::Boolean(of) => [*of.min_opt()?, *of.max_opt()?].map(Value::Bool),
            Statistics::Int32(of) => {
                [of.min_opt()?, of.max_opt()?].map(|&n| annotation.read_int32(n))
            }
            Statistics::Int64(of) => {
                [of.min_opt()?, of.max_opt()?].map(|&n| annotation.read_int64(n))
            }
            Statistics::Float(of) => [of.min_opt()?, of.max_opt()?].map(|&n| float(widen(n))),
            Statistics::Double(of) => [*of.min_opt()?, *of.max_opt()?].map(float),
            Statistics::ByteArray(_) | Statistics::FixedLenByteArray(_) => {
                let read =
                    |bytes| Some(annotation.read_bytes(bytes, self.limits).ok()?.to_static());
                [read(statistics.min_bytes_opt()?)?, read(statistics.max_bytes_opt()?)?]
            }
            Statistics::Int96(_) => return None,
        })
    }

    /// The [`extremes`](Self::extremes), if they are in the order of the column's type. Old writers
    /// compared everything as signed, which is wrong for unsigned integers and for bytes.
    fn ordered_extremes(self, leaf: usize) -> Option<[Value<'static>; 2]> {
        let chunk = self.chunk(leaf)?;
        let orders = self.file.file_metadata().column_orders();
        let is_signed = Annotation::of(chunk.column_descr()) != Annotation::Unsigned
            && !matches!(chunk.column_type(), Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY);
        let is_ordered = match orders.and_then(|orders| orders.get(leaf)) {
            Some(ColumnOrder::UNKNOWN) => false,
            Some(ColumnOrder::TYPE_DEFINED_ORDER(_)) => {
                is_signed || !chunk.statistics()?.is_min_max_deprecated()
            }
            _ => is_signed,
        };
        self.extremes(leaf).filter(|_| is_ordered)
    }

    /// The least and the greatest number. A NaN, an infinity or an integer that would be read as
    /// text leaves them unknown.
    pub fn numbers(self, leaf: usize) -> Option<[f64; 2]> {
        let [min, max] = self.ordered_extremes(leaf)?;
        Some([min.as_number()?, max.as_number()?]).filter(|bounds| bounds.is_sorted())
    }

    /// The values that a top-level column may have.
    pub fn possible(self, leaf: usize) -> Possible {
        if self.is_all_null(leaf) {
            return Possible::OneOf(vec![Value::Null]);
        }
        self.span(leaf).map_or(Possible::Anything, Possible::Within)
    }

    fn span(self, leaf: usize) -> Option<Span> {
        let chunk = self.chunk(leaf)?;
        let annotation = Annotation::of(chunk.column_descr());
        let [min, max] = self.ordered_extremes(leaf)?;
        // A NaN is read as null, but is not counted as one.
        let is_float = matches!(chunk.column_type(), Type::FLOAT | Type::DOUBLE)
            || annotation == Annotation::Float16;
        let has_nulls = is_float || self.null_count(leaf) != Some(0);
        let mut span = Span { min, max, has_nulls, bounds_values: true, bounds_times: false };
        let is_sound = match (annotation, &span.min, &mut span.max) {
            (Annotation::Text, Value::Text(min), Value::Text(max)) => {
                // Writers cut long texts short, and one might fail to round the greatest up.
                if !chunk.statistics()?.max_is_exact() {
                    max.to_mut().push(char::MAX);
                }
                *min <= *max
            }
            (
                Annotation::Date | Annotation::Timestamp { .. },
                Value::Text(min),
                Value::Text(max),
            ) => {
                span.bounds_values = annotation == Annotation::Date;
                span.bounds_times = true;
                Time::parse(min)?.nanoseconds <= Time::parse(max)?.nanoseconds
            }
            (Annotation::Absent, Value::Bool(min), Value::Bool(max)) => *min <= *max,
            (Annotation::Json, ..) => false,
            _ => self.numbers(leaf).is_some(),
        };
        is_sound.then_some(span)
    }
}
