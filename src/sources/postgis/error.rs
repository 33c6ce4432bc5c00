//! Why a table cannot be read.

use std::time::Duration;

use crate::model::excerpt;

/// The SQLSTATE of a lock that was not had in time.
pub(super) const LOCK_NOT_AVAILABLE: &str = "55P03";

/// None of these messages holds a password.
#[derive(Debug, thiserror::Error)]
pub enum TableError {
    #[error("The database's URL {0}")]
    BadUrl(String),
    #[error("Cannot connect to {database}: {why}.")]
    Unreachable { database: String, why: String },
    #[error("The connection to the database was lost: {0}.")]
    Lost(String),
    #[error("The database did not answer in {0:.0?}. Try again, or raise source_timeout.")]
    Silent(Duration),
    #[error("Another session has the table locked, as during a migration.")]
    Locked,
    #[error("The database answers: {0}.")]
    Refused(String),
    #[error(
        "The database has no table or view with a geometry or geography column that the role {} \
         may read. Check the database's name, or GRANT SELECT on one.",
        excerpt(.role)
    )]
    NoTables { role: String },
    #[error("The database has no spatial table {} that can be read. {hint}", excerpt(.name))]
    NoSuchTable { name: String, hint: String },
    #[error("The table {0} is gone, or has no geometry column that can be read any more.")]
    Gone(String),
    #[error("The setting {setting} names {}, and the table has no such column. {hint}", excerpt(.name))]
    NoSuchColumn { setting: &'static str, name: String, hint: String },
    #[error("The table's definition kept changing while it was opened. Try again.")]
    Altered,
    #[error(
        "The table is over {0} bytes. Select less with columns or bbox, or raise the limit \
         max_upload_size (--max-upload-size)."
    )]
    TooLarge(u64),
}

impl TableError {
    /// Whether the same request may well work a moment later.
    pub fn is_outage(&self) -> bool {
        matches!(
            self,
            Self::Unreachable { .. }
                | Self::Lost(_)
                | Self::Silent(_)
                | Self::Locked
                | Self::Altered
        )
    }
}

impl From<sqlx::Error> for TableError {
    fn from(error: sqlx::Error) -> Self {
        let Some(code) = error.as_database_error().and_then(|answer| answer.code()) else {
            return Self::Lost(reason(&error));
        };
        match &*code {
            LOCK_NOT_AVAILABLE => Self::Locked,
            // These classes are a broken connection and a shutdown.
            code if code.starts_with("08") || code.starts_with("57P") => Self::Lost(reason(&error)),
            _ => Self::Refused(reason(&error)),
        }
    }
}

/// What sqlx says, without its own preamble.
pub(super) fn reason(error: &sqlx::Error) -> String {
    let text = match error {
        sqlx::Error::Database(answer) => answer.message().to_owned(),
        sqlx::Error::Io(error) => error.to_string(),
        other => other.to_string(),
    };
    text.trim_end_matches('.').to_owned()
}
