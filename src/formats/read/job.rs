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
//!
//! A source of several files has a job for each, and one for the whole: see `formats::parts`.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::casts::Casts;
use super::contract::{Chunk, Context, Sink, Table};
use super::criteria::{self, Criteria};
use super::findings::TextColumn;
use super::location::Locator;
pub use super::parsed::Parsed;
use super::part::{Agreed, Numbering, Part};
use super::selection::Selection;
use super::sinks::{Discard, Owner, Sinks, Store, Ticket};
use crate::formats::crs::{Crs, Declared, Systems};
use crate::formats::error::{Limit, ReadError};
use crate::formats::tabular::CellKinds;
use crate::model::{FieldId, InputLimits, Progress, ReadSettings};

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
    pub selection: Selection<'a>,
    /// Set if the file is one of several in its source.
    pub part: Option<&'a Part<'a>>,
    pub systems: Arc<Systems>,
    pub sinks: &'a dyn Sinks,
    /// The bytes that [`Job::count_unpacked`] has counted, in all the files of the source.
    unpacked: Arc<AtomicU64>,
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
            selection: Selection::new(reading, Arc::new(Criteria::new(reading)?), None),
            part: None,
            systems: Arc::new(Systems::new(reading.crs.as_deref())?),
            sinks,
            unpacked: Arc::default(),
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
        let mut table = read(&job)?;
        if !job.selection.settle(&mut table) {
            let fault = "the reader named its ids only after its rows were selected";
            return Err(io::Error::other(fault).into());
        }
        job.casts.check(&table.fields)?;
        criteria::finish(&job, &mut table)?;
        table.warnings.extend(job.systems.caveats());
        let Table { format, read_from, fields, id, chunks, skipped, has_edges, warnings, findings } =
            table;
        let redeem = |Chunk { rows_before, output: ticket }| {
            Some(Chunk { rows_before, output: store.redeem(ticket)? })
        };
        let chunks = chunks.into_iter().filter_map(redeem).collect();
        Ok(Table { format, read_from, fields, id, chunks, skipped, has_edges, warnings, findings })
    }

    /// Calls `look` with a job like the one that will read the part `path`, but whose features go
    /// nowhere.
    pub fn inspect_part<T>(
        path: &str,
        reading: &ReadSettings,
        limits: &InputLimits,
        look: impl FnOnce(&Job<'_>) -> Result<T, ReadError>,
    ) -> Result<T, ReadError> {
        let context =
            Context { work_dir: &std::env::temp_dir(), limits, progress: &Progress::default() };
        let store = Store::new(&|| Discard);
        let numbering = &Numbering::default();
        let agreed = &Agreed::default();
        let part = Part {
            index: 0,
            path,
            bytes: 0,
            folders: &[],
            numbering,
            agreed,
            pair_order: Default::default(),
        };
        look(&Job::new(reading, context, &store)?.for_part(&part))
    }

    /// The job for one file of this job's source.
    pub fn for_part<'p>(&'p self, part: &'p Part<'p>) -> Job<'p> {
        Job {
            reading: self.reading,
            context: self.context,
            limits: self.limits,
            casts: Casts::new(self.reading),
            selection: Selection::new(self.reading, self.selection.criteria.clone(), Some(part)),
            part: Some(part),
            systems: self.systems.clone(),
            sinks: self.sinks,
            unpacked: self.unpacked.clone(),
            is_probe: false,
        }
    }

    /// A job with the same settings, for a [`probe`](super::probe).
    pub(super) fn to_probe(&self) -> Result<Self, ReadError> {
        let mut probe = Self::new(self.reading, self.context, self.sinks)?;
        probe.is_probe = true;
        probe.part = self.part;
        // Otherwise each of a source's files could unpack as much as all of them may.
        if self.part.is_some() {
            probe.unpacked = self.unpacked.clone();
        }
        Ok(probe)
    }

    /// Calls `read`, and once more if the end of the file shows that its rows were selected wrongly.
    pub fn read_settled(&self, read: impl Fn() -> ReadResult) -> ReadResult {
        let mut table = read()?;
        if !self.selection.settle(&mut table) {
            self.selection.freeze();
            table = read()?;
            self.selection.settle(&mut table);
        }
        Ok(table)
    }

    /// Tells the settings that the column `name` is `field`, before any row uses that field.
    pub fn bind(&self, name: &str, field: FieldId) {
        self.casts.bind(name, field);
        self.selection.bind(name, field);
    }

    pub(super) fn owner(&self) -> Owner {
        self.part.map(|part| part.index)
    }

    /// The kinds of cell that all the files of the source have held in a column of text, if this one
    /// is being read again to suit them.
    pub fn agreed_cells(&self, name: &str) -> Option<CellKinds> {
        self.part?.agreed.cells.get(name).copied()
    }

    /// Reports on the `columns` whose types were told from their text: with warnings, or in one of
    /// several files by leaving them to be settled with the others.
    pub fn report_text_columns(&self, table: &mut Table<Ticket>, columns: Vec<TextColumn>) {
        if self.part.is_some() {
            table.findings.text_columns = columns;
            return;
        }
        let kept = columns.iter().filter(|column| self.reading.keeps_column(&column.name));
        table
            .warnings
            .extend(kept.filter_map(|column| column.mode.warning(&column.name, column.seen)));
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
