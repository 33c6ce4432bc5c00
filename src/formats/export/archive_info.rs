//! What an archive of tiles says of itself.

use serde_json::{Map, Value as Json, json};

use crate::model::{Field, FieldKind};

const MAX_LATITUDE: f64 = 85.051_128_7;

/// What an archive's metadata holds.
#[derive(Clone, Copy)]
pub struct ArchiveInfo<'a> {
    /// The name of the archive, and of the one layer in its tiles.
    pub name: &'a str,
    pub attribution: Option<&'a str>,
    /// West, south, east and north, in degrees.
    pub bounds: [f64; 4],
    /// The attributes that the tiles carry.
    pub fields: &'a [Field],
    /// The deepest zoom that was exported. Maps enlarge its tiles for deeper ones.
    pub max_zoom: u8,
}

impl ArchiveInfo<'_> {
    /// The bounds within Web Mercator. Readers insist on some width and height.
    pub(super) fn extent(&self) -> [f64; 4] {
        const LEAST: f64 = 1e-6;
        let span = |low: f64, high: f64, edge: f64| match low <= high {
            true => {
                (low.clamp(-edge, edge - LEAST), high.max(low + LEAST).clamp(LEAST - edge, edge))
            }
            false => (-edge, edge),
        };
        let [west, south, east, north] = self.bounds;
        let ((west, east), (south, north)) =
            (span(west, east, 180.0), span(south, north, MAX_LATITUDE));
        [west, south, east, north]
    }

    /// The longitude, latitude and zoom of a view that shows all the features.
    pub(super) fn centre(&self) -> (f64, f64, u8) {
        let [west, south, east, north] = self.extent();
        let zoom = (360.0 / (east - west).max(2.0 * (north - south))).log2() as u8;
        (west.midpoint(east), south.midpoint(north), zoom.min(self.max_zoom))
    }

    /// The entries that both formats have, all text.
    pub(super) fn entries(&self) -> Vec<(&'static str, String)> {
        let generator = concat!("thintiles ", env!("CARGO_PKG_VERSION"));
        let entries =
            [("name", self.name), ("format", "pbf"), ("type", "overlay"), ("generator", generator)];
        let attribution = self.attribution.map(|text| ("attribution", text));
        entries.into_iter().chain(attribution).map(|(key, value)| (key, value.into())).collect()
    }

    pub(super) fn layers(&self) -> Json {
        let describe = |field: &Field| {
            let kind = match field.kind {
                FieldKind::Boolean => "Boolean",
                FieldKind::Integer | FieldKind::Number => "Number",
                FieldKind::Null | FieldKind::String | FieldKind::Json | FieldKind::Mixed => {
                    "String"
                }
            };
            (field.name.clone(), kind.into())
        };
        let fields: Map<_, _> = self.fields.iter().map(describe).collect();
        json!({ "vector_layers": [{ "id": self.name, "fields": fields, "minzoom": 0, "maxzoom": self.max_zoom }] })
    }
}
