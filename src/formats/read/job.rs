//! One reading of one file, and the steps that every reader takes.
//!
//! A reader is a function from a [`Job`] and the file's bytes to a [`ReadResult`], which
//! [`detect`](super::detect) calls. The FlatGeobuf reader is a short example. A reader:
//!
//! 1. Reads the header. It numbers the columns with [`declare`](super::fields::declare), finds the
//!    ids with [`id_column`](super::fields::id_column), and gets the coordinate system from
//!    [`Job::crs`].
//! 2. Cuts the file into *parts*, which are runs of whole records of about [`PART_BYTES`].
//! 3. Gives the parts and a parser to [`Job::run`]. That is one *pass* over the file. The parser
//!    hands each row to a [`Rows`](super::rows::Rows), which checks it and adds it to a *chunk*:
//!    the features that go to one sink. A part makes one chunk or several.
//! 4. Returns [`Parsed::into_table`].
//!
//! A reader that learns too late how the rows should have been read, as when the last row shows a
//! column to be text, makes another pass.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::casts::Casts;
use super::contract::{Chunk, Context, IdField, NamedField, Sink, Table};
use super::location::Locator;
use super::report::Tally;
use super::sinks::{Sinks, Store, Ticket};
use crate::formats::crs::{Crs, Declared, Systems};
use crate::formats::error::{Limit, ReadError};
use crate::model::{Format, InputLimits, ReadFrom, ReadSettings};

/// About how many bytes a part holds. Tests use tiny parts, to put boundaries everywhere.
pub const PART_BYTES: usize = if cfg!(test) { 64 } else { 2 << 20 };

/// What every reader returns: a table that has a ticket for the output of each chunk.
pub type ReadResult = Result<Table<Ticket>, ReadError>;

/// The settings and the state of one reading, which all its threads share. One job serves a file
/// and all the archives around it.
pub struct Job<'a> {
    /// The user's settings for reading.
    pub reading: &'a ReadSettings,
    pub context: Context<'a>,
    /// The same as `context.limits`.
    pub limits: &'a InputLimits,
    pub casts: Casts<'a>,
    pub systems: Systems,
    pub sinks: &'a dyn Sinks,
    /// The bytes that [`Job::count_unpacked`] has counted.
    unpacked: AtomicU64,
    /// Whether the job ends where its first pass would begin.
    is_probe: bool,
}

/// What holds for all the parts of a file.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    /// Turns the reader's offsets into lines or rows, for messages.
    pub locator: Locator<'a>,
    /// The system of the features that name none themselves.
    pub crs: &'a Crs,
    /// The total for the progress report, in any unit. The reader counts it off with
    /// [`Rows::advance`](super::rows::Rows::advance).
    pub work: usize,
    /// Whether the features can be far larger than the file, as when they share arcs or dictionary
    /// entries. Their size then counts against the limit on unpacked bytes.
    pub expands: bool,
}

/// What was read from one part, or from all the parts of a pass.
#[derive(Default)]
pub struct Parsed {
    /// The chunks in file order, each as the number of rows before it and its output's ticket.
    pub chunks: Vec<Chunk<Ticket>>,
    pub tally: Tally,
}

impl<'a> Job<'a> {
    fn new(
        reading: &'a ReadSettings,
        context: Context<'a>,
        sinks: &'a dyn Sinks,
    ) -> Result<Self, ReadError> {
        Ok(Self {
            reading,
            context,
            limits: context.limits,
            casts: Casts::new(reading),
            systems: Systems::new(reading.crs.as_deref())?,
            sinks,
            unpacked: AtomicU64::new(0),
            is_probe: false,
        })
    }

    /// Makes a job, runs the reader `read` on it, and exchanges the table's tickets for the outputs
    /// of the sinks.
    pub fn collect<S: Sink>(
        reading: &ReadSettings,
        context: Context<'_>,
        new_sink: &(dyn Fn() -> S + Sync),
        read: impl FnOnce(&Job<'_>) -> ReadResult,
    ) -> Result<Table<S::Output>, ReadError> {
        let store = Store::new(new_sink);
        let job = Job::new(reading, context, &store)?;
        let Table { format, read_from, fields, id, chunks, skipped, has_edges, mut warnings } =
            read(&job)?;
        job.casts.check(&fields)?;
        warnings.extend(job.systems.caveats());
        let redeem = |Chunk { rows_before, output: ticket }| {
            Some(Chunk { rows_before, output: store.redeem(ticket)? })
        };
        let chunks = chunks.into_iter().filter_map(redeem).collect();
        Ok(Table { format, read_from, fields, id, chunks, skipped, has_edges, warnings })
    }

    /// A job with the same settings, for a [`probe`](super::probe).
    pub(super) fn to_probe(&self) -> Result<Self, ReadError> {
        Ok(Self { is_probe: true, ..Self::new(self.reading, self.context, self.sinks)? })
    }

    pub fn is_probe(&self) -> bool {
        self.is_probe
    }

    /// Ends a probe, once the file has shown that it has features to read.
    pub fn stop_if_probing(&self) -> Result<(), ReadError> {
        if self.is_probe { Err(ReadError::ProbeEnded) } else { Ok(()) }
    }

    /// The system to read coordinates in: the setting's, or else the file's.
    pub fn crs(&self, declared: Declared<'_>) -> Result<Arc<Crs>, ReadError> {
        self.systems.resolve(declared)
    }

    /// Counts bytes that come out of compression of any kind, and fails once their total is past
    /// the limit. It also fails once the import is cancelled, so a long loop may call it with 0.
    pub fn count_unpacked(&self, bytes: u64) -> Result<(), ReadError> {
        let add = |total: u64| Some(total.saturating_add(bytes));
        let before = self.unpacked.fetch_update(Relaxed, Relaxed, add).unwrap_or_default();
        self.context.progress.advance(0)?;
        if before.saturating_add(bytes) > self.limits.max_unpacked_size {
            return Err(Limit::UnpackedSize.error(self.limits, None));
        }
        Ok(())
    }
}

impl Parsed {
    /// Adds what was read from the next part of the file.
    pub(super) fn append(&mut self, later: Self) {
        for chunk in later.chunks {
            self.chunks.push(Chunk { rows_before: self.tally.rows + chunk.rows_before, ..chunk });
        }
        self.tally.append(later.tally);
    }

    /// The table, with warnings for the skipped rows. Fails if the file has no rows, or if
    /// [`Tally::check`] refuses it.
    pub fn into_table(
        self,
        locator: Locator<'_>,
        format: Format,
        fields: Vec<NamedField>,
        id: Option<IdField>,
    ) -> ReadResult {
        if self.tally.rows == 0 {
            return Err(ReadError::NoFeatures);
        }
        self.tally.check(locator)?;
        let warnings = self.tally.warnings(locator);
        let Tally { skipped, has_edges, .. } = self.tally;
        let read_from = ReadFrom::default();
        Ok(Table {
            format,
            read_from,
            fields,
            id,
            chunks: self.chunks,
            skipped,
            has_edges,
            warnings,
        })
    }
}
