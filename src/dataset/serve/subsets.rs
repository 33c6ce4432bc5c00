//! Surveys the rows that a restriction leaves, and keeps what it finds.
//!
//! Each version of a dataset needs a new survey. What was found in each block is kept too, so after
//! an edit only the blocks that it changed are read.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::Queries;
use super::cache::filter_bytes;
use super::slice::Slice;
use crate::dataset::error::DatasetError;
use crate::dataset::state::Snapshot;
use crate::dataset::subset::Subset;
use crate::index::{BlockState, SegmentError, Survey, SurveyBlock, View};
use crate::model::Field;
use crate::model::filter::Filter;

const KEPT_SUBSET_BYTES: u64 = 32 << 20;
const KEPT_BLOCK_BYTES: u64 = 64 << 20;
/// About what an entry costs beside its fields and its texts.
const SUBSET_BYTES: usize = 2048;
const BLOCK_BYTES: usize = 384;
/// About what a field costs in a survey.
const KIND_BYTES: usize = 16;

#[derive(Clone, PartialEq, Eq, Hash)]
struct SubsetKey {
    /// The serial of the visible features, which a compaction changes with no new version.
    serial: u64,
    version: i64,
    restriction: Arc<str>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct BlockKey {
    block: BlockState,
    restriction: Arc<str>,
}

#[derive(Clone)]
struct BySize;

impl Weighter<SubsetKey, Arc<Subset>> for BySize {
    fn weight(&self, _: &SubsetKey, subset: &Arc<Subset>) -> u64 {
        let fields = subset.summary.fields.iter().chain(&subset.fields);
        let field_bytes: usize = fields.map(|field| size_of::<Field>() + field.name.len()).sum();
        (SUBSET_BYTES + field_bytes + filter_bytes(Some(&subset.restriction))) as u64
    }
}

impl Weighter<BlockKey, Arc<Survey>> for BySize {
    fn weight(&self, key: &BlockKey, survey: &Arc<Survey>) -> u64 {
        (BLOCK_BYTES + key.restriction.len() + KIND_BYTES * survey.kinds.len()) as u64
    }
}

/// The two caches. They hold no segment, so they need not hear of one that is replaced.
pub(super) struct Subsets {
    subsets: Cache<SubsetKey, Arc<Subset>, BySize>,
    blocks: Cache<BlockKey, Arc<Survey>, BySize>,
}

impl Subsets {
    pub fn new() -> Self {
        // A cache has shards by the items that it expects, and an entry must fit one.
        const EXPECTED_ITEMS: usize = 256;
        Self {
            subsets: Cache::with_weighter(EXPECTED_ITEMS, KEPT_SUBSET_BYTES, BySize),
            blocks: Cache::with_weighter(EXPECTED_ITEMS, KEPT_BLOCK_BYTES, BySize),
        }
    }

    fn survey(
        &self,
        snapshot: &Snapshot,
        text: &Arc<str>,
        restriction: Filter,
    ) -> Result<Subset, SegmentError> {
        let remember = |block, survey: SurveyBlock<'_>| {
            let key = BlockKey { block, restriction: Arc::clone(text) };
            self.blocks.get_or_insert_with(&key, || survey().map(Arc::new))
        };
        let survey = |view: &View| view.leased().survey(&restriction, remember);
        let latest = survey(&snapshot.latest)?;
        let visible = match snapshot.pending_edits() {
            0 => latest.clone(),
            _ => survey(&snapshot.visible.view)?,
        };
        Ok(Subset::new(snapshot.summary(), restriction, &latest, &visible))
    }
}

impl Queries {
    /// The rows of a snapshot that pass a restriction in CQL2 text. With none, that is all of them.
    pub async fn slice(
        &self,
        snapshot: Arc<Snapshot>,
        restriction: Option<&Arc<str>>,
    ) -> Result<Slice, DatasetError> {
        let Some(text) = restriction else { return Ok(Slice { snapshot, subset: None }) };
        let key = SubsetKey {
            serial: snapshot.visible.view.serial(),
            version: snapshot.row.version,
            restriction: Arc::clone(text),
        };
        let cache = &self.subsets.subsets;
        let subset = match cache.get(&key) {
            Some(subset) => subset,
            // The survey is boxed, so that the future of a cached tile stays small.
            None => Box::pin(cache.get_or_insert_async(&key, self.survey(&snapshot, text))).await?,
        };
        Ok(Slice { snapshot, subset: Some(subset) })
    }

    async fn survey(
        &self,
        snapshot: &Arc<Snapshot>,
        text: &Arc<str>,
    ) -> Result<Arc<Subset>, DatasetError> {
        // The reason would tell of the attributes of all rows.
        let misfit = |_| DatasetError::RestrictionMisfit(snapshot.row.name.clone());
        let restriction = self.whole_reader(snapshot).restriction(text).map_err(misfit)?;
        let permit = self.renders.try_acquire()?;
        let subsets = Arc::clone(&self.subsets);
        let snapshot = Arc::clone(snapshot);
        let text = Arc::clone(text);
        let survey = move |_: &_| match subsets.survey(&snapshot, &text, restriction) {
            // That error would tell the size of all rows.
            Err(SegmentError::TooManyShards { .. }) => Err(DatasetError::TooLargeToRestrict),
            subset => Ok(Arc::new(subset?)),
        };
        self.fold(permit, survey).await
    }
}
