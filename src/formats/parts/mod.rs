//! Sources of several files, which are read as one table.
//!
//! `choose` picks the files of a folder, and `files` opens them, where they lie or in a `bundle`.
//! Each is read by a job of its own, side by side with the others. A part that the others show to
//! have been read wrongly, as when its digits are codes in a column of text, is read again: see
//! `agree`. Then `join` makes one table of them all.

mod agree;
pub mod bundle;
mod choose;
mod files;
mod join;
mod warnings;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytes::Bytes;
pub use choose::choose_parts;
pub use files::LocalPart;
use files::{Files, PartFile};
use rayon::prelude::*;

use super::error::ReadError;
use super::file_names::is_data;
use super::read::contract::Table;
use super::read::folders;
use super::read::job::{Job, ReadResult};
use super::read::part::{Agreed, FolderAttribute, Numbering, PairOrder, Part};
use super::read::sinks::Ticket;
use crate::model::{Stage, lock};

/// Each part that is read makes up to two blocks of its own, and a build has room for 65,536.
const MAX_READ: usize = 30_000;

/// A part, and what has come of it.
struct Member<'a> {
    file: &'a PartFile,
    folders: Vec<FolderAttribute>,
    outcome: Outcome,
}

enum Outcome {
    /// Its folders show that none of its rows is wanted.
    RuledOut,
    Empty,
    /// It cannot be read, but its name never promised data.
    Doubtful(ReadError),
    Read(Box<PartTable>),
}

/// A part that was read. Its chunks have the source's fields, while its table has its own.
struct PartTable {
    table: Table<Ticket>,
    /// See [`Agreed::own_id`].
    own_id: Option<String>,
    pair_order: Option<PairOrder>,
}

impl Member<'_> {
    fn read(&self) -> Option<&PartTable> {
        if let Outcome::Read(read) = &self.outcome { Some(read) } else { None }
    }
}

/// Reads files where they lie.
pub fn read_local(job: &Job<'_>, parts: &[LocalPart]) -> ReadResult {
    read(job, &Files::local(parts)?)
}

/// Reads the files in a bundle.
pub fn read_bundle(job: &Job<'_>, bytes: &Bytes) -> ReadResult {
    if job.part.is_some() {
        return Err(ReadError::Unsupported("a bundle of files within another"));
    }
    job.stop_if_probing()?;
    let parts = bundle::read(bytes)
        .map_err(|error| error.in_file("bundle of files", "its list of parts", job.limits))?;
    read(job, &Files::bundled(parts))
}

fn read(job: &Job<'_>, files: &Files) -> ReadResult {
    let paths: Vec<&str> = files.parts().map(|file| file.path.as_str()).collect();
    let numbering = Numbering::default();
    let folders = folders::attributes(job, &paths, &numbering)?;
    let member = |(file, folders)| Member { file, folders, outcome: Outcome::RuledOut };
    let mut members: Vec<Member<'_>> = files.parts().zip(folders).map(member).collect();

    let is_wanted =
        |&index: &usize| folders::may_pass(paths[index], &job.selection.criteria, job.reading);
    let mut pending: Vec<usize> = (0..paths.len()).filter(is_wanted).collect();
    if pending.len() > MAX_READ {
        return Err(ReadError::TooManyParts { count: pending.len(), most: MAX_READ });
    }
    // What is agreed only grows, and has few steps to grow by, so this ends.
    let mut agreed = Agreed::default();
    while !pending.is_empty() {
        let round = Round { job, files, members: &members, numbering: &numbering, agreed: &agreed };
        for (index, outcome) in round.read_all(&pending)? {
            members[index].outcome = outcome;
        }
        pending = agree::update(&mut agreed, &members);
    }
    join::join(job, members, &numbering, &agreed)
}

/// One reading of some of the parts.
struct Round<'a> {
    job: &'a Job<'a>,
    files: &'a Files,
    members: &'a [Member<'a>],
    numbering: &'a Numbering,
    agreed: &'a Agreed,
}

impl Round<'_> {
    /// Reads the members at `indexes`, about one on each thread at a time. None is started after
    /// one has failed, and of several errors the first in their order is returned.
    fn read_all(&self, indexes: &[usize]) -> Result<Vec<(usize, Outcome)>, ReadError> {
        let bytes: u64 = indexes.iter().map(|&index| self.members[index].file.held_bytes).sum();
        self.job.context.progress.begin(Stage::Reading, bytes as usize);
        let failed = AtomicBool::new(false);
        let read = |&index: &usize| {
            let outcome = self.read_one(index);
            failed.fetch_or(outcome.is_err(), Relaxed);
            (index, outcome)
        };
        let started = indexes.iter().take_while(|_| !failed.load(Relaxed));
        let mut outcomes: Vec<_> = started.par_bridge().map(read).collect();
        outcomes.sort_unstable_by_key(|(index, _)| *index);
        outcomes.into_iter().map(|(index, outcome)| Ok((index, outcome?))).collect()
    }

    fn read_one(&self, index: usize) -> Result<Outcome, ReadError> {
        let Self { numbering, agreed, .. } = *self;
        let Member { file, folders, .. } = &self.members[index];
        let path = &file.path;
        self.job.context.progress.advance(0)?;
        let part = Part {
            index,
            path,
            bytes: file.held_bytes,
            folders,
            numbering,
            agreed,
            pair_order: Default::default(),
        };
        let job = self.job.for_part(&part);
        let table = match job.read_settled(|| self.files.read(&job, file)) {
            Ok(table) => table,
            Err(ReadError::Empty | ReadError::NoRows { .. } | ReadError::NoFeatures) => {
                return Ok(Outcome::Empty);
            }
            Err(error) if !is_data(path) && error.is_about_content() => {
                return Ok(Outcome::Doubtful(error));
            }
            Err(error) => return Err(error.in_part(path)),
        };
        // A setting may name a column that only some parts have, so the source's job checks names.
        for name in job.selection.names() {
            let field = numbering.field(&name, job.limits).map_err(|error| error.in_part(path))?;
            self.job.bind(&name, field);
        }
        let own_id = job.selection.own_id_name(&table).map(String::from);
        let pair_order = lock(&part.pair_order).take();
        Ok(Outcome::Read(Box::new(PartTable { table, own_id, pair_order })))
    }
}
