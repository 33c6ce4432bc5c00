//! The connection that copies a table, and the thread that drives it.
//!
//! PostgreSQL sends a copy in packets of 8 kB. A reader that waits on the socket is woken for each,
//! which costs both sides a good part of their time. A runtime of its own lets this reader sleep
//! instead, with no thread watching the socket, while packets gather.

use std::sync::Arc;
use std::time::Duration;

use sqlx::{Connection, PgConnection};
use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;

use super::{Database, TableError};

/// How long a connection gets to say goodbye, which keeps an error out of the database's log.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

/// Dropping it closes the connection, and then ends the thread.
pub(super) struct Copier {
    /// A task that is spawned here may block.
    pub runtime: Handle,
    /// Both are there until it is dropped.
    connection: Option<PgConnection>,
    farewell: Option<oneshot::Sender<PgConnection>>,
}

impl Copier {
    pub async fn connect(database: &Arc<Database>) -> Result<Self, TableError> {
        let (farewell, last_word) = oneshot::channel::<PgConnection>();
        let (started, runtime) = oneshot::channel();
        let run = move || {
            let Ok(runtime) = Builder::new_current_thread().enable_all().build() else { return };
            let _ = started.send(runtime.handle().clone());
            runtime.block_on(async {
                if let Ok(connection) = last_word.await {
                    let _ = tokio::time::timeout(CLOSE_TIMEOUT, connection.close()).await;
                }
            });
        };
        std::thread::Builder::new().name("copy".into()).spawn(run).map_err(|_| no_thread())?;
        let runtime: Handle = runtime.await.map_err(|_| no_thread())?;
        // A socket belongs to the runtime in which it is opened.
        let database = Arc::clone(database);
        let connected = runtime.spawn(async move { database.connect().await }).await;
        let connection = Some(connected.map_err(|_| no_thread())??);
        Ok(Self { runtime, connection, farewell: Some(farewell) })
    }

    pub fn connection(&mut self) -> Result<&mut PgConnection, TableError> {
        self.connection.as_mut().ok_or_else(no_thread)
    }
}

impl Drop for Copier {
    fn drop(&mut self) {
        if let (Some(connection), Some(farewell)) = (self.connection.take(), self.farewell.take()) {
            let _ = farewell.send(connection);
        }
    }
}

fn no_thread() -> TableError {
    TableError::Lost("no thread could be had for it".into())
}
