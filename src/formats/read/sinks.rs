//! Hides the type of the sinks from the readers, so that each reader is compiled only once.
//!
//! A reader sees only trait objects. The output of a finished sink stays in a [`Store`], and the
//! reader gets a [`Ticket`] for it, which is exchanged for the output when the file is read.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::contract::{Record, Sink};

/// Stands for the output of a finished sink. It is an index into the [`Store`].
pub type Ticket = usize;

/// A [`Store`] without its type.
pub trait Sinks: Sync {
    /// Makes the sink for one chunk.
    fn open(&self) -> Box<dyn OpenSink + '_>;

    /// Drops every output so far. Their tickets must not be used again.
    fn clear(&self);
}

/// A [`Sink`] without its type.
pub trait OpenSink {
    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>>;

    fn finish(self: Box<Self>) -> io::Result<Ticket>;
}

/// Makes sinks, and keeps their outputs.
pub struct Store<'a, S: Sink> {
    new_sink: &'a (dyn Fn() -> S + Sync),
    outputs: Mutex<Vec<Option<S::Output>>>,
}

impl<'a, S: Sink> Store<'a, S> {
    pub fn new(new_sink: &'a (dyn Fn() -> S + Sync)) -> Self {
        Self { new_sink, outputs: Mutex::default() }
    }

    /// Takes an output out of the store. Each ticket works once.
    pub fn redeem(&self, ticket: Ticket) -> Option<S::Output> {
        lock(&self.outputs).get_mut(ticket)?.take()
    }
}

impl<S: Sink> Sinks for Store<'_, S> {
    fn open(&self) -> Box<dyn OpenSink + '_> {
        Box::new(StoredSink { sink: (self.new_sink)(), outputs: &self.outputs })
    }

    fn clear(&self) {
        lock(&self.outputs).clear();
    }
}

/// A sink, and the list that its output will join.
struct StoredSink<'a, S: Sink> {
    sink: S,
    outputs: &'a Mutex<Vec<Option<S::Output>>>,
}

impl<S: Sink> OpenSink for StoredSink<'_, S> {
    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>> {
        self.sink.push(record)
    }

    fn finish(self: Box<Self>) -> io::Result<Ticket> {
        let output = self.sink.finish()?;
        let mut outputs = lock(self.outputs);
        outputs.push(Some(output));
        Ok(outputs.len() - 1)
    }
}

/// Locks a mutex even if a thread panicked while holding it. Use it only for data that such a panic
/// cannot leave half changed.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
