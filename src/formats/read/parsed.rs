//! What a pass has read, and the table that is made of it.

use super::contract::{Chunk, IdField, NamedField, Table};
use super::findings::{Findings, Observed, join_observed};
use super::job::{Job, ReadResult};
use super::location::Locator;
use super::report::Tally;
use super::sinks::Ticket;
use crate::formats::error::ReadError;
use crate::model::{Format, ReadFrom};

/// What was read from one part, or from all the parts of a pass.
#[derive(Default)]
pub struct Parsed {
    /// The chunks in file order, each as the number of rows before it and its output's ticket.
    pub chunks: Vec<Chunk<Ticket>>,
    pub tally: Tally,
    /// See [`Findings::observed`].
    pub observed: Vec<Observed>,
    /// Whether the file is one of several in its source.
    is_one_of_several: bool,
    may_be_empty: bool,
}

impl Parsed {
    pub(super) fn new(job: &Job<'_>) -> Self {
        Self { is_one_of_several: job.part.is_some(), ..Self::default() }
    }

    /// Lets the table have no features, as that of a database may until its next change.
    pub fn allow_empty(self) -> Self {
        Self { may_be_empty: true, ..self }
    }

    /// Adds what was read from the next part of the file.
    pub(super) fn append(&mut self, later: Self) {
        for chunk in later.chunks {
            self.chunks.push(Chunk { rows_before: self.tally.rows + chunk.rows_before, ..chunk });
        }
        self.tally.append(later.tally);
        join_observed(&mut self.observed, &later.observed);
    }

    /// Counts `rows` that were left out unread, of whose values `observed` is known.
    pub fn add_pruned(&mut self, rows: u64, observed: &[Observed]) {
        self.tally.unnumbered += rows;
        join_observed(&mut self.observed, observed);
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
        let Self { chunks, tally, observed, is_one_of_several, may_be_empty } = self;
        if tally.is_empty() && !may_be_empty {
            return Err(ReadError::NoFeatures);
        }
        // Among other rows, those of a file that has no good one are merely skipped. And a single
        // bad row says nothing about the axes, however small its file is.
        let is_excused = |error: &ReadError| {
            (is_one_of_several || may_be_empty)
                && (tally.skipped == 1 || matches!(error, ReadError::NothingReadable { .. }))
        };
        let refusal = match tally.check(locator) {
            Err(error) if !is_excused(&error) => return Err(error),
            outcome => outcome.err(),
        };
        Ok(Table {
            format,
            read_from: ReadFrom::default(),
            fields,
            id,
            chunks,
            skipped: tally.skipped,
            has_edges: tally.has_edges,
            warnings: tally.warnings(locator),
            findings: Box::new(Findings {
                observed,
                numbered: tally.rows,
                readable: tally.readable(),
                may_be_empty,
                text_columns: Vec::new(),
                refusal,
            }),
        })
    }
}
