//! Runs a reader's parser over the parts of a file, in parallel, and joins the results in order.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use super::job::{Job, Parsed, Pass};
use super::rows::Rows;
use crate::formats::error::ReadError;
use crate::model::Stage;

impl Job<'_> {
    /// Calls `parse` on each part, with a [`Rows`] of its own, on the threads of the pool.
    ///
    /// `parts` is advanced by one thread at a time, so it should do little more than find where
    /// records end. No part is started after one has failed, and of several errors the first in the
    /// file is returned. The outputs of any earlier pass are dropped.
    pub fn run<P: Send>(
        &self,
        pass: Pass<'_>,
        parts: impl Iterator<Item = Result<P, ReadError>> + Send,
        parse: impl Fn(P, &mut Rows<'_>) -> Result<(), ReadError> + Sync,
    ) -> Result<Parsed, ReadError> {
        self.begin(pass)?;
        let failed = AtomicBool::new(false);
        let parse_part = |(index, part): (usize, Result<P, ReadError>)| {
            let mut rows = Rows::new(self, pass);
            let outcome = part.and_then(|part| parse(part, &mut rows)).and_then(|()| rows.finish());
            if outcome.is_err() {
                failed.store(true, Relaxed);
            }
            (index, outcome)
        };
        let mut parts = parts.take_while(|_| !failed.load(Relaxed)).enumerate().peekable();
        let first = parts.next();
        // A single part is parsed on this thread, so that an edit of a few features does not wait
        // for the pool.
        let mut outcomes: Vec<_> = match parts.peek() {
            None => first.into_iter().map(parse_part).collect(),
            Some(_) => first.into_iter().chain(parts).par_bridge().map(parse_part).collect(),
        };
        outcomes.sort_unstable_by_key(|(index, _)| *index);
        let mut all = Parsed::new(self);
        for (_, outcome) in outcomes {
            all.append(outcome?);
        }
        Ok(all)
    }

    /// Like [`run`](Self::run), for a file that can only be read from start to end.
    pub fn run_whole(
        &self,
        pass: Pass<'_>,
        parse: impl FnOnce(&mut Rows<'_>) -> Result<(), ReadError>,
    ) -> Result<Parsed, ReadError> {
        self.begin(pass)?;
        let mut rows = Rows::new(self, pass);
        parse(&mut rows)?;
        rows.finish()
    }

    fn begin(&self, pass: Pass<'_>) -> Result<(), ReadError> {
        self.stop_if_probing()?;
        self.sinks.clear(self.owner());
        self.selection.begin_pass();
        if self.part.is_none() {
            self.context.progress.begin(Stage::Reading, pass.work);
        }
        Ok(())
    }

    /// Counts off `units` of a pass's `work`. The files of a source share one meter, in bytes.
    pub(super) fn advance(&self, units: usize, work: usize) -> Result<(), ReadError> {
        let in_bytes = |bytes: u64| (units as f64 / work.max(1) as f64 * bytes as f64) as usize;
        Ok(self.context.progress.advance(self.part.map_or(units, |part| in_bytes(part.bytes)))?)
    }
}
