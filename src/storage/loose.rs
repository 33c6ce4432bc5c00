//! The *loose* files of a shared store: those that no dataset uses.
//!
//! A file is listed before it is stored, and again when its dataset lets it go. After a while it is
//! marked for deletion, in the column `doomed`. A dataset can take a file only while it is listed
//! and not marked, and only marked files are deleted. So no clock, however wrong, can cost a
//! dataset its files.

use sqlx::{Row as _, query};

use super::lease::Transaction;
use super::{Catalog, Row, StorageError, now};

const LIST: &str = "INSERT INTO loose_files (name, since, doomed) VALUES ($1, $2, 0)";

/// Takes the files that only `new` has, and lists those that only `old` has.
pub async fn exchange(
    transaction: &mut Transaction<'_, '_>,
    old: Option<&Row>,
    new: Option<&Row>,
) -> Result<(), StorageError> {
    let old: Vec<&String> = old.into_iter().flat_map(Row::files).collect();
    let new: Vec<&String> = new.into_iter().flat_map(Row::files).collect();
    for &key in &new {
        let take = query("DELETE FROM loose_files WHERE name = $1 AND doomed = 0").bind(key);
        if !old.contains(&key) && transaction.execute(take).await? == 0 {
            return Err(StorageError::Collected);
        }
    }
    for &key in &old {
        if !new.contains(&key) {
            transaction.execute(query(LIST).bind(key).bind(now())).await?;
        }
    }
    Ok(())
}

impl Catalog {
    /// Lists a file that is about to be stored.
    pub(super) async fn list_loose(&self, key: &str) -> Result<(), StorageError> {
        self.database.execute(query(LIST).bind(key).bind(now())).await?;
        Ok(())
    }

    /// Marks the files that were listed before a time, and returns them.
    pub(super) async fn mark_for_deletion(&self, before: i64) -> Result<Vec<String>, StorageError> {
        let mark = query("UPDATE loose_files SET doomed = 1 WHERE since < $1 RETURNING name");
        let marked = self.database.fetch(mark.bind(before)).await?;
        marked.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    /// Takes a file that has been deleted off the list.
    pub(super) async fn unlist_loose(&self, key: &str) -> Result<(), StorageError> {
        self.database.execute(query("DELETE FROM loose_files WHERE name = $1").bind(key)).await?;
        Ok(())
    }
}
