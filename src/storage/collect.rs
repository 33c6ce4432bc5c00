//! Deletes the files that no dataset uses, and tries again those that could not be deleted.

use std::time::Duration;

use super::{Storage, StorageError, now};

impl Storage {
    /// Deletes the files of a shared store that have been unused for `age`, and what is left over
    /// in the data folder. A file that the store will not delete stays listed for the next time.
    pub async fn collect(&self, age: Duration) -> Result<(), StorageError> {
        self.files.tidy(age).await;
        if !self.files.is_remote() {
            return Ok(());
        }
        let before = now().saturating_sub(age.as_micros().try_into().unwrap_or(i64::MAX));
        let mut refused = Vec::new();
        for key in self.catalog.mark_for_deletion(before).await? {
            self.files.remove_local(&key).await;
            match self.files.remove_remote(&key).await {
                Ok(()) => self.catalog.unlist_loose(&key).await?,
                Err(error) => refused.push((key, error)),
            }
        }
        // One line tells of them all, as a lack of rights can leave thousands.
        if let Some((key, error)) = refused.first() {
            let files = refused.len();
            tracing::warn!(files, key, %error, "cannot delete unused files; they will be tried again");
        }
        Ok(())
    }
}
