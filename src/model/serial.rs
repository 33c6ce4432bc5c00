//! Numbers that tell things apart in the keys of caches.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A number that nothing else in this process has.
pub fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Relaxed)
}
