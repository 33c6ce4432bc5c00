//! A lock for each name, which exists only while it is wanted.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};

use tokio::sync::OwnedMutexGuard;

use crate::model::lock;

/// Proof that a lock is held. Dropping it frees the lock.
pub type Guard = OwnedMutexGuard<()>;

#[derive(Default)]
pub struct Locks(Mutex<HashMap<String, Weak<tokio::sync::Mutex<()>>>>);

impl Locks {
    pub async fn lock(&self, name: &str) -> Guard {
        self.named(name).lock_owned().await
    }

    fn named(&self, name: &str) -> Arc<tokio::sync::Mutex<()>> {
        let mut locks = lock(&self.0);
        locks.get(name).and_then(Weak::upgrade).unwrap_or_else(|| {
            let lock = Arc::default();
            locks.retain(|_, lock| lock.strong_count() > 0);
            locks.insert(name.into(), Arc::downgrade(&lock));
            lock
        })
    }
}
