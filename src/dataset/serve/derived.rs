//! Thins features as a whole on first use: for a lazy dataset, and for a filter or another K
//! whose tiles cannot be decided on demand.
//!
//! The result is a *derived* segment, which is read like any other.

use std::sync::Arc;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::registry::Registry;
use tokio::task::spawn_blocking;

use super::segment_cache::SegmentCache;
use super::slice::Slice;
use crate::dataset::error::DatasetError;
use crate::dataset::metrics::gauge;
use crate::dataset::permits::{Permit, Permits};
use crate::dataset::resources::Resources;
use crate::dataset::state::{Snapshot, Visible};
use crate::dataset::workers::Workers;
use crate::index::{self, Decisions, Picker, SegmentError, Selection, View, Workspace};
use crate::model::Report;

/// Builds derived segments, and keeps them.
pub struct Deriver {
    cache: SegmentCache,
    /// What is known of the tiles that are decided on demand instead.
    decisions: Arc<Decisions>,
    workers: Workers,
    /// Bounds the builds that clients can ask for again and again: filters, other Ks, edited views.
    permits: Permits,
    thinned_filters: Counter,
}

/// Runs work to its end, so that its result is kept even if the client that wanted it leaves.
async fn detached<T: Send + 'static>(
    work: impl Future<Output = Result<T, DatasetError>> + Send + 'static,
) -> Result<T, DatasetError> {
    tokio::spawn(work).await?
}

impl Deriver {
    pub(super) fn new(workers: &Workers, resources: &Resources) -> Arc<Self> {
        let what = "views that are being thinned or measured as a whole";
        Arc::new(Self {
            cache: SegmentCache::new(resources.filter_cache_bytes),
            decisions: Arc::default(),
            workers: workers.clone(),
            permits: Permits::new(resources.limits.max_filters, what, "max_filters"),
            thinned_filters: Counter::default(),
        })
    }

    /// What picks the features of `selection`, after thinning them as a whole if its plan says so.
    async fn picker(
        self: &Arc<Self>,
        visible: &Arc<Visible>,
        selection: &Selection,
    ) -> Result<Picker, DatasetError> {
        let picker = Picker::new(&visible.view, selection, &self.decisions);
        // Once the whole has been thinned for one request, it is the quicker for all.
        let is_derived = || {
            let has_segment = self.cache.has(visible.view.serial(), |other| other == selection);
            has_segment || (selection.is_default() && visible.thinned.initialized())
        };
        match picker.filter(|picker| !picker.may_need_whole() || !is_derived()) {
            Some(picker) => Ok(picker),
            None => self.selected(visible, selection).await.map(Picker::stored),
        }
    }

    /// Runs `work` with the picker of `selection`. If that finds that it needs the features thinned
    /// as a whole, they are, and the work is run again.
    pub(super) async fn pick<T, F: Future<Output = Result<T, DatasetError>>>(
        self: &Arc<Self>,
        visible: &Arc<Visible>,
        selection: &Selection,
        work: impl Fn(Picker) -> F,
    ) -> Result<T, DatasetError> {
        match work(self.picker(visible, selection).await?).await {
            Err(DatasetError::Segment(SegmentError::NeedsWhole)) => {}
            outcome => return outcome,
        }
        work(Picker::stored(self.selected(visible, selection).await?)).await
    }

    /// All the visible features, with their true min-zooms. The result lasts as long as they do.
    async fn thinned(self: &Arc<Self>, visible: &Arc<Visible>) -> Result<View, DatasetError> {
        if visible.view.is_thinned() {
            return Ok(visible.view.clone());
        }
        if let Some(view) = visible.thinned.get() {
            return Ok(view.clone());
        }
        let deriver = Arc::clone(self);
        let visible = Arc::clone(visible);
        detached(async move {
            let thin = async || {
                let _permit = deriver.permit_if_edited(&visible.view)?;
                let _build = deriver.workers.build_permit().await;
                deriver.derive(visible.view.clone(), Selection::default()).await
            };
            visible.thinned.get_or_try_init(thin).await.cloned()
        })
        .await
    }

