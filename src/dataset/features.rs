//! Reads whole features as GeoJSON: one by its id, or a page of those in a box.

use std::io;
use std::sync::Arc;

use tokio::task::spawn_blocking;

use super::{DatasetError, Datasets, Snapshot};
use crate::formats::geojson::write_feature;
use crate::index::{Cursor, Feature, Selection, View};
use crate::model::filter::Filter;
use crate::model::{Degrees, Geometry, Value};

/// A page ends early once it is this large.
const PAGE_BYTES: usize = 32 << 20;

pub struct PageQuery {
    pub bounds: Option<Degrees>,
    pub filter: Option<Arc<Filter>>,
    pub start: Cursor,
    pub limit: usize,
}

pub struct Page {
    /// Features with commas between.
    pub features: Vec<u8>,
    pub count: usize,
    /// Where the next page starts, if there is one.
    pub next: Option<Cursor>,
}

fn write(
    out: &mut Vec<u8>,
    view: &View,
    feature: Feature<'_>,
    members: &[(&str, Value<'_>)],
) -> io::Result<()> {
    let (fields, mut geometry) = (&view.summary().fields, Geometry::default());
    feature.source(&mut geometry);
    let properties = feature.attributes().into_iter();
    let properties = properties.map(|(field, value)| (fields[field as usize].name.as_str(), value));
    write_feature(out, &view.id_of(feature), members, &geometry, properties)
}

impl Datasets {
    /// A feature as last edited, with the member `min_zoom` as the tiles have it now.
    pub async fn feature(
        self: &Arc<Self>,
        snapshot: Arc<Snapshot>,
        id: String,
    ) -> Result<Vec<u8>, DatasetError> {
        let place = self.places.renders.enter()?;
        let shown = self.picker(&snapshot.served, &Selection::default()).await?;
        let read = move || {
            let (view, mut out, _place) = (&snapshot.latest, Vec::new(), place);
            let Some(feature) = view.find(&id)? else { return Err(DatasetError::NoFeature(id)) };
            let min_zoom = shown.view.find(&id)?.map(|f| shown.min_zoom(f)).transpose()?;
            let min_zoom = min_zoom.flatten().map_or(Value::Null, |zoom| Value::Int(zoom.into()));
            write(&mut out, view, feature, &[("min_zoom", min_zoom)])?;
            Ok(out)
        };
        spawn_blocking(read).await?
    }

    pub async fn page(
        &self,
        snapshot: Arc<Snapshot>,
        query: PageQuery,
    ) -> Result<Page, DatasetError> {
        let place = self.places.renders.enter()?;
        let read = move || {
            let (view, PageQuery { bounds, filter, start, limit }) = (&snapshot.latest, query);
            let (mut page, _place) = (Page { features: Vec::new(), count: 0, next: None }, place);
            for (cursor, feature) in view.page(start, limit + 1, bounds, filter.as_deref())? {
                if page.count == limit || page.features.len() >= PAGE_BYTES {
                    page.next = Some(cursor);
                    break;
                }
                page.features.extend((page.count > 0).then_some(b','));
                write(&mut page.features, view, feature, &[])?;
                page.count += 1;
            }
            Ok(page)
        };
        spawn_blocking(read).await?
    }
}
