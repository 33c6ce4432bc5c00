//! Hides the type of the sinks from the readers, so that each reader is compiled only once.
//!
//! A reader sees only trait objects. The output of a finished sink stays in a [`Store`], and the
//! reader gets a [`Ticket`] for it, which is exchanged for the output when the file is read.

use std::io;
use std::sync::Mutex;

use foldhash::HashMap;

use super::contract::{Record, Sink};
use crate::model::lock;

/// Stands for the output of a finished sink, by its place in the [`Store`].
#[derive(Clone, Copy)]
pub struct Ticket {
    owner: Owner,
    index: usize,
}

/// Whose an output is: the index of a source's part, or none for a source that is one file.
pub type Owner = Option<usize>;

/// The outputs of each owner.
type Outputs<T> = Mutex<HashMap<Owner, Vec<Option<T>>>>;

/// A [`Store`] without its type.
pub trait Sinks: Sync {
    /// Makes the sink for one chunk.
    fn open(&self, owner: Owner) -> Box<dyn OpenSink + '_>;

    /// Drops every output of `owner` so far. Their tickets must not be used again.
    fn clear(&self, owner: Owner);
}

/// A [`Sink`] without its type.
pub trait OpenSink {
    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>>;

    fn finish(self: Box<Self>) -> io::Result<Ticket>;
}

/// Makes sinks, and keeps their outputs.
pub struct Store<'a, S: Sink> {
    new_sink: &'a (dyn Fn() -> S + Sync),
    outputs: Outputs<S::Output>,
}

impl<'a, S: Sink> Store<'a, S> {
    pub fn new(new_sink: &'a (dyn Fn() -> S + Sync)) -> Self {
        Self { new_sink, outputs: Mutex::default() }
    }

    /// Takes an output out of the store. Each ticket works once.
    pub fn redeem(&self, ticket: Ticket) -> Option<S::Output> {
        lock(&self.outputs).get_mut(&ticket.owner)?.get_mut(ticket.index)?.take()
    }
}

impl<S: Sink> Sinks for Store<'_, S> {
    fn open(&self, owner: Owner) -> Box<dyn OpenSink + '_> {
        Box::new(StoredSink { sink: (self.new_sink)(), owner, outputs: &self.outputs })
    }

    fn clear(&self, owner: Owner) {
        lock(&self.outputs).remove(&owner);
    }
}

/// A sink, and the list that its output will join.
struct StoredSink<'a, S: Sink> {
    sink: S,
    owner: Owner,
    outputs: &'a Outputs<S::Output>,
}

impl<S: Sink> OpenSink for StoredSink<'_, S> {
    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>> {
        self.sink.push(record)
    }

    fn finish(self: Box<Self>) -> io::Result<Ticket> {
        let output = self.sink.finish()?;
        let mut outputs = lock(self.outputs);
        let outputs = outputs.entry(self.owner).or_default();
        outputs.push(Some(output));
        Ok(Ticket { owner: self.owner, index: outputs.len() - 1 })
    }
}

/// A sink that drops its features, for a job that only looks at a file.
pub struct Discard;

impl Sink for Discard {
    type Output = ();

    fn push(&mut self, _: Record<'_>) -> io::Result<Option<&'static str>> {
        Ok(None)
    }

    fn finish(self) -> io::Result<()> {
        Ok(())
    }
}
