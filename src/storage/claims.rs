//! Lets one replica claim the work of keeping a dataset fresh.
//!
//! A claim only saves work. Two replicas that both believe they hold one do no harm, since each
//! write to the catalog names the state that it expects.

use sqlx::query;

use super::{Catalog, StorageError};

impl Catalog {
    /// Takes or renews the claim on a dataset, for as long as the catalog's timeout. Returns false
    /// if another replica holds it, unless this one `overrides` that.
    pub async fn claim(&self, name: &str, overrides: bool) -> Result<bool, StorageError> {
        const CLAIM: &str = "
            INSERT INTO claims (name, holder, expires)
            VALUES ($1, $2, (extract(epoch FROM clock_timestamp()) * 1000)::bigint + $3)
            ON CONFLICT (name) DO UPDATE SET holder = $2, expires = excluded.expires
            WHERE $4 OR claims.holder = $2 OR claims.expires < excluded.expires - $3";
        let Some(term) = self.timeout() else { return Ok(true) };
        let claim = query(CLAIM).bind(name).bind(&self.holder).bind(term.as_millis() as i64);
        Ok(self.database.execute(claim.bind(overrides)).await? > 0)
    }

    /// Gives up this replica's claim on one dataset, or with no name on all.
    pub async fn release(&self, name: Option<&str>) -> Result<(), StorageError> {
        const RELEASE: &str = "DELETE FROM claims WHERE holder = $1 AND $2 IN ('', name)";
        if self.is_shared() {
            let release = query(RELEASE).bind(&self.holder).bind(name.unwrap_or_default());
            self.database.execute(release).await?;
        }
        Ok(())
    }
}
