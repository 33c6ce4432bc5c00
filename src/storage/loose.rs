//! The files of a shared store that no dataset uses.
//!
//! A file is listed before it is stored, and again when its dataset lets it go. A dataset can take
//! a file only while it is listed and not doomed, and only doomed files are deleted. So no clock,
//! however wrong, can cost a dataset its files.

use sqlx::{Any, Transaction, query, query_scalar};

use super::{Catalog, Row, StorageError, now};

const LIST: &str = "INSERT INTO loose_files (name, since, doomed) VALUES ($1, $2, 0)";

/// Takes the files that only `new` has, and lists those that only `old` has.
pub async fn exchange(
    transaction: &mut Transaction<'_, Any>,
    old: Option<&Row>,
    new: Option<&Row>,
) -> Result<(), StorageError> {
    let [old, new] = [old, new].map(|row| row.map_or(Vec::new(), |row| row.files().to_vec()));
    for &key in &new {
        let take = query("DELETE FROM loose_files WHERE name = $1 AND doomed = 0").bind(key);
        if !old.contains(&key) && take.execute(&mut **transaction).await?.rows_affected() == 0 {
            return Err(StorageError::Collected);
        }
    }
    for &key in &old {
        if !new.contains(&key) {
            query(LIST).bind(key).bind(now()).execute(&mut **transaction).await?;
        }
    }
    Ok(())
}

impl Catalog {
    /// Lists a file that is about to be stored.
    pub(super) async fn announce(&self, key: &str) -> Result<(), StorageError> {
        query(LIST).bind(key).bind(now()).execute(&self.pool).await?;
        Ok(())
    }

    /// Dooms the files that were listed before a time, and returns them.
    pub(super) async fn doom(&self, before: i64) -> Result<Vec<String>, StorageError> {
        let doom =
            query_scalar("UPDATE loose_files SET doomed = 1 WHERE since < $1 RETURNING name");
        Ok(doom.bind(before).fetch_all(&self.pool).await?)
    }

    /// Strikes a file that has been deleted.
    pub(super) async fn forget(&self, key: &str) -> Result<(), StorageError> {
        query("DELETE FROM loose_files WHERE name = $1").bind(key).execute(&self.pool).await?;
        Ok(())
    }
}
