//! Keeps the most recently used files of sharded datasets, within a budget of disk.
//!
//! Each copy is a nameless file. Its room is reserved before it is fetched, and it is never dropped
//! while a request holds it, so the copies together never take more than the budget.

use std::collections::HashMap;
use std::fs::File;
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::task::block_in_place;

use super::manifest::FileEntry;
use crate::formats::map_file;
use crate::index::segment::error::SegmentError;
use crate::model::lock;

/// Each file holds a mapping, of which a process may have only so many.
const MAX_FILES: usize = 10_000;

/// How long a request waits for others to let go of their files, and how often it looks.
const ROOM_TIMEOUT: Duration = Duration::from_secs(if cfg!(test) { 0 } else { 10 });
const ROOM_PAUSE: Duration = Duration::from_millis(20);

/// Fills an empty file with one that a manifest lists, or says why it cannot.
pub type Fetch = Box<dyn Fn(&FileEntry, &File) -> Result<(), String> + Send + Sync>;

/// A file of one opened dataset.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key {
    pub dataset: u64,
    pub file: usize,
}

/// Holds a file once it is fetched, as a `T` that was made of its bytes.
pub struct Slot<T> {
    content: OnceLock<T>,
    /// Requests that meet wait here for one fetch, and share its failure.
    fetching: Mutex<Option<Failure>>,
}

struct Failure {
    at: Instant,
    reason: String,
}

impl<T> Slot<T> {
    pub fn content(&self) -> Option<&T> {
        self.content.get()
    }
}

struct Entry<T> {
    slot: Arc<Slot<T>>,
    bytes: u64,
    last_use: Instant,
}

pub struct FileCache<T> {
    dir: PathBuf,
    budget: u64,
    max_read: u64,
    entries: Mutex<HashMap<Key, Entry<T>>>,
    fetched_bytes: AtomicU64,
}

impl<T> FileCache<T> {
    /// A cache whose files go to `dir`. One request may hold `max_read` bytes of them.
    pub fn new(dir: PathBuf, budget: u64, max_read: u64) -> Arc<Self> {
        Arc::new(Self {
            dir,
            budget,
            max_read: max_read.min(budget),
            entries: Mutex::default(),
            fetched_bytes: AtomicU64::new(0),
        })
    }

    /// Fails if one request may not hold so much.
    pub(in crate::index) fn check_read(&self, bytes: u64) -> Result<(), SegmentError> {
        if bytes <= self.max_read {
            return Ok(());
        }
        let option = if bytes > self.budget {
            "shard_cache_size and max_shard_read"
        } else {
            "max_shard_read"
        };
        Err(SegmentError::TooManyShards { bytes, most: self.max_read, option })
    }

    /// A slot that has its content. It is fetched, checked and opened unless it is kept already.
    pub(in crate::index) fn get(
        &self,
        key: Key,
        file: &FileEntry,
        fetch: &Fetch,
        open: impl FnOnce(Bytes) -> Result<T, SegmentError>,
    ) -> Result<Arc<Slot<T>>, SegmentError> {
        if let Some(entry) = lock(&self.entries).get_mut(&key)
            && entry.slot.content().is_some()
        {
            entry.last_use = Instant::now();
            return Ok(Arc::clone(&entry.slot));
        }
        // Simple tiles are rendered on the async threads, whose other tasks must go on meanwhile.
        block_in_place(|| {
            let slot = self.wait_for_room(key, file.bytes)?;
            let arrived = Instant::now();
            let mut failure = lock(&slot.fetching);
            if slot.content().is_none() {
                if let Some(shared) = failure.as_ref().filter(|failure| failure.at > arrived) {
                    return Err(SegmentError::Unfetched(shared.reason.clone()));
                }
                let fetched = self.fetch(file, fetch);
                if let Err(SegmentError::Unfetched(reason)) = &fetched {
                    *failure = Some(Failure { at: Instant::now(), reason: reason.clone() });
                }
                let content = open(fetched?)?;
                slot.content.get_or_init(|| content);
            }
            drop(failure);
            Ok(slot)
        })
    }

    fn fetch(&self, file: &FileEntry, fetch: &Fetch) -> Result<Bytes, SegmentError> {
        let copy = tempfile::tempfile_in(&self.dir)?;
        fetch(file, &copy).map_err(SegmentError::Unfetched)?;
        let bytes = map_file(&copy)?;
        self.fetched_bytes.fetch_add(bytes.len() as u64, Relaxed);
        file.check(&bytes)?;
        Ok(bytes)
    }

    /// Requests can wait for each other's files, so the wait has an end.
    fn wait_for_room(&self, key: Key, bytes: u64) -> Result<Arc<Slot<T>>, SegmentError> {
        let deadline = Instant::now() + ROOM_TIMEOUT;
        loop {
            match self.reserve(key, bytes) {
                Some(slot) => return Ok(slot),
                None if Instant::now() >= deadline => return Err(SegmentError::ShardsInUse),
                None => std::thread::sleep(ROOM_PAUSE),
            }
        }
    }

    /// The slot of a file, unless those that are in use leave no room for it.
    fn reserve(&self, key: Key, bytes: u64) -> Option<Arc<Slot<T>>> {
        let mut entries = lock(&self.entries);
        if let Some(entry) = entries.get(&key) {
            return Some(Arc::clone(&entry.slot));
        }
        let is_held = |entry: &Entry<T>| Arc::strong_count(&entry.slot) > 1;
        let held: u64 =
            entries.values().filter(|entry| is_held(entry)).map(|entry| entry.bytes).sum();
        if held + bytes > self.budget {
            return None;
        }
        let mut taken: u64 = entries.values().map(|entry| entry.bytes).sum();
        let mut dropped = Vec::new();
        while taken + bytes > self.budget || entries.len() >= MAX_FILES {
            let unused = entries.iter().filter(|(_, entry)| !is_held(entry));
            let (&oldest, _) = unused.min_by_key(|(_, entry)| entry.last_use)?;
            let entry = entries.remove(&oldest)?;
            taken -= entry.bytes;
            dropped.push(entry);
        }
        let slot = Arc::new(Slot { content: OnceLock::new(), fetching: Mutex::default() });
        entries.insert(key, Entry { slot: Arc::clone(&slot), bytes, last_use: Instant::now() });
        // The dropped files are unmapped only after this, when the lock is free again.
        drop(entries);
        Some(slot)
    }

    /// Drops every file of a dataset that is no longer open.
    pub(in crate::index) fn forget(&self, dataset: u64) {
        let gone: Vec<_> =
            lock(&self.entries).extract_if(|key, _| key.dataset == dataset).collect();
        drop(gone);
    }

    /// The disk that is taken or reserved.
    pub fn bytes(&self) -> u64 {
        lock(&self.entries).values().map(|entry| entry.bytes).sum()
    }

    /// How much has been fetched in all.
    pub fn fetched_bytes(&self) -> u64 {
        self.fetched_bytes.load(Relaxed)
    }
}
