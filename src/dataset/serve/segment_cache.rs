//! Keeps the most recently used derived segments, within a budget of bytes.
//!
//! Each is a nameless file, which lasts as long as it is kept here or a request is reading it.

use std::sync::{Arc, Mutex, MutexGuard};

use tokio::sync::OnceCell;

use crate::index::{Selection, View};
use crate::model::lock;

/// Each holds a mapping, of which a process may have only so many.
const MAX_ENTRIES: usize = 1000;

/// Holds a derived segment once it is built. Requests that meet wait on the same slot.
pub type Slot = Arc<OnceCell<View>>;

struct Entry {
    /// The serial of the visible features that it is derived from.
    serial: u64,
    selection: Selection,
    slot: Slot,
}

impl Entry {
    fn bytes(&self) -> u64 {
        self.slot.get().map_or(0, |view| view.byte_size() as u64)
    }
}

pub struct SegmentCache {
    budget: u64,
    /// The most recently used last.
    entries: Mutex<Vec<Entry>>,
}

impl SegmentCache {
    pub fn new(budget: u64) -> Self {
        Self { budget, entries: Mutex::default() }
    }

    fn entries(&self) -> MutexGuard<'_, Vec<Entry>> {
        lock(&self.entries)
    }

    /// The slot for a selection, which is empty if it is new.
    pub fn slot(&self, serial: u64, selection: &Selection) -> Slot {
        let mut entries = self.entries();
        let is_wanted = |entry: &Entry| entry.serial == serial && entry.selection == *selection;
        let entry = match entries.iter().rposition(is_wanted) {
            Some(index) => entries.remove(index),
            None => Entry { serial, selection: selection.clone(), slot: Slot::default() },
        };
        let slot = Arc::clone(&entry.slot);
        entries.push(entry);
        slot
    }

    /// Whether a segment is kept or being built for the features with this serial: for a selection
    /// that passes `is_wanted`.
    pub fn has(&self, serial: u64, is_wanted: impl Fn(&Selection) -> bool) -> bool {
        self.entries().iter().any(|entry| entry.serial == serial && is_wanted(&entry.selection))
    }

    /// Drops the least recently used down to the budget, but never `newest`. Also drops the empty
    /// slots that nobody is filling.
    pub fn trim(&self, newest: &Slot) {
        let mut entries = self.entries();
        let mut bytes: u64 = entries.iter().map(Entry::bytes).sum();
        let mut count = entries.len();
        entries.retain(|entry| {
            let stays = if entry.slot.initialized() {
                Arc::ptr_eq(&entry.slot, newest) || (bytes <= self.budget && count <= MAX_ENTRIES)
            } else {
                Arc::strong_count(&entry.slot) > 1
            };
            if !stays {
                bytes = bytes.saturating_sub(entry.bytes());
                count -= 1;
            }
            stays
        });
    }

    /// Drops every segment that was derived from the features with this serial.
    pub fn forget(&self, serial: u64) {
        let gone: Vec<Entry> =
            self.entries().extract_if(.., |entry| entry.serial == serial).collect();
        // The files are unmapped only here, when the lock is free again.
        drop(gone);
    }

    pub fn bytes(&self) -> u64 {
        self.entries().iter().map(Entry::bytes).sum()
    }
}
