//! A dataset's tiles: from the cache, or rendered.
//!
//! Rendering leaves the async threads, except for simple tiles of points. Those take about as long
//! as the change of threads would, for as long as the segment is in memory.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::cache::{Key, LayerKey, Rendered, TileRequest};
use super::measures::Measures;
use super::slice::Slice;
use super::{Queries, blocking};
use crate::dataset::error::DatasetError;
use crate::dataset::permits::Permit;
use crate::dataset::state::Snapshot;
use crate::index::{Balance, Picker};
use crate::tile::{BLANK_PICTURE, TileFormat, TileKind, TileSource};

/// A tile is simple only up to this K, and below this buffer.
const SIMPLE_K: u32 = 2000;
const SIMPLE_BUFFER: u16 = 1024;
/// After a simple tile has taken longer, the next one leaves the async threads.
const QUICK: Duration = Duration::from_micros(500);

impl Queries {
    /// One tile of a dataset, ready to send.
    pub async fn tile(
        &self,
        slice: &Slice,
        request: TileRequest,
    ) -> Result<Rendered, DatasetError> {
        let key = Key::Single(key_of(slice, request));
        if let Some(tile) = self.cache.get(&key) {
            return Ok(tile);
        }
        // The rendering is boxed, so that the future of a cached tile stays small.
        Box::pin(self.cache.get_or_render(&key, self.render(slice, &key.layers()[0].request))).await
    }

    async fn render(&self, slice: &Slice, request: &TileRequest) -> Result<Rendered, DatasetError> {
        let permit = self.renders.try_acquire()?;
        self.cache.count_miss();
        let snapshot = Arc::clone(&slice.snapshot);
        let request = request.clone();
        let filter = request.selection.filter.clone();
        // A grid and a picture need no thinning, so they have every edit at once.
        match request.query.kind {
            TileKind::Features => {
                let permit = Arc::new(permit);
                let render = |picker| {
                    self.render_features(
                        Arc::clone(&permit),
                        picker,
                        Arc::clone(&snapshot),
                        request.clone(),
                    )
                };
                self.deriver.pick(&snapshot.visible, &request.selection, render).await
            }
            TileKind::Grid { depth } => {
                let source = TileSource::Grid { view: snapshot.latest.leased(), filter, depth };
                self.fold(permit, move |_| finish(&source, &snapshot, &request)).await
            }
            TileKind::Density { color } => {
                let slice = slice.clone();
                let render = move |measures: &Measures| {
                    let shading = measures.shading(&slice, filter.as_ref(), color)?;
                    let view = snapshot.latest.leased();
                    finish(&TileSource::Density { view, filter, shading }, &snapshot, &request)
                };
                self.fold(permit, render).await
            }
        }
    }

    async fn render_features(
        &self,
        permit: Arc<Permit>,
        picker: Picker,
        snapshot: Arc<Snapshot>,
        request: TileRequest,
    ) -> Result<Rendered, DatasetError> {
        let source = TileSource::Features(picker.with_balance(request.query.balance));
        if request.query.fields.has_tallies() {
            return self.fold(permit, move |_| finish(&source, &snapshot, &request)).await;
        }
        let is_simple = is_simple(&snapshot, &request);
        let is_quick = is_simple && snapshot.visible.are_tiles_quick.load(Relaxed);
        let render = move || {
            let started = Instant::now();
            let rendered = finish(&source, &snapshot, &request)?;
            if is_simple {
                snapshot.visible.are_tiles_quick.store(started.elapsed() < QUICK, Relaxed);
            }
            Ok(rendered)
        };
        if is_quick { render() } else { blocking(permit, render).await }
    }
}

/// Renders a tile, and makes it ready to send.
fn finish(
    source: &TileSource,
    snapshot: &Snapshot,
    TileRequest { query, encoding, .. }: &TileRequest,
) -> Result<Rendered, DatasetError> {
    let mut tile = source.render(&snapshot.row.name, query)?;
    // Not every map can take a picture with no bytes.
    if tile.is_empty() && query.kind.is_picture() {
        tile.clone_from(&BLANK_PICTURE);
    }
    tracing::debug!(cell = ?query.cell, bytes = tile.len(), "rendered");
    Ok(Rendered::new(tile, *encoding)?)
}

/// What stands for a dataset's tile in the cache. A subset's restriction is in the request's filter.
#[inline]
pub(super) fn key_of(slice: &Slice, request: TileRequest) -> LayerKey {
    let snapshot = &slice.snapshot;
    LayerKey { serial: snapshot.stamps.serial, stamp: stamp(snapshot, &request), request }
}

/// A version since which no edit has changed the tile.
#[inline]
fn stamp(snapshot: &Snapshot, TileRequest { query, selection, .. }: &TileRequest) -> i64 {
    let version = snapshot.visible.version;
    let is_per_tile = snapshot.latest.is_per_tile();
    match query.kind {
        // An edit anywhere can change a fractional min-zoom.
        TileKind::Features if query.fields.has_min_zoom() => return version,
        // Among shapes, the stamps are of the dataset's own full tiles alone.
        TileKind::Features if !is_per_tile && !selection.is_default() => return version,
        TileKind::Features if !is_per_tile && query.balance == Balance::Smooth => return version,
        TileKind::Grid { .. } if !is_per_tile => return snapshot.row.version,
        // An edit anywhere can change the shades.
        TileKind::Density { .. } => return snapshot.row.version,
        TileKind::Features | TileKind::Grid { .. } => {}
    }
    // A buffer has the features of the tiles around, and a smooth tile depends on those around it.
    let reach = i32::from(query.buffer > 0) + i32::from(query.balance == Balance::Smooth);
    // Later snapshots share the stamps. One of theirs hides when this snapshot's own edits touched
    // the cell, so only its version is safe.
    snapshot.stamps.of(query.cell, reach).min(version)
}

/// Whether the work for a tile is small and bounded: no shapes, no filter, no large K, and nothing
/// that takes in hidden features or other tiles.
fn is_simple(snapshot: &Snapshot, request: &TileRequest) -> bool {
    request.selection.is_default()
        && snapshot.visible.view.is_per_tile()
        && snapshot.row.settings.k <= SIMPLE_K
        && request.query.format == TileFormat::Mvt
        && request.query.balance == Balance::Tile
        && request.query.fields.computed().is_empty()
        && request.query.buffer < SIMPLE_BUFFER
}
