//! A dataset's tiles: from the cache, or rendered.
//!
//! Rendering leaves the async threads, except for plain tiles of points. Those take about as long
//! as the change of threads would, for as long as the segment is in memory.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::cache::Key;
use super::{DatasetError, Datasets, Encoding, Rendered, Snapshot};
use crate::index::{Picker, View};
use crate::model::filter::{Filter, Scope};
use crate::model::{Algorithm, Settings};
use crate::tile::{self, TileFormat, TileQuery};

const QUICK_K: u32 = 2000;
/// After a plain tile has taken longer, the next one leaves the async threads.
const QUICK: Duration = Duration::from_micros(500);

/// Which of a dataset's features are thinned, and to what bound. The default is its own tiles.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Choice {
    pub filter: Option<Arc<Filter>>,
    pub k: Option<u32>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct TileRequest {
    pub query: TileQuery,
    pub choice: Choice,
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
        let stamp = match fields.min_zoom && snapshot.served.view.is_local() {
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
        let (served, is_own) = (&snapshot.served, request.choice == Choice::default());
        let whole = match is_own {
            true if served.view.is_thinned() || served.view.is_local() => None,
            true => Some(self.thinned(served).await?),
            false if can_pick(&served.view) => None,
            false => Some(self.chosen(served, &request.choice).await?),
        };
        let TileQuery { format, ref fields, buffer, .. } = request.query;
        let is_plain = is_own
            && served.view.is_local()
            && snapshot.row.settings.k <= QUICK_K
            && format == TileFormat::Mvt
            && !fields.min_zoom
            && buffer < 1024;
        let stays = is_plain && served.are_tiles_quick.load(Relaxed);
        let (snapshot, TileRequest { query, choice, encoding }) =
            (Arc::clone(snapshot), request.clone());
        let render = move || {
            let (view, started, _place) = (&snapshot.served.view, Instant::now(), place);
            let picker = match &whole {
                Some(whole) => Picker::new(whole),
                None if is_own => Picker::new(view),
                None => {
                    let k = choice.k.unwrap_or(snapshot.row.settings.k);
                    Picker::online(view, k, choice.filter.as_deref())
                }
            };
            let plain = tile::render(picker, &snapshot.row.name, &query)?;
            tracing::debug!(cell = ?query.cell, bytes = plain.bytes.len(), "rendered");
            let rendered = Rendered::new(plain, encoding)?;
            if is_plain {
                snapshot.served.are_tiles_quick.store(started.elapsed() < QUICK, Relaxed);
            }
            Ok(rendered)
        };
        if stays { render() } else { tokio::task::spawn_blocking(render).await? }
    }
}

/// Whether a choice's tiles can be picked one by one. A choice never uses `optimal`.
fn can_pick(view: &View) -> bool {
    let summary = view.summary();
    Settings { order: summary.settings.order, algorithm: Algorithm::Greedy, ..Settings::default() }
        .is_local(summary.has_shapes)
}
