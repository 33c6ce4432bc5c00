//! What the steps send each other.
//!
//! A message is two 64-bit lengths, a [`Note`] as JSON, and a body of bytes. Several that are put
//! end to end are an inbox. None is stored, so their form can change with any release.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use bytes::{Buf, Bytes};
use serde::{Deserialize, Serialize};

use super::error::StepError;
use super::join::Draft;
use super::rounds::Ballot;
use super::shard::{Findings, Written};
use crate::index::shards::manifest::{FileEntry, Manifest};

/// The step that a message is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Address {
    Number,
    Shard(usize),
    Ids(usize),
    Join,
    Vote(usize),
    Decide,
    Settle(usize),
    Assemble,
    Publish,
    /// Whoever runs the build. It gets the job after `plan` and `number`, and at last a summary.
    Caller,
}

impl Address {
    /// Its turn, its step's name, and its number. The messages of a turn are delivered only when
    /// none of an earlier turn is left.
    fn parts(self) -> (u8, &'static str, usize) {
        match self {
            Self::Number => (1, "number", 0),
            Self::Shard(shard) => (1, "shard", shard),
            Self::Ids(file) => (2, "ids", file),
            Self::Join => (2, "join", 0),
            Self::Vote(shard) => (3, "vote", shard),
            Self::Decide => (4, "decide", 0),
            Self::Settle(shard) => (5, "settle", shard),
            Self::Assemble => (6, "assemble", 0),
            Self::Publish => (7, "publish", 0),
            Self::Caller => (8, "caller", 0),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (turn, step, number) = self.parts();
        write!(out, "{turn}-{step}-{number}")
    }
}

impl FromStr for Address {
    type Err = StepError;

    fn from_str(text: &str) -> Result<Self, StepError> {
        let number = text.rsplit('-').next().and_then(|number| number.parse().ok());
        let number = number.ok_or(StepError::Garbled)?;
        let numbered = [Self::Shard, Self::Ids, Self::Vote, Self::Settle].map(|step| step(number));
        let single = [Self::Number, Self::Join, Self::Decide, Self::Assemble, Self::Publish];
        let mut all = numbered.into_iter().chain(single);
        all.find(|address| address.to_string() == text).ok_or(StepError::Garbled)
    }
}

/// What a message says, and what its body is.
#[derive(Serialize, Deserialize)]
pub(super) enum Note {
    /// How many rows of one batch go to each shard.
    Counts(Vec<u64>),
    /// The body is a block of a shard's rows.
    Rows,
    /// What reading a batch left out or assumed.
    Reading {
        skipped: u64,
        warnings: Vec<String>,
    },
    /// The body is the keys of one shard for one file of ids, as 64-bit integers.
    Keys {
        shard: usize,
    },
    IdFile {
        number: usize,
        file: FileEntry,
    },
    /// The body is a segment of the features that a shard sends up.
    Promoted(Findings),
    /// The body is the pages of totals of a shard's leaves.
    Totals {
        shard: usize,
    },
    /// The body is a segment of the shard's features that are in the sample.
    Written(Written),
    /// The body is the vetoes by all others of each of a shard's guests.
    Ballot(Ballot),
    /// The body has two words for each of a shard's guests: its own vetoes, and the min-zoom.
    Vote {
        shard: usize,
    },
    /// The body has the latest vote of each shard, or once they agree the min-zooms of the top.
    Draft(Box<Draft>),
    Manifest {
        manifest: Box<Manifest>,
        rounds: u32,
    },
}

pub(super) struct Message {
    pub note: Note,
    pub body: Bytes,
}

impl Message {
    pub fn read_all(mut inbox: Bytes) -> Result<Vec<Self>, StepError> {
        let mut messages = Vec::new();
        while !inbox.is_empty() {
            messages.push(Self::read(&mut inbox).ok_or(StepError::Garbled)?);
        }
        Ok(messages)
    }

    fn read(inbox: &mut Bytes) -> Option<Self> {
        let note_length = inbox.try_get_u64_le().ok()? as usize;
        let body_length = inbox.try_get_u64_le().ok()? as usize;
        let mut take = |length| (length <= inbox.len()).then(|| inbox.split_to(length));
        let note = serde_json::from_slice(&take(note_length)?).ok()?;
        Some(Self { note, body: take(body_length)? })
    }
}

/// The messages that a step has sent, by address.
#[derive(Default)]
pub struct Outbox(pub BTreeMap<Address, Vec<u8>>);

impl Outbox {
    pub(super) fn send(&mut self, to: Address, note: &Note, body: &[u8]) -> Result<(), StepError> {
        let note = to_json(note)?;
        let inbox = self.0.entry(to).or_default();
        inbox.extend([note.len(), body.len()].map(|length| (length as u64).to_le_bytes()).concat());
        inbox.extend(note);
        inbox.extend_from_slice(body);
        Ok(())
    }

    /// The caller gets plain JSON.
    pub fn for_caller(value: &impl Serialize) -> Result<Self, StepError> {
        Ok(Self([(Address::Caller, to_json(value)?)].into()))
    }
}

pub(super) fn to_json(value: &impl Serialize) -> Result<Vec<u8>, StepError> {
    Ok(serde_json::to_vec(value).map_err(std::io::Error::other)?)
}
