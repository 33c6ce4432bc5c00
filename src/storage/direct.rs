//! Logs a single edit in SQLite on the caller's own thread.
//!
//! sqlx runs SQLite on a thread of its own, and each statement is a trip there and back. Without
//! this file an edit takes about a quarter longer; `docs/performance.md` has the measurement.

use std::io;
use std::path::Path;
use std::sync::Mutex;

use rusqlite::{Connection, ErrorCode, params};

use super::database::SQLITE_SETUP;
use super::{LoggedEdit, Row, StorageError};
use crate::model::lock;

/// A second connection to the embedded catalog. Only who holds the pool's one may use it.
pub struct Direct(Mutex<Option<Connection>>);

fn failure(error: rusqlite::Error) -> StorageError {
    match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull) => io::Error::from(io::ErrorKind::StorageFull).into(),
        _ => sqlx::Error::Io(io::Error::other(error)).into(),
    }
}

impl Direct {
    pub fn open(path: &Path) -> Result<Self, StorageError> {
        let connection = Connection::open(std::path::absolute(path)?).map_err(failure)?;
        connection.execute_batch(SQLITE_SETUP).map_err(failure)?;
        Ok(Self(Mutex::new(Some(connection))))
    }

    /// See [`Catalog::append`](super::Catalog::append). It blocks.
    pub fn append(&self, row: &Row, edit: &LoggedEdit) -> Result<bool, StorageError> {
        const STEP: &str = "
            UPDATE datasets SET version = version + 1
            WHERE name = ?1 AND source = ?2 AND version = ?3 AND revision = ?4";
        const INSERT: &str = "
            INSERT INTO edits (source, version, place, id, feature) VALUES (?1, ?2 + 1, 0, ?3, ?4)";
        let id = serde_json::to_string(&edit.id)?;
        let mut connection = lock(&self.0);
        let connection = connection.as_mut().ok_or(sqlx::Error::PoolClosed)?;
        let mut append = || {
            let transaction = connection.transaction()?;
            let expected = params![row.name, row.source, row.version, row.revision];
            if transaction.prepare_cached(STEP)?.execute(expected)? == 0 {
                return Ok(false);
            }
            let values = params![row.source, row.version, id, edit.feature];
            transaction.prepare_cached(INSERT)?.execute(values)?;
            transaction.commit().map(|()| true)
        };
        append().map_err(failure)
    }

    pub fn close(&self) {
        lock(&self.0).take();
    }
}
