//! A dataset's tiles: from the cache, or rendered.
//!
//! Rendering leaves the async threads, except for plain tiles of points. Those take about as long
//! as the change of threads would, for as long as the segment is in memory.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::cache::Key;
use super::{DatasetError, Datasets, Encoding, Rendered, Snapshot};
use crate::index::Selection;
use crate::model::filter::{Filter, Scope};
use crate::tile::{self, TileFormat, TileQuery};

const QUICK_K: u32 = 2000;
/// After a plain tile has taken longer, the next one leaves the async threads.
const QUICK: Duration = Duration::from_micros(500);

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TileRequest {
    pub query: TileQuery,
    pub choice: Selection,
    pub encoding: Encoding,
}

impl Datasets {
    /// Reads a filter of a dataset. A blank one is none.
    pub fn filter(
        &self,
        snapshot: &Snapshot,
        text: &str,
    ) -> Result<Option<Arc<Filter>>, DatasetError> {
        let scope = Scope {
            fields: &snapshot.summary().fields,
            has_integer_ids: !snapshot.summary().has_text_ids,
            sample: &|field| snapshot.latest.sample(field),
            max_length: self.limits.max_filter_length,
            max_nesting: self.limits.input.max_nesting,
        };
        let filter = (!text.trim().is_empty()).then(|| Filter::parse(text, &scope));
        Ok(filter.transpose()?.map(Arc::new))
    }

    pub async fn tile(
        self: &Arc<Self>,
        snapshot: &Arc<Snapshot>,
        mut request: TileRequest,
    ) -> Result<Rendered, DatasetError> {
        request.choice.k.take_if(|k| *k == snapshot.row.settings.k);
        let TileQuery { cell, buffer, ref fields, .. } = request.query;
        // A stamp that is later than the snapshot says nothing of the edits before it. And an edit
        // anywhere can change a min-zoom.
        let stamp = match fields.min_zoom && snapshot.served.view.is_per_tile() {
            true => snapshot.row.version,
            false => snapshot.stamps.of(cell, buffer > 0).min(snapshot.row.version),
        };
        let key = Key { lineage: snapshot.stamps.serial, stamp, request };
        if let Some(tile) = self.cache.get(&key) {
            self.metrics.cache_hits.inc();
            return Ok(tile);
        }
        // Boxed, so that the future of a cached tile stays small.
        Box::pin(self.cache.get_or_render(&key, self.render(snapshot, &key.request))).await
    }

    async fn render(
        self: &Arc<Self>,
        snapshot: &Arc<Snapshot>,
        request: &TileRequest,
    ) -> Result<Rendered, DatasetError> {
        let place = self.places.renders.enter()?;
        self.metrics.cache_misses.inc();
        let served = &snapshot.served;
        let picker = self.picker(served, &request.choice).await?;
        let TileQuery { format, ref fields, buffer, .. } = request.query;
        let is_plain = request.choice.is_default()
            && served.view.is_per_tile()
            && snapshot.row.settings.k <= QUICK_K
            && format == TileFormat::Mvt
            && !fields.min_zoom
            && buffer < 1024;
        let stays = is_plain && served.are_tiles_quick.load(Relaxed);
        let (snapshot, TileRequest { query, encoding, .. }) =
            (Arc::clone(snapshot), request.clone());
        let render = move || {
            let (started, _place) = (Instant::now(), place);
            let plain = tile::render(&picker, &snapshot.row.name, &query)?;
            tracing::debug!(cell = ?query.cell, bytes = plain.len(), "rendered");
            let rendered = Rendered::new(plain, encoding)?;
            if is_plain {
                snapshot.served.are_tiles_quick.store(started.elapsed() < QUICK, Relaxed);
            }
            Ok(rendered)
        };
        if stays { render() } else { tokio::task::spawn_blocking(render).await? }
    }
}
