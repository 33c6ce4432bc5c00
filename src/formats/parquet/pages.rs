//! A column's pages, checked before the `parquet` crate allocates what they claim.

use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use parquet::basic::{Compression, Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result as Outcome};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::guarded;
use super::strings::{self, Addresser, Strings};
use super::thrift::{self, varint};
use crate::formats::codec::binary::Input;
use crate::formats::error::{ParseError, invalid};
use crate::formats::read::job::Job;
use crate::formats::read::limits::Limit;

/// A page holds many features, so one of this size is allowed whatever the limit on a feature.
const ORDINARY_PAGE: usize = 64 << 20;
/// What a value takes in memory once it is decoded, however little it took in the file.
const VALUE_BYTES: usize = 8;
/// Encodings, by their numbers in a page header.
const PLAIN_OR_DICTIONARY: [usize; 3] = [0, 2, 8];
const RLE: usize = 3;
const DELTA_BYTE_ARRAY: usize = 7;

/// What the headers of a column's pages say.
#[derive(Default)]
pub struct Claims {
    pub bytes: usize,
    largest: usize,
    /// The size of the largest page whose values can each repeat all of the one before.
    pub repeatable: usize,
    /// Whether a page has its values or its levels in one of the rarer encodings.
    is_unusual: bool,
}

pub struct Pages {
    inner: SerializedPageReader<Bytes>,
    /// The crate inflates gzip and Brotli with no bound, so that is done here.
    codec: Option<Compression>,
    largest: usize,
    /// How many arrays of levels come before a page's values.
    levels: usize,
    is_repeated: bool,
    holds_bytes: bool,
    has_dictionary: bool,
    addresser: Option<Addresser>,
    /// The bytes that the open batch may still decode. One row can run over any number of pages.
    pub allowance: Arc<AtomicUsize>,
}

pub fn page_limit(job: &Job<'_>) -> usize {
    job.limits.max_feature_size.max(ORDINARY_PAGE)
}

/// Goes through the page headers of a column in one row group.
pub fn survey(
    job: &Job<'_>,
    file: &[u8],
    chunk: &ColumnChunkMetaData,
) -> Result<Claims, ParseError> {
    let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
    let (Ok(start), Ok(length), None) =
        (start.try_into(), chunk.compressed_size().try_into(), chunk.file_path())
    else {
        return invalid("a column is outside the file");
    };
    let (mut input, mut claims) = (Input(Input::at(file, start).take(length)?), Claims::default());
    while !input.0.is_empty() {
        let [mut size, mut packed, mut values, mut entries, mut encoding, mut levels] =
            [0_usize; 6];
        let mut is_unusual = false;
        thrift::walk(&mut input, &mut |path, number| {
            let Some(number) = number.map(|number| number.try_into().unwrap_or(usize::MAX)) else {
                return;
            };
            match path {
                [2] => size = size.max(number),
                [3] => packed = number,
                [5 | 8, 1] => values = values.max(number),
                [7, 1] => entries = entries.max(number),
                [5, 2] | [8, 4] => encoding = number,
                [5, 3] if chunk.column_descr().max_def_level() > 0 => is_unusual |= number != RLE,
                [5, 4] if chunk.column_descr().max_rep_level() > 0 => is_unusual |= number != RLE,
                [8, 5 | 6] => levels = levels.saturating_add(number),
                _ => {}
            }
        })?;
        input.take(packed)?;
        if size.max(values.max(entries).saturating_mul(VALUE_BYTES)) > page_limit(job) {
            return Err(ParseError::OverLimit(Limit::FeatureSize));
        }
        if entries > size.max(8) || levels > size {
            return invalid("a page claims more than it can hold");
        }
        claims.bytes += size;
        claims.is_unusual |= is_unusual || !PLAIN_OR_DICTIONARY.contains(&encoding);
        claims.largest = claims.largest.max(size);
        if encoding == DELTA_BYTE_ARRAY {
            claims.repeatable = claims.repeatable.max(size);
        }
    }
    Ok(claims)
}

impl Pages {
    /// With [`Strings`], the pages hold addresses in those.
    pub fn open(
        file: &Arc<Bytes>,
        chunk: &ColumnChunkMetaData,
        rows: usize,
        claims: &Claims,
    ) -> Result<(Self, Option<Strings>), ParseError> {
        let codec = Some(chunk.compression())
            .filter(|codec| matches!(codec, Compression::GZIP(_) | Compression::BROTLI(_)));
        let inner = guarded(|| {
            let left_to_crate =
                if codec.is_some() { Compression::UNCOMPRESSED } else { chunk.compression() };
            let chunk = chunk.clone().into_builder().set_compression(left_to_crate).build()?;
            SerializedPageReader::new(file.clone(), &chunk, rows, None)
        })?;
        let (column, largest) = (chunk.column_descr(), claims.largest);
        let is_repeated = column.max_rep_level() > 0;
        let levels = usize::from(column.max_def_level() > 0) + usize::from(is_repeated);
        let holds_bytes = column.physical_type() == Type::BYTE_ARRAY;
        let (addresser, strings) = (holds_bytes && !claims.is_unusual).then(strings::open).unzip();
        let pages = Self {
            addresser,
            inner,
            codec,
            largest,
            levels,
            is_repeated,
            holds_bytes,
            has_dictionary: false,
            allowance: Arc::default(),
        };
        Ok((pages, strings))
    }

