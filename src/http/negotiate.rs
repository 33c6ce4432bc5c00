//! Content negotiation (RFC 9110).

use axum::http::{HeaderMap, HeaderName, header};

use super::request::header_items;
use crate::dataset::Encoding;
use crate::tile::TileFormat;

/// The highest weight that a header gives to any of `names`, if it has one of them.
fn weight(headers: &HeaderMap, header: HeaderName, names: &[&str]) -> Option<f32> {
    let weights = header_items(headers, header).filter_map(|item| {
        let mut parts = item.split(';').map(str::trim);
        let name = parts.next()?;
        names.iter().find(|known| known.eq_ignore_ascii_case(name))?;
        let given = parts.find_map(|part| part.strip_prefix(['q', 'Q'])?.strip_prefix('='));
        Some(given.and_then(|weight| weight.parse().ok()).unwrap_or(1.0))
    });
    weights.max_by(f32::total_cmp)
}

/// Gzip, if the client takes it and does not rank an uncompressed body higher.
pub fn encoding(headers: &HeaderMap) -> Encoding {
    let of = |names: &[&str]| weight(headers, header::ACCEPT_ENCODING, names);
    match of(&["gzip", "x-gzip"]).or_else(|| of(&["*"])) {
        Some(gzip) if gzip > 0.0 && of(&["identity"]).is_none_or(|plain| plain <= gzip) => {
            Encoding::Gzip
        }
        _ => Encoding::Identity,
    }
}

/// GeoJSON if it is asked for above MVT. HTTP libraries send `application/json, */*` for
/// everything, so plain JSON counts only above the wildcard too.
pub fn format(headers: &HeaderMap) -> TileFormat {
    let of = |names: &[&str]| weight(headers, header::ACCEPT, names).unwrap_or(0.0);
    let mvt = of(&["application/vnd.mapbox-vector-tile", "application/x-protobuf"]);
    let wants_geojson = of(&["application/geo+json"]) > mvt;
    let wants_json = of(&["application/json"]) > mvt.max(of(&["*/*"]));
    if wants_geojson || wants_json { TileFormat::GeoJson } else { TileFormat::Mvt }
}
