//! A view of a sharded dataset. Its one layer is the top segment, and its shards are further layers
//! that are opened when a query reaches them.

use std::fs::File;
use std::sync::Arc;

use super::layer::Layer;
use super::lease::{Lease, ShardCache, shards_of};
use super::view::View;
use crate::index::segment::error::SegmentError;
use crate::index::shards::cache::Fetch;
use crate::index::shards::manifest::{Leaf, Manifest};
use crate::model::{GridBox, LonLatBox, next_serial};

/// Some features that stand for all those of a sharded dataset.
pub struct Sample {
    pub view: View,
    /// How many features each of them stands for.
    pub weight: f64,
}

impl View {
    /// Opens a sharded dataset, of which `top` is the top segment. Only a [leased](Self::leased)
    /// copy of the view can read the shards.
    pub fn open_sharded(
        top: &File,
        manifest: Manifest,
        cache: &Arc<ShardCache>,
        fetch: Fetch,
    ) -> Result<Self, SegmentError> {
        let top = Self::open(top)?;
        let view = Self::of_layer(manifest.summary.clone(), top.layers[0].clone());
        Ok(Self { lease: Some(Arc::new(Lease::idle(manifest, cache, fetch))), ..view })
    }

    /// A copy for one request. It holds the shards that it reads until it and its clones are dropped.
    pub fn leased(&self) -> Self {
        let lease = self.lease.as_ref().map(|lease| Arc::new(lease.renewed()));
        Self { lease, ..self.clone() }
    }

    pub fn is_sharded(&self) -> bool {
        self.lease.is_some()
    }

    /// The leaves that have features in shards. There are none unless it is sharded.
    pub(in crate::index) fn leaves(&self) -> &[Leaf] {
        self.lease.as_ref().map_or(&[], |lease| &lease.manifest().leaves)
    }

    /// A layer by its index in an address. The shards come after the view's own layers.
    #[inline]
    pub(super) fn layer(&self, index: usize) -> Result<&Layer, SegmentError> {
        match (self.layers.get(index), &self.lease) {
            (Some(layer), _) => Ok(layer),
            (None, Some(lease)) => lease.shard(index - self.layers.len()),
            (None, None) => Err(SegmentError::Damaged("id index")),
        }
    }

    /// Its own layers, and the shards of the leaves that overlap `area` and pass `is_wanted`.
    #[inline]
    pub(in crate::index) fn layers_over(
        &self,
        area: GridBox,
        is_wanted: impl Fn(&Leaf) -> bool,
    ) -> Result<impl Iterator<Item = &Layer>, SegmentError> {
        let shards = match &self.lease {
            Some(lease) => lease.open(lease.leaves(area).filter(|leaf| is_wanted(leaf)))?,
            None => Vec::new(),
        };
        Ok(self.layers.iter().chain(shards))
    }

    /// Its own layers, and all its shards.
    pub(in crate::index) fn all_layers(&self) -> Result<Vec<&Layer>, SegmentError> {
        Ok(self.layers_over(LonLatBox::GLOBE.rect().grid(), |_| true)?.collect())
    }

    /// The sample of a sharded dataset, if `area` has too many features to measure them all. It
    /// must not outlive this view, which holds its file.
    pub fn sample_for(&self, area: GridBox) -> Result<Option<Sample>, SegmentError> {
        let Some(lease) = &self.lease else { return Ok(None) };
        if !lease.is_vast(area) && lease.check(shards_of(lease.leaves(area))).is_ok() {
            return Ok(None);
        }
        let layer = lease.sample()?.clone();
        let weight = self.summary.features as f64 / layer.live_rows().max(1) as f64;
        let view = Self { layers: vec![layer], lease: None, serial: next_serial(), ..self.clone() };
        Ok(Some(Sample { view, weight }))
    }
}