    fn check(&mut self, page: &mut Page) -> Result<(), ParseError> {
        let (count, encoding) = (page.num_values() as usize, page.encoding());
        let is_dictionary = page.is_dictionary_page();
        self.has_dictionary |= is_dictionary;
        // The oldest encoding of levels does not say where they end.
        let is_sized = |levels: &Encoding, is_there: bool| !is_there || *levels == Encoding::RLE;
        let has_sized_levels = match &*page {
            Page::DataPage { def_level_encoding, rep_level_encoding, .. } => {
                is_sized(def_level_encoding, self.levels > 0)
                    && is_sized(rep_level_encoding, self.is_repeated)
            }
            Page::DictionaryPage { .. } | Page::DataPageV2 { .. } => true,
        };
        let (buffer, plain, is_packed, levels) = match page {
            Page::DictionaryPage { buf, .. } => (buf, 0, true, 0),
            Page::DataPage { buf, .. } => (buf, 0, true, self.levels),
            Page::DataPageV2 {
                buf,
                def_levels_byte_len,
                rep_levels_byte_len,
                is_compressed,
                ..
            } => (
                buf,
                *def_levels_byte_len as usize + *rep_levels_byte_len as usize,
                *is_compressed,
                0,
            ),
        };
        if let Some(codec) = self.codec.filter(|_| is_packed && buffer.len() > plain) {
            let (mut whole, packed) = (buffer[..plain].to_vec(), &buffer[plain..]);
            let decoder: Box<dyn Read> = match codec {
                Compression::GZIP(_) => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
                _ => Box::new(brotli::Decompressor::new(packed, 1 << 12)),
            };
            if decoder.take(self.largest as u64 + 1).read_to_end(&mut whole).is_err()
                || whole.len() > self.largest
            {
                return invalid("a page does not unpack to the size that it claims");
            }
            *buffer = whole.into();
        }
        let cost = buffer.len() + if self.is_repeated { count * VALUE_BYTES } else { 0 };
        if self.allowance.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(cost)).is_err() {
            self.allowance.store(0, Relaxed);
            return Err(ParseError::OverLimit(Limit::FeatureSize));
        }
        let runs = match if is_dictionary { Encoding::PLAIN } else { encoding } {
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY if !self.has_dictionary => {
                return invalid("a column lacks its dictionary");
            }
            Encoding::PLAIN if self.holds_bytes && has_sized_levels => 0,
            Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY => return Ok(()),
            _ if self.addresser.is_some() => return invalid("a page's header contradicts itself"),
            Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BINARY_PACKED => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => return Ok(()),
        };
        let mut input = Input::at(buffer, plain);
        (0..levels)
            .try_for_each(|_| input.u32().and_then(|length| input.take(length)).map(drop))?;
        if let Some(addresser) = &mut self.addresser {
            addresser.replace(buffer, buffer.len() - input.0.len(), count, is_dictionary);
            return Ok(());
        }
        if runs == 0 {
            // The crate panics where values run out, but not at one that claims too many bytes.
            let mut end = buffer.len() - input.0.len();
            while input.u32().and_then(|length| input.take(length)).is_ok() {
                end = buffer.len() - input.0.len();
            }
            *buffer = [&buffer[..end], &[0xff; 4]].concat().into();
            return Ok(());
        }
        (0..runs).try_for_each(|run| check_deltas(&mut input, count, run + 1 < runs))
    }
}

/// Checks that a run of deltas claims no more values than its page, and steps over it if asked.
fn check_deltas(input: &mut Input<'_>, most: usize, step_over: bool) -> Result<(), ParseError> {
    if input.0.is_empty() {
        return Ok(());
    }
    let mut number = || varint(input).map(|number| number as usize);
    let (block, miniblocks, count, _first) = (number()?, number()?, number()?, number()?);
    if count > most || block > 1 << 20 || !(1..=block).contains(&miniblocks) {
        return invalid("a page claims more than it can hold");
    }
    let mut left = if step_over { count.saturating_sub(1) } else { 0 };
    while left > 0 {
        let _least = varint(input)?;
        for &width in input.take(miniblocks)?.iter().take(left.div_ceil(block / miniblocks)) {
            input.take(usize::from(width) * (block / miniblocks) / 8)?;
        }
        left = left.saturating_sub(block);
    }
    Ok(())
}

impl Iterator for Pages {
    type Item = Outcome<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Outcome<Option<Page>> {
        let Some(mut page) = self.inner.get_next_page()? else { return Ok(None) };
        match self.check(&mut page) {
            Ok(()) => Ok(Some(page)),
            Err(ParseError::Invalid(why)) => Err(ParquetError::General(why)),
            Err(_) => Err(ParquetError::General("a page ends too early".into())),
        }
    }

    fn peek_next_page(&mut self) -> Outcome<Option<PageMetadata>> {
        self.inner.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Outcome<()> {
        self.inner.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Outcome<bool> {
        self.inner.at_record_boundary()
    }
}
