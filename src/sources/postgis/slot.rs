//! Makes temporary replication slots.
//!
//! PostgreSQL drops such a slot when its connection ends, however that comes about. So none can
//! outlive this process and make the database keep its log.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use pgwire_replication::{Lsn, ReplicationClient};

use super::catalog::quoted;
use super::database::millis;
use super::{Database, obstacle};

/// The longest pause between two reports to the database of how far the log has been read.
const MAX_STATUS_PAUSE: Duration = Duration::from_secs(1);

/// A slot, and the connection that holds it. Dropping it ends both.
pub(super) struct Slot {
    pub name: String,
    pub client: ReplicationClient,
    /// The transactions that commit before this position are in the snapshot, and no others.
    pub start: Lsn,
    /// The snapshot's name. Other connections can take it until this one is used again.
    pub snapshot: String,
    is_released: bool,
}

impl Slot {
    /// Fails with the reason why a table cannot be followed now.
    pub async fn create(database: &Database, publication: &str) -> Result<Self, String> {
        // Otherwise each of many tables would wait for the same transaction in its turn.
        let mut blocked_at = database.slot_blocked_at.lock().await;
        if blocked_at.is_some_and(|time| time.elapsed() < database.timeout) {
            return Err(obstacle::LONG_TRANSACTION.into());
        }
        let outcome = Self::try_create(database, publication).await;
        let is_blocked = outcome.as_ref().is_err_and(|reason| reason == obstacle::LONG_TRANSACTION);
        *blocked_at = is_blocked.then(Instant::now);
        outcome
    }

    async fn try_create(database: &Database, publication: &str) -> Result<Self, String> {
        let name = format!("thintiles_{:016x}", RandomState::new().hash_one(std::process::id()));
        let mut config = database.address.replication(&name, &quoted(publication));
        config.binary = true;
        config.status_interval = MAX_STATUS_PAUSE.min(database.timeout / 4);
        config.idle_wakeup_interval = config.status_interval;
        // With these, the database itself ends a session whose client has gone silent, and one
        // that waits for a long transaction before it can make its slot.
        let silence = millis(database.timeout.max(MAX_STATUS_PAUSE));
        config.options = Some(format!(
            "{} -c wal_sender_timeout={silence} -c idle_in_transaction_session_timeout={silence} \
             -c lock_timeout={} -c tcp_keepalives_idle=60 -c tcp_keepalives_interval=10",
            config.options.unwrap_or_default(),
            millis(database.lock_timeout()),
        ));
        let explain = |answer: String| obstacle::of_refused_slot(&answer, database.address.role());
        let connected = ReplicationClient::connect_gated(config).await;
        let client = connected.map_err(|error| explain(error.to_string()))?;
        let mut slot =
            Self { name, client, start: Lsn(0), snapshot: String::new(), is_released: false };
        match tokio::time::timeout(database.timeout, slot.request()).await {
            Ok(outcome) => outcome.map_err(explain)?,
            Err(_) => return Err(explain("the database did not answer in time".into())),
        }
        Ok(slot)
    }

    async fn request(&mut self) -> Result<(), String> {
        let command = format!(
            "CREATE_REPLICATION_SLOT {} TEMPORARY LOGICAL pgoutput EXPORT_SNAPSHOT",
            self.name
        );
        let rows = self.client.simple_query(&command).await.map_err(|error| error.to_string())?;
        let Some([_, Some(start), Some(snapshot), ..]) = rows.first().map(Vec::as_slice) else {
            return Err("the answer names no snapshot".into());
        };
        self.start = Lsn::parse(&String::from_utf8_lossy(start)).map_err(|e| e.to_string())?;
        self.snapshot = String::from_utf8_lossy(snapshot).into_owned();
        Ok(())
    }

    /// Drops the slot, and waits until the database has it free for another.
    pub async fn release(mut self, timeout: Duration) {
        let command = format!("DROP_REPLICATION_SLOT {}", self.name);
        // If this fails, the slot still ends with its connection.
        let answer = tokio::time::timeout(timeout, self.client.simple_query(&command)).await;
        self.is_released = matches!(answer, Ok(Ok(_)));
    }
}

impl Drop for Slot {
    /// The client's own way to stop waits for any answer that is owed, which may never come.
    fn drop(&mut self) {
        if !self.is_released {
            self.client.abort();
        }
    }
}
