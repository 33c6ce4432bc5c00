//! What the headers of a column's pages claim, checked before any page is unpacked.

use std::ops::Range;

use bytes::Bytes;
use parquet::basic::Type;
use parquet::data_type::ByteArray;
use parquet::file::metadata::ColumnChunkMetaData;

use super::thrift;
use crate::formats::codec::binary::Input;
use crate::formats::error::{Limit, ParseError, invalid};
use crate::formats::held::HeldFile;
use crate::model::InputLimits;

/// A page holds many features, so one of this size is allowed whatever the limit on a feature.
const ORDINARY_PAGE: usize = 64 << 20;
/// What a value counts for once it is decoded, however little it took in the file.
const VALUE_BYTES: usize = 8;

/// The bytes in which a page's header is looked for. One with long statistics does not fit.
const HEADER_BYTES: u64 = if cfg!(test) { 100 } else { 1 << 10 };
/// How many pages are looked at for a column's first rows, as each may take a request.
const MAX_FIRST_PAGES: usize = 3;

/// The number of this encoding in a page header.
const DELTA_BYTE_ARRAY: usize = 7;

// The ids of Thrift's fields in a page header. The last three are structs, by kind of page.
const UNPACKED_SIZE: i64 = 2;
const PACKED_SIZE: i64 = 3;
const DATA_V1: i64 = 5;
const DICTIONARY: i64 = 7;
const DATA_V2: i64 = 8;
// The ids within those structs.
const NUM_VALUES: i64 = 1;
const V1_ENCODING: i64 = 2;
const V2_ENCODING: i64 = 4;
const V2_DEFINITION_BYTES: i64 = 5;
const V2_REPETITION_BYTES: i64 = 6;

/// The most bytes that a page may unpack or decode to.
pub fn page_limit(limits: &InputLimits) -> usize {
    limits.max_feature_size.max(ORDINARY_PAGE)
}

/// The memory that one decoded value of a column takes, beside the page that it points into.
pub fn decoded_value_bytes(chunk: &ColumnChunkMetaData) -> usize {
    match chunk.column_type() {
        Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY => size_of::<ByteArray>(),
        _ => VALUE_BYTES,
    }
}

/// Where a column's dictionary page is. Some writers give 0 where there is none, or where it is at
/// the offset of the data.
pub fn dictionary_offset(chunk: &ColumnChunkMetaData) -> Option<i64> {
    let data_offset = chunk.data_page_offset();
    let is_plausible = |&offset: &i64| offset > 0 && (offset <= data_offset || data_offset == 0);
    chunk.dictionary_page_offset().filter(is_plausible)
}

/// Where the pages of `chunk` are, in a file of `file_size` bytes.
pub fn chunk_range(chunk: &ColumnChunkMetaData, file_size: u64) -> Result<Range<u64>, ParseError> {
    let start = dictionary_offset(chunk).unwrap_or(chunk.data_page_offset());
    let (Ok(start), Ok(length), None) =
        (u64::try_from(start), u64::try_from(chunk.compressed_size()), chunk.file_path())
    else {
        return invalid("a column is outside the file");
    };
    if start + length > file_size { Err(ParseError::Truncated) } else { Ok(start..start + length) }
}

/// All the pages of `chunk`.
pub fn all_pages(file: &HeldFile, chunk: &ColumnChunkMetaData) -> Result<Bytes, ParseError> {
    Ok(file.need(&chunk_range(chunk, file.size)?)?)
}

