//! Goes through the messages of an Arrow file or stream, and decodes its batches of rows.
//!
//! The crate's own readers copy each message, and unpack to any size that it claims. So messages are
//! found here, and only their decoding is left to the crate.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_buffer::Buffer;
use arrow_ipc::reader::{read_dictionary, read_record_batch};
use arrow_ipc::{Message, root_as_footer, root_as_message};
use arrow_schema::SchemaRef;
use bytes::Bytes;

use crate::formats::codec::binary::Input;
use crate::formats::codec::guard::guarded;
use crate::formats::error::{ParseError, ReadError, invalid};
use crate::formats::read::job::Job;

/// What messages call the file.
pub const FORMAT: &str = "Arrow file";
/// A file starts and ends with this.
pub const MAGIC: &[u8] = b"ARROW1";
/// Each message starts with this, and then the length of its header.
pub const CONTINUATION: [u8; 4] = [0xff; 4];

/// A compressed batch is unpacked into memory, and so are all the dictionaries together.
const MAX_UNPACKED_BYTES: u64 = 1 << 30;

/// Where the next message is.
enum Position {
    /// A file's footer lists the offsets of its dictionaries and its batches.
    Listed(std::vec::IntoIter<usize>),
    /// In a stream, each follows the one before.
    At(usize),
    Ended,
}

/// The batches of a file that have rows, in order.
pub struct Batches<'a> {
    job: &'a Job<'a>,
    bytes: &'a Bytes,
    schema: SchemaRef,
    position: Position,
    dictionaries: HashMap<i64, ArrayRef>,
    /// The memory that the dictionaries have taken so far.
    dictionary_bytes: u64,
    /// Whether a stream has ended with no mark for that.
    pub lacks_end: bool,
}

/// One message: a header, and the buffers that it describes.
struct Framed<'a> {
    message: Message<'a>,
    body: &'a [u8],
    /// The offset at which the next one starts.
    end: usize,
}

impl<'a> Batches<'a> {
    /// Reads the schema.
    pub fn open(job: &'a Job<'a>, bytes: &'a Bytes) -> Result<Self, ReadError> {
        let (schema, position) =
            read_schema(bytes).map_err(|error| error.in_file(FORMAT, "its schema", job.limits))?;
        let dictionaries = HashMap::new();
        Ok(Self {
            job,
            bytes,
            schema,
            position,
            dictionaries,
            dictionary_bytes: 0,
            lacks_end: false,
        })
    }

    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn next_message(&mut self) -> Result<Option<Framed<'a>>, ParseError> {
        let bytes: &'a [u8] = self.bytes;
        match &mut self.position {
            Position::Ended => Ok(None),
            Position::Listed(offsets) => match offsets.next() {
                Some(offset) => Ok(Some(message_at(bytes, offset)?.ok_or("a batch is missing")?)),
                None => Ok(None),
            },
            Position::At(offset) if *offset == bytes.len() => {
                self.lacks_end = true;
                Ok(None)
            }
            Position::At(offset) => match message_at(bytes, *offset)? {
                Some(framed) => {
                    *offset = framed.end;
                    Ok(Some(framed))
                }
                None if bytes[*offset..].iter().skip(8).any(|&byte| byte != 0) => {
                    invalid("more follows the end of the stream")
                }
                None => Ok(None),
            },
        }
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>, ParseError> {
        while let Some(Framed { message, body, .. }) = self.next_message()? {
            self.job.context.progress.advance(body.len()).map_err(ReadError::from)?;
            let buffer = Buffer::from(self.bytes.slice_ref(body));
            let version = message.version();
            if let Some(dictionary) = message.header_as_dictionary_batch() {
                let values = dictionary.data().ok_or("a dictionary has no values")?;
                let size = self.count_size(values, body)?;
                // A delta is added by copying the whole dictionary, and else it is replaced.
                if dictionary.isDelta() {
                    self.dictionary_bytes += size;
                    self.job.count_unpacked(self.dictionary_bytes)?;
                }
                let Self { schema, dictionaries, .. } = self;
                guarded(|| read_dictionary(&buffer, dictionary, schema, dictionaries, &version))?;
                let held = dictionaries.values().filter(|_| values.compression().is_some());
                check_memory(held.map(|array| array.get_buffer_memory_size() as u64).sum())?;
            } else if let Some(header) = message.header_as_record_batch() {
                self.count_size(header, body)?;
                let schema = self.schema();
                let dictionaries = &self.dictionaries;
                let batch = guarded(|| {
                    read_record_batch(&buffer, header, schema, dictionaries, None, &version)
                })?;
                if batch.num_rows() > 0 {
                    return Ok(Some(batch));
                }
            } else {
                return invalid("a message is neither rows nor a dictionary");
            }
        }
        Ok(None)
    }

