//! Hears from PostgreSQL of the changes that the replicas make.

use sqlx::postgres::PgListener;
use tokio::time::timeout;

use super::{Catalog, StorageError};

/// The channel on which PostgreSQL tells the replicas of each change.
pub const CHANNEL: &str = "thintiles";

impl Catalog {
    /// Tells `changed` the name of each dataset that a replica changes, until the connection ends
    /// or goes silent.
    pub async fn listen(&self, changed: impl Fn(&str)) -> Result<(), StorageError> {
        let Some((url, limit)) = self.url.as_ref().zip(self.timeout()) else { return Ok(()) };
        let timed_out = |_| self.database.timed_out();
        let mut listener = timeout(limit, PgListener::connect(url)).await.map_err(timed_out)??;
        // The listener would connect again with no deadline, so that is left to the caller.
        listener.eager_reconnect(false);
        timeout(limit, listener.listen(CHANNEL)).await.map_err(timed_out)??;
        loop {
            match timeout(limit, listener.try_recv()).await {
                Ok(received) => match received? {
                    Some(notification) => changed(notification.payload()),
                    None => return Ok(()),
                },
                // Only a question tells a dead connection from a catalog in which nothing changes.
                Err(_) => {
                    let probe = sqlx::query("SELECT 1").execute(&mut listener);
                    timeout(limit, probe).await.map_err(timed_out)??;
                }
            }
        }
    }
}
