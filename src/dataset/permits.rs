//! Bounds how much of one kind of work is under way. More is usually refused, not queued.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::error::DatasetError;

/// The right to do one piece of work. Dropping it gives it back.
pub type Permit = OwnedSemaphorePermit;

/// A fixed number of permits.
pub struct Permits {
    semaphore: Arc<Semaphore>,
    size: usize,
    /// The kind of work, in the plural, for the error.
    what: &'static str,
    /// The option that sets `size`, for the error.
    option: &'static str,
}

impl Permits {
    pub fn new(size: usize, what: &'static str, option: &'static str) -> Self {
        let size = size.min(Semaphore::MAX_PERMITS);
        Self { semaphore: Arc::new(Semaphore::new(size)), size, what, option }
    }

    /// Takes a permit, or fails at once if all are taken.
    pub fn try_acquire(&self) -> Result<Permit, DatasetError> {
        let Self { size, what, option, .. } = *self;
        let permit = Arc::clone(&self.semaphore).try_acquire_owned();
        permit.map_err(|_| DatasetError::Busy { size, what, option })
    }

    /// Waits for a permit. Something else must bound how many wait.
    pub async fn acquire(&self) -> Result<Permit, DatasetError> {
        Arc::clone(&self.semaphore).acquire_owned().await.map_err(|_| DatasetError::Cancelled)
    }

    pub fn taken(&self) -> u64 {
        (self.size - self.semaphore.available_permits()) as u64
    }
}