/// The pages of `chunk` up to the one with its first `rows` rows, or all if that is hard to tell.
pub fn first_pages(
    file: &HeldFile,
    chunk: &ColumnChunkMetaData,
    rows: usize,
) -> Result<Bytes, ParseError> {
    let Range { start, end } = chunk_range(chunk, file.size)?;
    let mut offset = start;
    let mut values = 0_usize;
    // In a list, values are not rows.
    let page_count = if chunk.column_descr().max_rep_level() == 0 { MAX_FIRST_PAGES } else { 0 };
    for _ in 0..page_count {
        let head = file.need(&(offset..end.min(offset + HEADER_BYTES)))?;
        let mut input = Input(&head);
        let Ok(page) = PageHeader::read(&mut input) else { break };
        let header_end = offset + (head.len() - input.0.len()) as u64;
        offset = header_end.saturating_add(page.packed_size as u64).min(end);
        values = values.saturating_add(page.value_count);
        if values >= rows {
            return Ok(file.need(&(start..offset))?);
        }
    }
    all_pages(file, chunk)
}

/// What the page headers of one column in one row group say. Sizes are in unpacked bytes.
#[derive(Default)]
pub struct Claims {
    pub total_size: usize,
    pub largest_page: usize,
    /// The largest page in which a value can take all of the one before as its prefix. Each value
    /// of such a page can decode to the size of the whole page.
    pub largest_prefixed_page: usize,
}

impl Claims {
    /// Goes through the headers of the `pages` of `chunk`, and refuses those that claim too much.
    pub fn read(
        pages: &[u8],
        chunk: &ColumnChunkMetaData,
        limits: &InputLimits,
    ) -> Result<Self, ParseError> {
        let mut input = Input(pages);
        let mut claims = Self::default();
        while !input.0.is_empty() {
            let page = PageHeader::read(&mut input)?;
            input.take(page.packed_size)?;
            page.check(decoded_value_bytes(chunk), limits)?;
            claims.total_size += page.size;
            claims.largest_page = claims.largest_page.max(page.size);
            if page.encoding == DELTA_BYTE_ARRAY {
                claims.largest_prefixed_page = claims.largest_prefixed_page.max(page.size);
            }
        }
        Ok(claims)
    }
}

/// The fields of a page header that decide how much memory the page takes.
#[derive(Default)]
struct PageHeader {
    /// Unpacked.
    size: usize,
    packed_size: usize,
    /// Of a data page, nulls included.
    value_count: usize,
    /// Of a dictionary page.
    entry_count: usize,
    encoding: usize,
    /// The bytes of the levels, which only a page of version 2 gives.
    levels_size: usize,
}

impl PageHeader {
    /// A damaged header can give a size twice, and the larger then counts. A negative number
    /// counts as the largest of all.
    fn read(input: &mut Input<'_>) -> Result<Self, ParseError> {
        let mut page = Self::default();
        thrift::walk(input, &mut |path, number| {
            let Some(number) = number else { return };
            let number = usize::try_from(number).unwrap_or(usize::MAX);
            match path {
                [UNPACKED_SIZE] => page.size = page.size.max(number),
                [PACKED_SIZE] => page.packed_size = number,
                [DATA_V1 | DATA_V2, NUM_VALUES] => page.value_count = page.value_count.max(number),
                [DICTIONARY, NUM_VALUES] => page.entry_count = page.entry_count.max(number),
                [DATA_V1, V1_ENCODING] | [DATA_V2, V2_ENCODING] => page.encoding = number,
                [DATA_V2, V2_DEFINITION_BYTES | V2_REPETITION_BYTES] => {
                    page.levels_size = page.levels_size.saturating_add(number);
                }
                _ => {}
            }
        })?;
        Ok(page)
    }

    /// A dictionary is decoded whole, into entries of `entry_bytes` each.
    fn check(&self, entry_bytes: usize, limits: &InputLimits) -> Result<(), ParseError> {
        let values_size = self.value_count.saturating_mul(VALUE_BYTES);
        let dictionary_size = self.entry_count.saturating_mul(entry_bytes);
        if self.size.max(values_size).max(dictionary_size) > page_limit(limits) {
            return Err(ParseError::OverLimit(Limit::FeatureSize));
        }
        if self.entry_count > self.size.max(8) || self.levels_size > self.size {
            return invalid("a page claims more than it can hold");
        }
        Ok(())
    }
}
