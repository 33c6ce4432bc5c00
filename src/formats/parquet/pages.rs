//! A column's pages, checked before the `parquet` crate allocates what they claim.

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use parquet::basic::{Compression, Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::claims::{Claims, decoded_value_bytes, dictionary_offset};
use super::error::guarded;
use super::thrift::varint;
use crate::formats::codec::binary::Input;
use crate::formats::error::{Limit, ParseError, invalid};

/// Far more values than any writer puts in a block of deltas.
const MAX_DELTA_BLOCK: usize = 1 << 20;

/// Stands between the crate's reader of pages and its reader of values, and checks each page.
pub struct Pages {
    inner: SerializedPageReader<Bytes>,
    /// The compression, if it is undone here. The crate inflates gzip and Brotli with no bound.
    codec: Option<Compression>,
    /// The most bytes that any of the pages claims to unpack to.
    largest_page: usize,
    /// Whether the pages have definition levels.
    is_nullable: bool,
    /// Whether the pages have repetition levels.
    is_repeated: bool,
    holds_byte_arrays: bool,
    /// The memory that a decoded value takes.
    value_bytes: usize,
    /// Whether a dictionary page has come yet.
    has_dictionary: bool,
    /// The bytes that the open batch may still decode. One row can run over any number of pages.
    pub allowance: Arc<AtomicUsize>,
}

/// A page's bytes, and how to find the values in them, whatever the kind of page.
struct Body<'a> {
    bytes: &'a mut Bytes,
    /// The bytes of levels that start a page of version 2. They are never compressed.
    levels_size: usize,
    /// The arrays of levels, each after its length, that start a page of version 1.
    level_arrays: usize,
    /// False for levels in the oldest encoding, which does not say where they end.
    has_sized_levels: bool,
    is_packed: bool,
}

impl Body<'_> {
    /// The offset of the first value, once the page is unpacked.
    fn values_offset(&self) -> Result<usize, ParseError> {
        let mut input = Input::at(self.bytes, self.levels_size);
        for _ in 0..self.level_arrays {
            input.length_prefixed()?;
        }
        Ok(self.bytes.len() - input.0.len())
    }
}

impl Pages {
    /// Opens a column of a row group, given the bytes of its `pages`.
    pub fn open(
        pages: Bytes,
        chunk: &ColumnChunkMetaData,
        rows: usize,
        claims: &Claims,
    ) -> Result<Self, ParseError> {
        let codec = Some(chunk.compression())
            .filter(|codec| matches!(codec, Compression::GZIP(_) | Compression::BROTLI(_)));
        let inner = guarded(|| {
            let left_to_crate =
                if codec.is_some() { Compression::UNCOMPRESSED } else { chunk.compression() };
            let chunk = chunk
                .clone()
                .into_builder()
                .set_compression(left_to_crate)
                .set_dictionary_page_offset(dictionary_offset(chunk).map(|_| 0))
                .set_data_page_offset(0)
                .set_total_compressed_size(pages.len() as i64)
                .build()?;
            SerializedPageReader::new(Arc::new(pages), &chunk, rows, None)
        })?;
        let column = chunk.column_descr();
        Ok(Self {
            inner,
            codec,
            largest_page: claims.largest_page,
            is_nullable: column.max_def_level() > 0,
            is_repeated: column.max_rep_level() > 0,
            holds_byte_arrays: column.physical_type() == Type::BYTE_ARRAY,
            value_bytes: decoded_value_bytes(chunk),
            has_dictionary: false,
            allowance: Arc::default(),
        })
    }

