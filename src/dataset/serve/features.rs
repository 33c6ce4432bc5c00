//! Reads whole features as GeoJSON: one by its id, or a page of those in a box.

use std::io;
use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::Queries;
use crate::dataset::error::DatasetError;
use crate::dataset::state::Snapshot;
use crate::formats::geojson::write_feature;
use crate::index::{Cursor, Feature, Selection, View};
use crate::model::filter::Filter;
use crate::model::{Geometry, LonLatBox, Value};

/// A page ends early once it is this large.
const PAGE_BYTES: usize = 32 << 20;

/// Which features to list, hidden ones included.
pub struct PageQuery {
    pub bounds: Option<LonLatBox>,
    pub filter: Option<Arc<Filter>>,
    pub start: Cursor,
    /// The most features on the page.
    pub limit: usize,
}

#[derive(Default)]
pub struct Page {
    /// GeoJSON features, with commas between.
    pub features: Vec<u8>,
    pub count: usize,
    /// Where the next page starts, if there is one.
    pub next: Option<Cursor>,
}

impl Queries {
    /// A feature as last edited, with the member `min_zoom` as the tiles have it now.
    pub async fn feature(
        &self,
        snapshot: Arc<Snapshot>,
        id: String,
    ) -> Result<Vec<u8>, DatasetError> {
        let permit = self.renders.try_acquire()?;
        let picker = self.deriver.picker(&snapshot.visible, &Selection::default()).await?;
        let read = move || {
            let _permit = permit;
            let Some(feature) = snapshot.latest.find(&id)? else {
                return Err(DatasetError::NoFeature(id));
            };
            let min_zoom = match picker.view.find(&id)? {
                Some(visible) => picker.min_zoom(visible)?,
                None => None,
            };
            let min_zoom = min_zoom.map_or(Value::Null, |zoom| Value::Int(zoom.into()));
            let mut out = Vec::new();
            write(&mut out, &snapshot.latest, feature, &[("min_zoom", min_zoom)])?;
            Ok(out)
        };
        spawn_blocking(read).await?
    }

    /// A page of features as last edited.
    pub async fn page(
        &self,
        snapshot: Arc<Snapshot>,
        query: PageQuery,
    ) -> Result<Page, DatasetError> {
        let permit = self.renders.try_acquire()?;
        let read = move || {
            let _permit = permit;
            let PageQuery { bounds, filter, start, limit } = query;
            let view = &snapshot.latest;
            let mut page = Page::default();
            // One feature more than the limit tells whether there is a next page.
            for (cursor, feature) in view.page(start, limit + 1, bounds, filter.as_deref())? {
                if page.count == limit || page.features.len() >= PAGE_BYTES {
                    page.next = Some(cursor);
                    break;
                }
                if page.count > 0 {
                    page.features.push(b',');
                }
                write(&mut page.features, view, feature, &[])?;
                page.count += 1;
            }
            Ok(page)
        };
        spawn_blocking(read).await?
    }
}

/// Appends a feature with its source's exact coordinates, and with `members` beside its id.
fn write(
    out: &mut Vec<u8>,
    view: &View,
    feature: Feature<'_>,
    members: &[(&str, Value<'_>)],
) -> io::Result<()> {
    let mut geometry = Geometry::default();
    feature.read_geometry(&mut geometry);
    let fields = &view.summary().fields;
    let properties = feature.attributes().into_iter();
    let properties = properties.map(|(field, value)| (fields[field as usize].name.as_str(), value));
    write_feature(out, &view.id_of(feature), members, &geometry, properties)
}
