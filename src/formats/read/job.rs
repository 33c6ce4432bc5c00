//! One reading of one file: what all readers share, and the parallel run over a file's parts.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::casts::Casts;
use super::limits::Limit;
use super::report::{Locator, Tally};
use super::rows::Rows;
use super::sinks::{Sinks, Store, Ticket};
use crate::formats::crs::{Crs, Declared, Systems};
use crate::formats::{Context, IdField, ReadError, Sink, Table};
use crate::model::{FieldId, Format, InputLimits, Reading, Stage};

/// About how many bytes a part holds. Tests use tiny parts, to put boundaries everywhere.
pub const PART_BYTES: usize = if cfg!(test) { 64 } else { 2 << 20 };

/// What every reader returns.
pub type Outcome = Result<Table<Ticket>, ReadError>;

pub struct Job<'a> {
    pub reading: &'a Reading,
    pub context: Context<'a>,
    pub limits: &'a InputLimits,
    pub casts: Casts<'a>,
    pub systems: Systems,
    pub sinks: &'a dyn Sinks,
    unpacked: AtomicU64,
}

/// What holds for all the parts of a file.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub source: Locator<'a>,
    /// The system of the features that name none themselves.
    pub crs: &'a Crs,
    /// The units of work, which the reader counts off with [`Rows::advance`].
    pub work: usize,
    /// Whether features can be far larger than the file, and so count as unpacked bytes.
    pub expands: bool,
}

/// The outputs of a pass in file order, each with the number of rows before it.
#[derive(Default)]
pub struct Parsed {
    pub chunks: Vec<(u64, Ticket)>,
    pub tally: Tally,
}

impl Job<'_> {
    /// Runs a reader, and gathers what its sinks made.
    pub fn collect<S: Sink>(
        reading: &Reading,
        context: Context<'_>,
        new_sink: &(dyn Fn() -> S + Sync),
        read: impl FnOnce(&Job<'_>) -> Outcome,
    ) -> Result<Table<S::Output>, ReadError> {
        let store = Store::new(new_sink);
        let job = Job {
            reading,
            context,
            limits: context.limits,
            casts: Casts::new(reading),
            systems: Systems::new(reading.crs.as_deref())?,
            sinks: &store,
            unpacked: AtomicU64::new(0),
        };
        let Table { format, fields, id, chunks, skipped, mut warnings } = read(&job)?;
        job.casts.check(&fields)?;
        warnings.extend(job.systems.caveats());
        let redeem = |(before, ticket)| Some((before, store.redeem(ticket)?));
        let chunks = chunks.into_iter().filter_map(redeem).collect();
        Ok(Table { format, fields, id, chunks, skipped, warnings })
    }

    /// The system to read coordinates in: the setting's, or else the file's.
    pub fn crs(&self, declared: Declared<'_>) -> Result<std::sync::Arc<Crs>, ReadError> {
        self.systems.resolve(declared)
    }

    /// Counts bytes that come out of compression of any kind.
    pub fn unpack(&self, bytes: u64) -> Result<(), ReadError> {
        let add = |total: u64| Some(total.saturating_add(bytes));
        let before = self.unpacked.fetch_update(Relaxed, Relaxed, add).unwrap_or_default();
        self.context.progress.advance(0)?;
        match before.saturating_add(bytes) > self.limits.max_unpacked_size {
            true => Err(Limit::UnpackedSize.error(self.limits, None)),
            false => Ok(()),
        }
    }

    /// Runs `parse` on each part, dropping the outputs of any earlier pass. Of several errors, the
    /// first in the file is returned.
    pub fn run<P: Send>(
        &self,
        pass: Pass<'_>,
        parts: impl Iterator<Item = Result<P, ReadError>> + Send,
        parse: impl Fn(P, &mut Rows<'_>) -> Result<(), ReadError> + Sync,
    ) -> Result<Parsed, ReadError> {
        self.begin(pass);
        let failed = AtomicBool::new(false);
        let parse_part = |(index, part): (usize, Result<P, ReadError>)| {
            let mut rows = Rows::new(self, pass);
            let parsed = part.and_then(|part| parse(part, &mut rows)).and_then(|()| rows.finish());
            (index, parsed.inspect_err(|_| failed.store(true, Relaxed)))
        };
        let mut parts = parts.take_while(|_| !failed.load(Relaxed)).enumerate().peekable();
        let first = parts.next();
        // An edit of a few features should not wait for a thread of the pool.
        let mut outcomes: Vec<_> = match parts.peek() {
            None => first.into_iter().map(parse_part).collect(),
            Some(_) => first.into_iter().chain(parts).par_bridge().map(parse_part).collect(),
        };
        outcomes.sort_unstable_by_key(|outcome| outcome.0);
        let mut all = Parsed::default();
        for (_, outcome) in outcomes {
            let Parsed { chunks, tally } = outcome?;
            let before = all.tally.rows;
            all.chunks.extend(chunks.into_iter().map(|(rows, ticket)| (before + rows, ticket)));
            all.tally.append(tally);
        }
        Ok(all)
    }

    /// Like [`run`](Self::run), for a file that can only be read from start to end.
    pub fn run_whole(
        &self,
        pass: Pass<'_>,
        parse: impl FnOnce(&mut Rows<'_>) -> Result<(), ReadError>,
    ) -> Result<Parsed, ReadError> {
        self.begin(pass);
        let mut rows = Rows::new(self, pass);
        parse(&mut rows)?;
        rows.finish()
    }

    fn begin(&self, pass: Pass<'_>) {
        self.sinks.clear();
        self.context.progress.begin(Stage::Reading, pass.work);
    }
}

impl Parsed {
    /// The table, unless the skipped rows condemn it.
    pub fn into_table(
        self,
        source: Locator<'_>,
        format: Format,
        fields: Vec<(FieldId, String)>,
        id: Option<IdField>,
    ) -> Outcome {
        if self.tally.rows == 0 {
            return Err(ReadError::NoFeatures);
        }
        let warnings = self.tally.judge(source)?;
        Ok(Table { format, fields, id, chunks: self.chunks, skipped: self.tally.skipped, warnings })
    }
}