    /// Makes a page safe for the crate to decode, or refuses it.
    fn prepare(&mut self, page: &mut Page) -> Result<(), ParseError> {
        let count = page.num_values() as usize;
        let is_dictionary = page.is_dictionary_page();
        let encoding = if is_dictionary { Encoding::PLAIN } else { page.encoding() };
        self.has_dictionary |= is_dictionary;
        let mut body = self.body(page);
        self.unpack(&mut body)?;
        self.spend(body.bytes.len() + if self.is_repeated { count * self.value_bytes } else { 0 })?;
        match encoding {
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY if !self.has_dictionary => {
                invalid("a column lacks its dictionary")
            }
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => Ok(()),
            Encoding::PLAIN if self.holds_byte_arrays && body.has_sized_levels => {
                let start = body.values_offset()?;
                end_byte_arrays(body.bytes, start, count);
                Ok(())
            }
            Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BINARY_PACKED => {
                DeltaRun::read(&mut Input::at(body.bytes, body.values_offset()?), count)?;
                Ok(())
            }
            Encoding::DELTA_BYTE_ARRAY => {
                // The lengths of the prefixes come first, and then those of the suffixes.
                let mut input = Input::at(body.bytes, body.values_offset()?);
                if let Some(prefixes) = DeltaRun::read(&mut input, count)? {
                    prefixes.skip_blocks(&mut input)?;
                    DeltaRun::read(&mut input, count)?;
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn body<'a>(&self, page: &'a mut Page) -> Body<'a> {
        let without_levels = |bytes| Body {
            bytes,
            levels_size: 0,
            level_arrays: 0,
            has_sized_levels: true,
            is_packed: true,
        };
        match page {
            Page::DictionaryPage { buf, .. } => without_levels(buf),
            Page::DataPage { buf, def_level_encoding, rep_level_encoding, .. } => Body {
                level_arrays: usize::from(self.is_nullable) + usize::from(self.is_repeated),
                has_sized_levels: (!self.is_nullable || *def_level_encoding == Encoding::RLE)
                    && (!self.is_repeated || *rep_level_encoding == Encoding::RLE),
                ..without_levels(buf)
            },
            Page::DataPageV2 {
                buf,
                def_levels_byte_len,
                rep_levels_byte_len,
                is_compressed,
                ..
            } => Body {
                levels_size: *def_levels_byte_len as usize + *rep_levels_byte_len as usize,
                is_packed: *is_compressed,
                ..without_levels(buf)
            },
        }
    }

    /// Inflates gzip or Brotli, to no more than the largest size that the headers claim.
    fn unpack(&self, body: &mut Body<'_>) -> Result<(), ParseError> {
        let Some(codec) = self.codec else { return Ok(()) };
        if !body.is_packed || body.bytes.len() <= body.levels_size {
            return Ok(());
        }
        let (levels, packed) = body.bytes.split_at(body.levels_size);
        let decoder: Box<dyn Read> = match codec {
            Compression::GZIP(_) => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            _ => Box::new(brotli::Decompressor::new(packed, 1 << 12)),
        };
        let mut whole = levels.to_vec();
        let outcome = decoder.take(self.largest_page as u64 + 1).read_to_end(&mut whole);
        if outcome.is_err() || whole.len() > self.largest_page {
            return invalid("a page does not unpack to the size that it claims");
        }
        *body.bytes = whole.into();
        Ok(())
    }

    /// Takes `bytes` from the allowance. If there are too few it is left at 0, by which the leaf
    /// knows the cause, since an error that passes through the crate keeps only its text.
    fn spend(&self, bytes: usize) -> Result<(), ParseError> {
        if self.allowance.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)).is_err() {
            self.allowance.store(0, Relaxed);
            return Err(ParseError::OverLimit(Limit::FeatureSize));
        }
        Ok(())
    }
}

/// Makes sure that the crate cannot run out of byte arrays in a page, whose values are from `start`
/// on. It panics if it does, but gives an error for an impossible length, so one is put after the
/// last whole value. That takes a copy, which a page that has all its `count` values is spared.
fn end_byte_arrays(page: &mut Bytes, start: usize, count: usize) {
    let mut input = Input::at(page, start);
    for _ in 0..count {
        let end = page.len() - input.0.len();
        if input.length_prefixed().is_err() {
            *page = [&page[..end], &[0xff; 4]].concat().into();
            return;
        }
    }
}

/// The header of a run of integers in the encoding `DELTA_BINARY_PACKED`.
struct DeltaRun {
    /// The values in a block.
    block_size: usize,
    /// The miniblocks in a block, each of which has its own width in bits.
    miniblocks: usize,
    count: usize,
}

impl DeltaRun {
    /// Reads a header, unless the page has ended, and checks that it claims at most `max_count`
    /// values. The crate allocates for as many as it claims.
    fn read(input: &mut Input<'_>, max_count: usize) -> Result<Option<Self>, ParseError> {
        if input.0.is_empty() {
            return Ok(None);
        }
        let block_size = varint(input)? as usize;
        let miniblocks = varint(input)? as usize;
        let count = varint(input)? as usize;
        let _first_value = varint(input)?;
        if count > max_count
            || block_size > MAX_DELTA_BLOCK
            || !(1..=block_size).contains(&miniblocks)
        {
            return invalid("a page claims more than it can hold");
        }
        Ok(Some(Self { block_size, miniblocks, count }))
    }

    /// Steps over the blocks after the header. Miniblocks past the last value take no bytes.
    fn skip_blocks(&self, input: &mut Input<'_>) -> Result<(), ParseError> {
        let miniblock_size = self.block_size / self.miniblocks;
        let mut left = self.count.saturating_sub(1);
        while left > 0 {
            let _min_delta = varint(input)?;
            let widths = input.take(self.miniblocks)?;
            for &width in widths.iter().take(left.div_ceil(miniblock_size)) {
                input.take(usize::from(width) * miniblock_size / 8)?;
            }
            left = left.saturating_sub(self.block_size);
        }
        Ok(())
    }
}

impl Iterator for Pages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        let Some(mut page) = self.inner.get_next_page()? else { return Ok(None) };
        match self.prepare(&mut page) {
            Ok(()) => Ok(Some(page)),
            Err(ParseError::Invalid(why)) => Err(ParquetError::General(why)),
            Err(_) => Err(ParquetError::General("a page ends too early".into())),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        self.inner.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.inner.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool, ParquetError> {
        self.inner.at_record_boundary()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_that_is_short_of_byte_arrays_ends_in_an_impossible_length() {
        let ended = |page: &'static [u8], count| {
            let mut page = Bytes::from_static(page);
            end_byte_arrays(&mut page, 1, count);
            page
        };
        assert_eq!(ended(b"L\x01\0\0\0a", 1), b"L\x01\0\0\0a"[..]);
        assert_eq!(ended(b"L\x01\0\0\0a", 2), b"L\x01\0\0\0a\xff\xff\xff\xff"[..]);
        assert_eq!(ended(b"L\x02\0\0\0a", 1), b"L\xff\xff\xff\xff"[..]);
    }
}
