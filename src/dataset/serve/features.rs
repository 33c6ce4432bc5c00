//! Reads whole features as GeoJSON: one by its id, or a page of those in a box or behind a point.

use std::io;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::slice::Slice;
use super::{Queries, blocking};
use crate::dataset::error::DatasetError;
use crate::formats::json::write_feature;
use crate::index::{Balance, Cursor, Feature, Picker, Selection, Stretches, View, passes};
use crate::model::filter::Filter;
use crate::model::outline::right_handed;
use crate::model::{Cell, Geometry, LonLatBox, Value};

/// A page ends early once it is this large.
const PAGE_BYTES: usize = 32 << 20;

/// Which features to list, hidden ones included.
#[derive(Clone)]
pub struct PageQuery {
    pub bounds: Option<LonLatBox>,
    /// Only its filter counts, unless the features are those behind a point.
    pub selection: Selection,
    pub behind: Option<Behind>,
    pub start: Cursor,
    /// The most features on the page.
    pub limit: usize,
}

/// A point that a tile shows, for the points that it stands for there.
#[derive(Clone)]
pub struct Behind {
    pub id: String,
    pub zoom: u8,
    pub balance: Balance,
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
    pub async fn feature(&self, slice: Slice, id: String) -> Result<Vec<u8>, DatasetError> {
        let permit = Arc::new(self.renders.try_acquire()?);
        let read = |picker: Picker| {
            let slice = slice.clone();
            let id = id.clone();
            blocking(Arc::clone(&permit), move || read_feature(&slice, &picker, id))
        };
        self.deriver.pick(&slice.snapshot.visible, &slice.selection(), read).await
    }

    /// A page of features as last edited, or as the tiles have them if they are behind a point.
    pub async fn page(&self, slice: Slice, query: PageQuery) -> Result<Page, DatasetError> {
        let permit = Arc::new(self.renders.try_acquire()?);
        let Some(behind) = &query.behind else {
            let read = move || {
                let filter = query.selection.filter.as_deref();
                read_page(
                    &slice.snapshot.latest.leased(),
                    &[query.start..=Cursor::MAX],
                    filter,
                    &query,
                )
            };
            return blocking(permit, read).await;
        };
        self.reader(&slice).check_points_only()?;
        let read = |picker: Picker| {
            let picker = picker.with_balance(behind.balance);
            let slice = slice.clone();
            let behind = behind.clone();
            let query = query.clone();
            blocking(Arc::clone(&permit), move || {
                let stretches = stretches_behind(&slice, &picker, &behind, query.start)?;
                read_page(&picker.view, &stretches, picker.filter(), &query)
            })
        };
        self.deriver.pick(&slice.snapshot.visible, &query.selection, read).await
    }
}

fn read_feature(slice: &Slice, picker: &Picker, id: String) -> Result<Vec<u8>, DatasetError> {
    let latest = &slice.snapshot.latest.leased();
    let Some(feature) = within(slice, latest.find(&id)?) else {
        return Err(DatasetError::NoFeature(id));
    };
    let min_zoom = match within(slice, picker.view.find(&id)?) {
        Some(visible) => picker.min_zoom(visible)?,
        None => None,
    };
    let min_zoom = min_zoom.map_or(Value::Null, |zoom| Value::Int(zoom.into()));
    let mut out = Vec::new();
    write(&mut out, latest, feature, &[("min_zoom", min_zoom)])?;
    Ok(out)
}

/// A feature that was found by its id, unless the slice lacks it.
fn within<'a>(slice: &Slice, found: Option<Feature<'a>>) -> Option<Feature<'a>> {
    found.filter(|&feature| slice.restriction().is_none_or(|filter| passes(feature, filter)))
}

/// The stretches of the curve that a shown point owns, from `start` on.
fn stretches_behind(
    slice: &Slice,
    picker: &Picker,
    &Behind { ref id, zoom, .. }: &Behind,
    start: Cursor,
) -> Result<Vec<RangeInclusive<Cursor>>, DatasetError> {
    let not_shown = || DatasetError::NotShown { id: id.clone(), zoom };
    let Some(point) = within(slice, picker.view.find_as_in_tiles(id)?) else {
        let latest = slice.snapshot.latest.leased();
        let exists = within(slice, latest.find_as_in_tiles(id)?).is_some();
        return Err(if exists { not_shown() } else { DatasetError::NoFeature(id.clone()) });
    };
    let tile = Cell::at(zoom, point.bounds().min);
    let shown = picker.shown_in(tile)?;
    let owner = shown.iter().position(|other| other.key() == point.key()).ok_or_else(not_shown)?;
    Ok(Stretches::new(&picker.view, tile, &shown).owned_by(owner, start))
}

fn read_page(
    view: &View,
    stretches: &[RangeInclusive<Cursor>],
    filter: Option<&Filter>,
    &PageQuery { bounds, limit, .. }: &PageQuery,
) -> Result<Page, DatasetError> {
    let mut page = Page::default();
    // One feature more than the limit tells whether there is a next page.
    for (cursor, feature) in view.page(stretches, limit + 1, bounds, filter)? {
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
}

/// Appends a feature with its source's exact coordinates, its rings wound as RFC 7946 asks, and
/// `members` beside its id.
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
    write_feature(out, &view.id_of(feature), members, &right_handed(&geometry), properties)
}
