//! Commits a change, and finds out whether it was made if the answer is lost.

use std::time::Duration;

use sqlx::{Row as _, query};
use tokio::time::{sleep, timeout};

use super::lease::Transaction;
use super::notifications::CHANNEL;
use super::{Catalog, StorageError};

/// The pause between questions about a transaction whose outcome is open.
const ASKING_PAUSE: Duration = Duration::from_millis(200);

impl Catalog {
    /// Commits a change to a dataset, and tells the replicas. After any error but
    /// [`StorageError::UnknownOutcome`], the change was not made.
    pub(super) async fn commit(
        &self,
        mut transaction: Transaction<'_, '_>,
        name: &str,
    ) -> Result<(), StorageError> {
        const NOTIFY: &str =
            "SELECT txid_current(), pg_postmaster_start_time()::text FROM pg_notify($1, $2)";
        let Some(limit) = self.database.timeout() else { return transaction.commit().await };
        let rows = transaction.fetch(query(NOTIFY).bind(CHANNEL).bind(name)).await?;
        let row = rows.first().ok_or(sqlx::Error::RowNotFound)?;
        let id: i64 = row.try_get(0)?;
        let server_start: String = row.try_get(1)?;
        let Err(error) = transaction.commit().await else { return Ok(()) };
        // PostgreSQL ends a transaction that has been idle for `limit`, so twice that settles it.
        let was_made = timeout(2 * limit, self.was_committed(id, &server_start)).await;
        let was_made = was_made.ok().flatten();
        tracing::warn!(dataset = name, %error, ?was_made, "the catalog did not confirm a commit");
        match was_made {
            Some(true) => Ok(()),
            Some(false) => Err(error),
            None => Err(StorageError::UnknownOutcome),
        }
    }

    /// Asks on other connections until a transaction has ended. Gives nothing if PostgreSQL can no
    /// longer tell how.
    async fn was_committed(&self, id: i64, server_start: &str) -> Option<bool> {
        const STATUS: &str = "SELECT txid_status($1), pg_postmaster_start_time()::text";
        loop {
            if let Ok(rows) = self.database.fetch(query(STATUS).bind(id)).await {
                let row = rows.first()?;
                match &*row.try_get::<String, _>(0).ok()? {
                    "aborted" => return Some(false),
                    "committed" => {
                        // After a crash or a failover, a lost transaction's id can be another's.
                        let is_same_server = row.try_get::<String, _>(1).ok()? == server_start;
                        return is_same_server.then_some(true);
                    }
                    _ => {}
                }
            }
            sleep(ASKING_PAUSE).await;
        }
    }
}
