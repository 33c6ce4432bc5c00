//! Hides the type of the sinks from the readers, which are so compiled only once.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::formats::{Record, Sink};

/// Stands for the output of a finished sink.
pub type Ticket = usize;

pub trait Sinks: Sync {
    fn open(&self) -> Box<dyn OpenSink + '_>;

    /// Drops every output so far.
    fn clear(&self);
}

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

    pub fn redeem(&self, ticket: Ticket) -> Option<S::Output> {
        lock(&self.outputs).get_mut(ticket)?.take()
    }
}

impl<S: Sink> Sinks for Store<'_, S> {
    fn open(&self) -> Box<dyn OpenSink + '_> {
        Box::new(Opened { sink: (self.new_sink)(), outputs: &self.outputs })
    }

    fn clear(&self) {
        lock(&self.outputs).clear();
    }
}

struct Opened<'a, S: Sink> {
    sink: S,
    outputs: &'a Mutex<Vec<Option<S::Output>>>,
}

impl<S: Sink> OpenSink for Opened<'_, S> {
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

/// Locks what stays whole even if a thread panicked while holding it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
