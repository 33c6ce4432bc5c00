//! What an archive of tiles says of itself.

use serde_json::{Map, Value as Json, json};

use crate::model::{Field, FieldKind};

/// The edge of Web Mercator, rounded down to the seven decimals that PMTiles keeps.
const MAX_LATITUDE: f64 = 85.051_128_7;
/// The least width and height of the bounds, in degrees.
const MIN_SPAN: f64 = 1e-6;

/// What an archive's metadata holds.
#[derive(Clone, Copy)]
pub struct ArchiveInfo<'a> {
    pub name: &'a str,
    pub attribution: Option<&'a str>,
    /// West, south, east and north, in degrees.
    pub bounds: [f64; 4],
    /// The layers of its vector tiles. With none, its tiles are PNG pictures.
    pub layers: &'a [VectorLayer],
    /// The deepest zoom that was exported. Maps enlarge its tiles for deeper ones.
    pub max_zoom: u8,
}

/// A layer of vector tiles.
pub struct VectorLayer {
    pub name: String,
    /// The attributes that it carries.
    pub fields: Vec<Field>,
}

/// The view that a map opens on.
pub(super) struct Centre {
    pub lon: f64,
    pub lat: f64,
    pub zoom: u8,
}

impl ArchiveInfo<'_> {
    pub(super) fn has_pictures(&self) -> bool {
        self.layers.is_empty()
    }

    /// The bounds within Web Mercator. Readers insist on some width and height.
    pub(super) fn extent(&self) -> [f64; 4] {
        let [west, south, east, north] = self.bounds;
        let (west, east) = clamp_span(west, east, 180.0);
        let (south, north) = clamp_span(south, north, MAX_LATITUDE);
        [west, south, east, north]
    }

    /// A view that shows all the features.
    pub(super) fn centre(&self) -> Centre {
        let [west, south, east, north] = self.extent();
        let zoom = (360.0 / (east - west).max(2.0 * (north - south))).log2() as u8;
        Centre {
            lon: west.midpoint(east),
            lat: south.midpoint(north),
            zoom: zoom.min(self.max_zoom),
        }
    }

    /// The keys and values of the metadata that both formats have.
    pub(super) fn entries(&self) -> Vec<(&'static str, String)> {
        let generator = concat!("thintiles ", env!("CARGO_PKG_VERSION"));
        let format = if self.has_pictures() { "png" } else { "pbf" };
        let entries = [
            ("name", self.name),
            ("format", format),
            ("type", "overlay"),
            ("generator", generator),
        ];
        let attribution = self.attribution.map(|text| ("attribution", text));
        entries.into_iter().chain(attribution).map(|(key, value)| (key, value.into())).collect()
    }

    /// An object with TileJSON's `vector_layers`, unless the tiles are pictures.
    pub(super) fn layers(&self) -> Option<Json> {
        (!self.has_pictures())
            .then(|| json!({ "vector_layers": vector_layers(self.layers, self.max_zoom) }))
    }
}

/// TileJSON's list of layers. Types are in the words that MBTiles set, and that GDAL reads.
pub fn vector_layers(layers: &[VectorLayer], max_zoom: u8) -> Json {
    let describe = |field: &Field| {
        let kind = match field.kind {
            FieldKind::Boolean => "Boolean",
            FieldKind::Integer | FieldKind::Number => "Number",
            FieldKind::Null | FieldKind::String | FieldKind::Json | FieldKind::Mixed => "String",
        };
        (field.name.clone(), kind.into())
    };
    let list = |VectorLayer { name, fields }: &VectorLayer| {
        let fields: Map<_, _> = fields.iter().map(describe).collect();
        json!({ "id": name, "fields": fields, "minzoom": 0, "maxzoom": max_zoom })
    };
    layers.iter().map(list).collect()
}

/// Brings the ends of a span within ±`edge`, and at least [`MIN_SPAN`] apart. A span whose ends
/// are reversed, as across the antimeridian, becomes the whole axis.
fn clamp_span(low: f64, high: f64, edge: f64) -> (f64, f64) {
    if low <= high {
        (low.clamp(-edge, edge - MIN_SPAN), high.max(low + MIN_SPAN).clamp(MIN_SPAN - edge, edge))
    } else {
        (-edge, edge)
    }
}
