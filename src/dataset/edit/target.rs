//! What an edit is addressed to, which is what its precondition is about.

use tokio::task::block_in_place;

use crate::dataset::error::DatasetError;
use crate::dataset::precondition::Precondition;
use crate::dataset::state::Snapshot;

/// All of a dataset's features, or one of them.
pub enum EditTarget {
    Collection,
    Feature { id: String, must_exist: bool },
}

impl EditTarget {
    /// Fails unless `precondition` holds of the target in `snapshot`.
    pub fn check(
        &self,
        precondition: &Precondition,
        snapshot: &Snapshot,
    ) -> Result<(), DatasetError> {
        if precondition.is_empty() {
            return Ok(());
        }
        let version = snapshot.row.version;
        let Self::Feature { id, must_exist } = self else {
            return precondition.check_present(&snapshot.row.name, version);
        };
        match block_in_place(|| snapshot.latest.find(id))? {
            Some(_) => precondition.check_present(id, version),
            // A request that would fail anyway says why, whatever its conditions.
            None if *must_exist => Err(DatasetError::NoFeature(id.clone())),
            None => precondition.check_missing_feature(id, version),
        }
    }
}