    /// Counts what a batch unpacks to against the limits, and returns that. A compressed buffer
    /// starts with its unpacked length, to which the crate keeps.
    fn count_size(
        &self,
        batch: arrow_ipc::RecordBatch<'_>,
        body: &[u8],
    ) -> Result<u64, ParseError> {
        let mut size = 0_u64;
        for buffer in batch.buffers().into_iter().flatten().filter(|buffer| buffer.length() > 0) {
            let stored = buffer.length();
            let unpacked = match batch.compression() {
                Some(_) => i64::from_le_bytes(Input::at(body, buffer.offset() as usize).array()?),
                None => stored,
            };
            size = size.saturating_add(unpacked.max(stored) as u64);
        }
        if batch.compression().is_some() {
            check_memory(size)?;
        }
        // Nulls take no bytes, but cost about one each to read.
        let lengths = batch.nodes().into_iter().flatten().map(|node| node.length() as u64);
        let values = lengths.fold(batch.length() as u64, u64::saturating_add);
        self.job.count_unpacked(size.max(values))?;
        Ok(size)
    }
}

impl Iterator for Batches<'_> {
    type Item = Result<RecordBatch, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        let outcome = self.next_batch();
        if !matches!(outcome, Ok(Some(_))) {
            self.position = Position::Ended;
        }
        outcome
            .map_err(|error| error.in_file(FORMAT, "a batch of rows", self.job.limits))
            .transpose()
    }
}

fn check_memory(bytes: u64) -> Result<(), ReadError> {
    if bytes > MAX_UNPACKED_BYTES {
        return Err(ReadError::Unsupported(
            "an Arrow file with a batch that unpacks to over 1 GiB (write smaller batches)",
        ));
    }
    Ok(())
}

/// The schema of a file or a stream, and where its other messages are.
fn read_schema(bytes: &[u8]) -> Result<(SchemaRef, Position), ParseError> {
    let (schema, position) = if bytes.starts_with(MAGIC) {
        // A file ends with its footer, the footer's length, and the magic bytes.
        let end = bytes.strip_suffix(MAGIC).and_then(<[u8]>::split_last_chunk);
        let (rest, length) = end.ok_or(ParseError::Truncated)?;
        let start = rest.len().checked_sub(u32::from_le_bytes(*length) as usize);
        let footer = &rest[start.ok_or(ParseError::Truncated)?..];
        let footer = guarded(|| root_as_footer(footer))?;
        let blocks = footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten();
        let offsets: Vec<usize> = blocks.map(|block| block.offset() as usize).collect();
        (footer.schema(), Position::Listed(offsets.into_iter()))
    } else {
        let first = message_at(bytes, 0)?.ok_or(ReadError::NoFeatures)?;
        (first.message.header_as_schema(), Position::At(first.end))
    };
    let schema = schema.ok_or("there are no columns")?;
    if !schema.endianness().equals_to_target_endianness() {
        return Err(ReadError::Unsupported("an Arrow file in another byte order").into());
    }
    Ok((Arc::new(guarded(|| arrow_ipc::convert::try_fb_to_schema(schema))?), position))
}

/// The message at `offset`, or nothing if the mark for the end of a stream is there.
fn message_at(bytes: &[u8], offset: usize) -> Result<Option<Framed<'_>>, ParseError> {
    let mut input = Input::at(bytes, offset);
    // Files from before Arrow 0.15 lack the continuation.
    input.0 = input.0.strip_prefix(&CONTINUATION).unwrap_or(input.0);
    let header = input.length_prefixed()?;
    if header.is_empty() {
        return Ok(None);
    }
    let message = guarded(|| root_as_message(header))?;
    let body = input.take(message.bodyLength() as usize)?;
    Ok(Some(Framed { message, body, end: bytes.len() - input.0.len() }))
}
