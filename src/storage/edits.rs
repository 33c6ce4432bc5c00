//! The log of edits.
//!
//! A log can hold gigabytes, and a statement has a deadline. So it is written, read and cleared a
//! piece at a time.

use std::fmt::Write;

use sqlx::any::AnyRow;
use sqlx::{AssertSqlSafe, Row as _, query};

use super::lease::{Query, Transaction};
use super::{Catalog, Row, StorageError};

const EDITS_PER_STATEMENT: usize = 128;
/// Only a single edit makes a statement larger than this.
const BYTES_PER_STATEMENT: usize = 1 << 20;
/// About how many edits one statement reads or deletes. A batch is never parted.
const EDITS_PER_PAGE: i64 = 20_000;
/// How many times the usual deadline pruning gets, as it sorts a whole log before it answers.
const PRUNE_FACTOR: u32 = 60;

/// One edit, as text.
pub struct LoggedEdit {
    /// The version that its batch made.
    pub version: i64,
    pub id: String,
    /// GeoJSON, or nothing for a deletion.
    pub feature: Option<String>,
}

/// The statement that logs `count` edits.
fn insert(count: usize) -> String {
    let mut sql = String::from("INSERT INTO edits (source, version, place, id, feature) VALUES ");
    for index in 0..count {
        // Three parameters are shared, and each edit has two of its own.
        let id = 2 * index + 4;
        let feature = id + 1;
        let _ = write!(sql, "($1, $2, $3 + {index}, ${id}, NULLIF(${feature}, '')),");
    }
    sql.pop();
    sql
}

/// How many of `edits`, from the first on, go into one statement.
fn statement_length(edits: &[LoggedEdit]) -> usize {
    let mut bytes = 0;
    let fitting = edits.iter().take(EDITS_PER_STATEMENT).take_while(|edit| {
        bytes += edit.feature.as_ref().map_or(0, String::len);
        bytes <= BYTES_PER_STATEMENT
    });
    fitting.count().max(1)
}

/// The query for the version that ends the page after `after`. The last page gives no row.
fn page_end(source: &str, after: i64) -> Query<'static> {
    const END: &str = "
        SELECT version FROM edits WHERE source = $1 AND version > $2
        ORDER BY version LIMIT 1 OFFSET $3";
    query(END).bind(source).bind(after).bind(EDITS_PER_PAGE)
}

/// Reads the answer to [`page_end`].
fn read_page_end(rows: &[AnyRow]) -> Result<i64, StorageError> {
    Ok(rows.first().map_or(Ok(i64::MAX), |row| row.try_get(0))?)
}

/// Deletes the whole log of a source.
pub async fn clear(
    transaction: &mut Transaction<'_, '_>,
    source: &str,
) -> Result<(), StorageError> {
    const DELETE: &str = "DELETE FROM edits WHERE source = $1 AND version > $2 AND version <= $3";
    let mut after = 0;
    while after < i64::MAX {
        let end = read_page_end(&transaction.fetch(page_end(source, after)).await?)?;
        transaction.execute(query(DELETE).bind(source).bind(after).bind(end)).await?;
        after = end;
    }
    Ok(())
}

impl Catalog {
    /// Durably logs a batch as the version after `row`'s, unless the dataset has changed since.
    pub async fn append(&self, row: &Row, edits: &[LoggedEdit]) -> Result<bool, StorageError> {
        const STEP: &str = "
            UPDATE datasets SET version = version + 1
            WHERE name = $1 AND source = $2 AND version = $3 AND revision = $4";
        let mut lease = self.database.lease().await?;
        if let ([edit], Some(direct)) = (edits, &self.direct) {
            return tokio::task::block_in_place(|| direct.append(row, edit));
        }
        let mut transaction = lease.begin().await?;
        let step = query(STEP).bind(&row.name).bind(&row.source).bind(row.version);
        if transaction.execute(step.bind(row.revision)).await? == 0 {
            return Ok(false);
        }
        let mut place = 0;
        while place < edits.len() {
            let count = statement_length(&edits[place..]);
            let mut statement = query(AssertSqlSafe(insert(count)))
                .bind(&row.source)
                .bind(row.version + 1)
                .bind(place as i64);
            for LoggedEdit { id, feature, .. } in &edits[place..place + count] {
                // The id is stored as JSON, since PostgreSQL takes no zero byte in a text.
                statement = statement.bind(serde_json::to_string(id)?);
                statement = statement.bind(feature.as_deref().unwrap_or_default());
            }
            transaction.execute(statement).await?;
            place += count;
        }
        self.commit(transaction, &row.name).await.map(|()| true)
    }

    /// The edits that made the versions after `after`, up to `row`'s, in order.
    pub async fn edits(&self, row: &Row, mut after: i64) -> Result<Vec<LoggedEdit>, StorageError> {
        const SELECT: &str = "
            SELECT version, id, feature FROM edits
            WHERE source = $1 AND version > $2 AND version <= $3 ORDER BY version, place";
        let mut lease = self.database.lease().await?;
        let mut edits = Vec::new();
        while after < row.version {
            let mut end = row.version;
            // A replica that keeps up reads one batch at a time, and is spared the question.
            if end - after > 1 {
                end = end.min(read_page_end(&lease.fetch(page_end(&row.source, after)).await?)?);
            }
            for edit in lease.fetch(query(SELECT).bind(&row.source).bind(after).bind(end)).await? {
                let id = serde_json::from_str(&edit.try_get::<String, _>(1)?)?;
                edits.push(LoggedEdit { version: edit.try_get(0)?, id, feature: edit.try_get(2)? });
            }
            after = end;
        }
        Ok(edits)
    }

    pub async fn has_edits(&self, row: &Row) -> Result<bool, StorageError> {
        let any = query("SELECT place FROM edits WHERE source = $1 LIMIT 1").bind(&row.source);
        Ok(!self.database.fetch(any).await?.is_empty())
    }

    /// Of the edits that `row`'s segment holds, keeps only the last for each id. Those are needed
    /// to build the dataset again from its source. None is kept of the versions up to `forgotten`.
    pub async fn prune(&self, row: &Row, forgotten: i64) -> Result<(), StorageError> {
        const FORGET: &str = "DELETE FROM edits WHERE source = $1 AND version <= $2";
        const PRUNE: &str = "
            DELETE FROM edits WHERE source = $1 AND (version, place) IN (
                SELECT version, place FROM (
                    SELECT version, place,
                        ROW_NUMBER() OVER (PARTITION BY id ORDER BY version DESC, place DESC) AS age
                    FROM edits WHERE source = $1 AND version <= $2
                ) AS aged WHERE age > 1
            )";
        // Long statements must not fill the pool. The next compaction prunes what is left out now.
        let _turn = match self.pruning.try_lock() {
            Err(_) if self.is_shared() => return Ok(()),
            turn => turn,
        };
        let mut lease = self.database.lease().await?.extended(PRUNE_FACTOR);
        if forgotten > 0 {
            lease.execute(query(FORGET).bind(&row.source).bind(forgotten)).await?;
        }
        lease.execute(query(PRUNE).bind(&row.source).bind(row.applied)).await?;
        Ok(())
    }
}
