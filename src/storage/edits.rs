//! The log of edits.

use std::fmt::Write;

use sqlx::{AssertSqlSafe, Row as _, query};

use super::{Catalog, Row, StorageError};

const EDITS_PER_STATEMENT: usize = 128;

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

impl Catalog {
    /// Durably logs a batch as the version after `row`'s, unless the dataset has changed since.
    pub async fn append(&self, row: &Row, edits: &[LoggedEdit]) -> Result<bool, StorageError> {
        const STEP: &str = "
            UPDATE datasets SET version = version + 1
            WHERE name = $1 AND source = $2 AND version = $3 AND revision = $4";
        if let ([edit], Some(direct)) = (edits, &self.direct) {
            let _turn = self.pool.acquire().await?;
            return tokio::task::block_in_place(|| direct.append(row, edit));
        }
        let mut transaction = self.pool.begin().await?;
        let step = query(STEP).bind(&row.name).bind(&row.source).bind(row.version);
        if step.bind(row.revision).execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(false);
        }
        for (index, edits) in edits.chunks(EDITS_PER_STATEMENT).enumerate() {
            let mut statement = query(AssertSqlSafe(insert(edits.len())))
                .bind(&row.source)
                .bind(row.version + 1)
                .bind((index * EDITS_PER_STATEMENT) as i64);
            for LoggedEdit { id, feature, .. } in edits {
                // The id is stored as JSON, since PostgreSQL takes no zero byte in a text.
                statement = statement.bind(serde_json::to_string(id)?);
                statement = statement.bind(feature.as_deref().unwrap_or_default());
            }
            statement.execute(&mut *transaction).await?;
        }
        self.commit(transaction, &row.name).await.map(|()| true)
    }

    /// The edits that made the versions after `after`, up to `row`'s, in order.
    pub async fn edits(&self, row: &Row, after: i64) -> Result<Vec<LoggedEdit>, StorageError> {
        const SELECT: &str = "
            SELECT version, id, feature FROM edits
            WHERE source = $1 AND version > $2 AND version <= $3 ORDER BY version, place";
        let select = query(SELECT).bind(&row.source).bind(after).bind(row.version);
        let edits = select.fetch_all(&self.pool).await?.into_iter().map(|edit| {
            let id = serde_json::from_str(&edit.try_get::<String, _>(1)?)?;
            Ok(LoggedEdit { version: edit.try_get(0)?, id, feature: edit.try_get(2)? })
        });
        edits.collect()
    }

    pub async fn has_edits(&self, row: &Row) -> Result<bool, StorageError> {
        let any = query("SELECT place FROM edits WHERE source = $1 LIMIT 1").bind(&row.source);
        Ok(any.fetch_optional(&self.pool).await?.is_some())
    }

    /// Of the edits that `row`'s segment holds, keeps only the last for each id. Those are needed
    /// to build the dataset again from its source.
    pub async fn prune(&self, row: &Row) -> Result<(), StorageError> {
        const PRUNE: &str = "
            DELETE FROM edits WHERE source = $1 AND (version, place) IN (
                SELECT version, place FROM (
                    SELECT version, place,
                        ROW_NUMBER() OVER (PARTITION BY id ORDER BY version DESC, place DESC) AS age
                    FROM edits WHERE source = $1 AND version <= $2
                ) AS aged WHERE age > 1
            )";
        query(PRUNE).bind(&row.source).bind(row.applied).execute(&self.pool).await?;
        Ok(())
    }
}
