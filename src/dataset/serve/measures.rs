//! Figures about a whole version of a dataset: its statistics, and the shades of its pictures.
//!
//! Each takes a pass over the features, and all the tiles of a picture need the same ones, so they
//! are kept. Requests that meet share one pass.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use serde_json::{Map, Value, json};

use super::Queries;
use super::cache::filter_bytes;
use super::slice::Slice;
use crate::dataset::error::DatasetError;
use crate::index::SegmentError;
use crate::model::filter::Filter;
use crate::model::{FieldId, LonLatBox};
use crate::stats::{FieldStats, Population};
use crate::tile::{Coloring, Scale, Shading, TileFields};

const KEPT_SCALES: usize = 1024;
const KEPT_STATS_BYTES: u64 = 16 << 20;
const TYPICAL_STATS_BYTES: u64 = 16 << 10;
/// How many times larger than its text a tree of JSON can be.
const JSON_GROWTH: usize = 8;

/// Which features to measure, and which of their attributes.
pub struct StatsQuery {
    pub bounds: Option<LonLatBox>,
    pub filter: Option<Arc<Filter>>,
    pub fields: TileFields,
}

/// Tells a dataset's features at one moment from all others in this process.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Version {
    serial: u64,
    number: i64,
}

impl Version {
    fn of(Slice { snapshot, .. }: &Slice) -> Self {
        Self { serial: snapshot.stamps.serial, number: snapshot.row.version }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct ScaleKey {
    version: Version,
    restriction: Option<Arc<Filter>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct StatsKey {
    version: Version,
    filter: Option<Arc<Filter>>,
    field: FieldId,
}

#[derive(Clone)]
struct BySize;

impl Weighter<StatsKey, Arc<FieldStats>> for BySize {
    fn weight(&self, key: &StatsKey, stats: &Arc<FieldStats>) -> u64 {
        (filter_bytes(key.filter.as_deref()) + JSON_GROWTH * stats.json.to_string().len()) as u64
    }
}

/// Its methods block while they measure.
pub(super) struct Measures {
    scales: Cache<ScaleKey, Arc<Scale>>,
    stats: Cache<StatsKey, Arc<FieldStats>, BySize>,
}

impl Measures {
    pub fn new() -> Self {
        let items = (KEPT_STATS_BYTES / TYPICAL_STATS_BYTES) as usize;
        Self {
            scales: Cache::new(KEPT_SCALES),
            stats: Cache::with_weighter(items, KEPT_STATS_BYTES, BySize),
        }
    }

    /// The statistics of an attribute over all the features that pass a filter.
    fn field(
        &self,
        slice: &Slice,
        filter: Option<&Arc<Filter>>,
        field: FieldId,
    ) -> Result<Arc<FieldStats>, SegmentError> {
        let key = StatsKey { version: Version::of(slice), filter: filter.cloned(), field };
        let kind = slice.summary().fields[field as usize].kind;
        self.stats.get_or_insert_with(&key, || {
            let measure =
                |population: &Population<'_>| population.measure(field, kind).map(Arc::new);
            Population::within_reach(&slice.snapshot.latest, None, key.filter.as_deref(), measure)
        })
    }

    /// The colours of a dataset's pictures.
    pub fn shading(
        &self,
        slice: &Slice,
        filter: Option<&Arc<Filter>>,
        color: Option<FieldId>,
    ) -> Result<Shading, SegmentError> {
        let key =
            ScaleKey { version: Version::of(slice), restriction: slice.restriction().cloned() };
        let measure = || {
            Scale::of(&slice.snapshot.latest, key.restriction.as_deref(), slice.summary())
                .map(Arc::new)
        };
        let scale = self.scales.get_or_insert_with(&key, measure)?;
        let coloring =
            |field| self.field(slice, filter, field).map(|stats| Coloring { field, stats });
        Ok(Shading { scale, coloring: color.map(coloring).transpose()? })
    }

    fn stats(&self, slice: &Slice, query: &StatsQuery) -> Result<Value, SegmentError> {
        let describe = |population: &Population<'_>| self.describe(population, slice, query);
        Population::within_reach(
            &slice.snapshot.latest,
            query.bounds,
            query.filter.as_deref(),
            describe,
        )
    }

    fn describe(
        &self,
        population: &Population<'_>,
        slice: &Slice,
        query: &StatsQuery,
    ) -> Result<Value, SegmentError> {
        let mut fields = Map::new();
        for (id, field) in
            (0..).zip(&slice.summary().fields).filter(|(id, _)| query.fields.has(*id))
        {
            let json = match query.bounds {
                Some(_) => population.measure(id, field.kind)?.json,
                None => self.field(slice, query.filter.as_ref(), id)?.json.clone(),
            };
            fields.insert(field.name.clone(), json);
        }
        let mut json = population.for_all(json!({ "count": population.count()? }));
        json["fields"] = fields.into();
        Ok(json)
    }
}

impl Queries {
    /// The count of some features as last edited, and the statistics of their attributes.
    pub async fn stats(&self, slice: Slice, query: StatsQuery) -> Result<Value, DatasetError> {
        let permit = self.renders.try_acquire()?;
        self.fold(permit, move |measures| Ok(measures.stats(&slice, &query)?)).await
    }

    /// How a dataset is coloured by an attribute, under a filter.
    pub async fn coloring(
        &self,
        slice: Slice,
        filter: Option<Arc<Filter>>,
        field: FieldId,
    ) -> Result<Coloring, DatasetError> {
        let permit = self.renders.try_acquire()?;
        let measure =
            move |measures: &Measures| Ok(measures.field(&slice, filter.as_ref(), field)?);
        Ok(Coloring { field, stats: self.fold(permit, measure).await? })
    }
}