    /// Work on a view as it was loaded is done only once, but every edit that shows at once could
    /// ask for it anew.
    fn permit_if_edited(&self, view: &View) -> Result<Option<Permit>, DatasetError> {
        let is_live = view.edit_count() > 0 && (view.has_min_zooms() || view.is_per_tile());
        is_live.then(|| self.permits.try_acquire()).transpose()
    }

    /// The selected features, thinned as a fresh upload of them would be.
    pub(in crate::dataset) async fn selected(
        self: &Arc<Self>,
        visible: &Arc<Visible>,
        selection: &Selection,
    ) -> Result<View, DatasetError> {
        // A sharded dataset as one segment is only for exports, and must not stay outside the cache.
        if selection.is_default() && !visible.view.is_sharded() {
            return self.thinned(visible).await;
        }
        let slot = self.cache.slot(visible.view.serial(), selection);
        if let Some(view) = slot.get() {
            return Ok(view.clone());
        }
        let deriver = Arc::clone(self);
        let view = visible.view.clone();
        let selection = selection.clone();
        detached(async move {
            let thin = async || {
                // No client can make up a restriction, and many customers may come at once.
                let may_wait = selection.k.is_none()
                    && selection.filter.as_ref().is_some_and(|filter| filter.is_bare_restriction());
                let permits = &deriver.permits;
                let _permit =
                    if may_wait { permits.acquire().await? } else { permits.try_acquire()? };
                deriver.thinned_filters.inc();
                deriver.derive(view, selection).await
            };
            let outcome = slot.get_or_try_init(thin).await.cloned();
            deriver.cache.trim(&slot);
            outcome
        })
        .await
    }

    async fn derive(&self, view: View, selection: Selection) -> Result<View, DatasetError> {
        let work = move |workspace: Workspace<'_>| {
            Ok(index::derive(&view.leased(), &selection, workspace)?)
        };
        self.workers.run(&Arc::default(), work).await
    }

    /// All the visible features with true min-zooms, by the least work that gives them.
    async fn with_min_zooms(self: &Arc<Self>, snapshot: &Snapshot) -> Result<View, DatasetError> {
        let visible = &snapshot.visible;
        if visible.view.has_min_zooms() {
            return Ok(visible.view.clone());
        }
        if !visible.view.is_per_tile() {
            return self.thinned(visible).await;
        }
        let permit = self.permit_if_edited(&visible.view)?;
        let trail = Arc::clone(&snapshot.trail);
        let followed = Arc::clone(visible);
        let repaired = spawn_blocking(move || trail.follow(&followed)).await??;
        drop(permit);
        let view = match repaired {
            Some(view) => view,
            None => self.thinned(visible).await?,
        };
        snapshot.trail.keep(visible.version, &view);
        Ok(view)
    }

    /// The measures of what a dataset's tiles show.
    pub async fn report(self: &Arc<Self>, slice: &Slice) -> Result<Report, DatasetError> {
        let deriver = Arc::clone(self);
        let slice = slice.clone();
        detached(async move {
            let visible = &slice.snapshot.visible;
            let measure = async || {
                let view = match slice.subset {
                    Some(_) => deriver.selected(visible, &slice.selection()).await?,
                    None => deriver.with_min_zooms(&slice.snapshot).await?,
                };
                let _permit = deriver.permit_if_edited(&view)?;
                let _build = deriver.workers.build_permit().await;
                let work = move |workspace: Workspace<'_>| Ok(view.leased().report(workspace)?);
                deriver.workers.run(&Arc::default(), work).await
            };
            let kept = slice.subset.as_ref().map_or(&visible.report, |subset| &subset.report);
            kept.get_or_try_init(measure).await.cloned()
        })
        .await
    }

    pub(super) fn has_segments_of(&self, visible: &Visible) -> bool {
        self.cache.has(visible.view.serial(), |_| true)
    }

    /// Drops the segments that were derived from `visible`.
    pub(super) fn forget(&self, visible: &Visible) {
        self.cache.forget(visible.view.serial());
    }

    pub(super) fn register_metrics(&self, registry: &mut Registry) {
        let thinned = self.thinned_filters.clone();
        registry.register("thinned_filters", "Filters thinned as a whole", thinned);
        let bytes = gauge(self.cache.bytes());
        registry.register("filter_cache_bytes", "The size of the thinned filters", bytes);
    }
}
