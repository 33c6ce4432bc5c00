//! Byte arrays, read where they lie in their pages.
//!
//! The `parquet` crate gives each byte array a counted reference to its page, and counting takes
//! longer than decoding. So it is handed pages of 64-bit addresses instead. An address has a page's
//! number in its upper half, and in its lower half the offset in that page of a value's length.
//! Levels and dictionary codes are still the crate's work.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use bytes::Bytes;
use parquet::basic::Type as Physical;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor, Type};

use super::error::guarded;
use crate::formats::codec::binary::Input;
use crate::formats::error::ParseError;

/// The number of the dictionary page. Pages of plain values count up from it.
const DICTIONARY: u32 = 0;

/// A page as the file has it, once unpacked, with the number that addresses know it by.
struct NumberedPage {
    number: u32,
    bytes: Bytes,
}

/// Turns pages of values into pages of addresses.
pub struct Addresser {
    /// The crate's reader owns the addresser, so the pages reach [`Strings`] through a channel.
    pages: Sender<NumberedPage>,
    last_number: u32,
}

/// The pages that a batch's addresses point into.
pub struct Strings {
    arriving: Receiver<NumberedPage>,
    dictionary: Bytes,
    /// The number of the first of `pages`.
    first_number: u32,
    pages: Vec<Bytes>,
}

/// The two ends for one column of one row group.
pub fn open() -> (Addresser, Strings) {
    let (pages, arriving) = channel();
    let strings =
        Strings { arriving, dictionary: Bytes::new(), first_number: 1, pages: Vec::new() };
    (Addresser { pages, last_number: DICTIONARY }, strings)
}

/// A column of addresses with the levels of `column`.
pub fn address_column(column: &ColumnDescriptor) -> Result<ColumnDescPtr, ParseError> {
    let int64 = guarded(|| Type::primitive_type_builder(column.name(), Physical::INT64).build())?;
    let definition = column.max_def_level();
    let repetition = column.max_rep_level();
    Ok(Arc::new(ColumnDescriptor::new(int64.into(), definition, repetition, column.path().clone())))
}

impl Addresser {
    /// Replaces the values of a page, which follow its levels at `start`. It has at most `count`.
    pub fn replace(&mut self, page: &mut Bytes, start: usize, count: usize, is_dictionary: bool) {
        self.last_number += u32::from(!is_dictionary);
        let number = if is_dictionary { DICTIONARY } else { self.last_number };
        let mut input = Input::at(page, start);
        let mut out = Vec::with_capacity(start + 8 * count);
        out.extend(page.get(..start).unwrap_or(page));
        for _ in 0..count {
            let offset = page.len() - input.0.len();
            if input.length_prefixed().is_err() {
                break;
            }
            out.extend((u64::from(number) << 32 | offset as u64).to_le_bytes());
        }
        let bytes = std::mem::replace(page, out.into());
        // Sending fails only if nothing is left to read the page.
        let _ = self.pages.send(NumberedPage { number, bytes });
    }
}

impl Strings {
    /// Takes the pages of a new batch, which may start in the last page of the one before.
    pub fn advance(&mut self) {
        let finished = self.pages.len().saturating_sub(1);
        self.pages.drain(..finished);
        self.first_number += finished as u32;
        for NumberedPage { number, bytes } in self.arriving.try_iter() {
            if number == DICTIONARY { self.dictionary = bytes } else { self.pages.push(bytes) }
        }
    }

    /// The value at an address of the open batch.
    #[inline]
    pub fn get(&self, address: i64) -> Option<&[u8]> {
        let page = match (address >> 32) as u32 {
            DICTIONARY => &self.dictionary,
            number => self.pages.get(number.wrapping_sub(self.first_number) as usize)?,
        };
        let (length, rest) = page.get(address as u32 as usize..)?.split_first_chunk()?;
        rest.get(..u32::from_le_bytes(*length) as usize)
    }
}
