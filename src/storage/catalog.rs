//! The catalog: which version of each dataset is current.
//!
//! Every write names the state that it expects, and does nothing if another came first. That is
//! all the agreement that replicas need.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::Duration;

use sqlx::any::AnyRow;
use sqlx::{Row as _, query};

use super::database::Database;
use super::direct::Direct;
use super::{StorageConfig, StorageError, edits, loose};
use crate::model::Settings;

/// A dataset's current version, as the table `datasets` has it.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub name: String,
    /// Microseconds since 1970.
    pub created_at: i64,
    /// What clients see. Each upload, change of settings and batch of edits raises it by one.
    pub version: i64,
    /// Rises with each [`Swap`], compactions included, but not with edits.
    pub revision: i64,
    pub settings: Settings,
    /// The key of the segment in the store.
    pub segment: String,
    /// The version up to which the segment holds the edits. Later ones are only in the log.
    pub applied: i64,
    /// The key of the uploaded file in the store. It also names the log of edits.
    pub source: String,
    /// Where the data came from, as JSON. An upload has none.
    pub origin: Option<String>,
}

impl Row {
    /// The keys of the dataset's files in the store.
    pub fn files(&self) -> [&String; 2] {
        [&self.segment, &self.source]
    }

    /// Whether the two rows differ by nothing but edits.
    pub fn is_same_revision(&self, other: &Self) -> bool {
        self.source == other.source && self.revision == other.revision
    }

    fn read(row: AnyRow) -> Result<Self, StorageError> {
        Ok(Self {
            name: row.try_get("name")?,
            created_at: row.try_get("created_at")?,
            version: row.try_get("version")?,
            revision: row.try_get("revision")?,
            settings: serde_json::from_str(&row.try_get::<String, _>("settings")?)?,
            segment: row.try_get("segment")?,
            applied: row.try_get("applied")?,
            source: row.try_get("source")?,
            origin: row.try_get("origin")?,
        })
    }
}

/// Creates, changes or deletes a dataset's row.
pub struct Swap<'a> {
    pub old: Option<&'a Row>,
    /// Its version is taken as a step from the old one, which edits may have raised since.
    pub new: Option<&'a Row>,
    /// Whether an edit since `old` was read also makes the swap fail.
    pub conflicts_with_edits: bool,
}

/// The SQL database: SQLite in the data folder, or a PostgreSQL that replicas share.
pub struct Catalog {
    pub(super) database: Database,
    pub(super) direct: Option<Direct>,
    /// Where PostgreSQL is, if the catalog is shared.
    pub(super) url: Option<String>,
    /// Whether the store is shared, so that its unused files must be listed here.
    lists_loose_files: bool,
    /// Is held while a log is pruned.
    pub(super) pruning: tokio::sync::Mutex<()>,
    /// A random name for this process, under which it holds claims.
    pub(super) holder: String,
}

impl Catalog {
    /// Opens the shared catalog of `config`, or else SQLite in the file `embedded`.
    pub async fn open(config: &StorageConfig, embedded: &Path) -> Result<Self, StorageError> {
        let url = config.catalog_url.clone();
        Ok(Self {
            database: Database::connect(url.as_deref(), embedded, config.catalog_timeout).await?,
            direct: url.is_none().then(|| Direct::open(embedded)).transpose()?,
            url,
            lists_loose_files: config.store_url.is_some(),
            pruning: tokio::sync::Mutex::default(),
            holder: format!("{:016x}", RandomState::new().hash_one(std::process::id())),
        })
    }

    /// Whether other processes write to it too.
    pub fn is_shared(&self) -> bool {
        self.url.is_some()
    }

    /// How long it gets for each answer, if it is shared.
    pub fn timeout(&self) -> Option<Duration> {
        self.database.timeout()
    }

    pub async fn rows(&self) -> Result<Vec<Row>, StorageError> {
        let rows = self.database.fetch(query("SELECT * FROM datasets")).await?;
        rows.into_iter().map(Row::read).collect()
    }

    pub async fn row(&self, name: &str) -> Result<Option<Row>, StorageError> {
        let select = query("SELECT * FROM datasets WHERE name = $1").bind(name);
        self.database.fetch(select).await?.pop().map(Row::read).transpose()
    }

    /// Makes a swap durably, unless the row is no longer the old one.
    pub async fn swap(
        &self,
        Swap { old, new, conflicts_with_edits }: Swap<'_>,
    ) -> Result<bool, StorageError> {
        const INSERT: &str = "
            INSERT INTO datasets
                (name, settings, segment, applied, source, origin, version, created_at, revision)
            VALUES ($1, $2, $3, $4, $5, NULLIF($6, ''), $7, $8, 1) ON CONFLICT DO NOTHING";
        const UPDATE: &str = "
            UPDATE datasets SET settings = $2, segment = $3, applied = $4, source = $5,
                origin = NULLIF($6, ''), version = version + $7, revision = revision + 1
            WHERE name = $1 AND source = $8 AND revision = $9 AND $10 IN (0, version)";
        const DELETE: &str = "
            DELETE FROM datasets
            WHERE name = $1 AND source = $2 AND revision = $3 AND $4 IN (0, version)";
        let Some(name) = old.or(new).map(|row| &row.name) else { return Ok(true) };
        let mut change = match (old, new) {
            (None, _) => query(INSERT).bind(name),
            (_, Some(_)) => query(UPDATE).bind(name),
            (_, None) => query(DELETE).bind(name),
        };
        if let Some(new) = new {
            change = (change.bind(serde_json::to_string(&new.settings)?))
                .bind(&new.segment)
                .bind(new.applied)
                .bind(&new.source)
                .bind(new.origin.as_deref().unwrap_or_default())
                .bind(new.version - old.map_or(0, |old| old.version));
        }
        change = match old {
            Some(old) => {
                // The statements take version 0 to mean any version.
                let version = if conflicts_with_edits { old.version } else { 0 };
                change.bind(&old.source).bind(old.revision).bind(version)
            }
            None => change.bind(new.map_or(0, |new| new.created_at)),
        };
        let mut lease = self.database.lease().await?;
        let mut transaction = lease.begin().await?;
        if transaction.execute(change).await? == 0 {
            return Ok(false);
        }
        // The edits belong to a source, and go when that does.
        if let Some(old) = old.filter(|old| new.is_none_or(|new| new.source != old.source)) {
            edits::clear(&mut transaction, &old.source).await?;
        }
        if self.lists_loose_files {
            loose::exchange(&mut transaction, old, new).await?;
        }
        self.commit(transaction, name).await.map(|()| true)
    }

    pub async fn close(&self) {
        self.direct.iter().for_each(Direct::close);
        self.database.close().await;
    }
}
