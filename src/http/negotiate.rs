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

/// The encoding that the client ranks highest. Among equals Zstandard goes first, as it is the
/// quickest, and then gzip. A wildcard stands only for gzip, which every client that sends one can read.
pub fn encoding(headers: &HeaderMap) -> Encoding {
    let of = |names: &[&str]| weight(headers, header::ACCEPT_ENCODING, names);
    let zstd = of(&["zstd"]).unwrap_or(0.0);
    let gzip = of(&["gzip", "x-gzip"]).or_else(|| of(&["*"])).unwrap_or(0.0);
    let identity = of(&["identity"]).unwrap_or(0.0);
    if zstd > 0.0 && zstd >= gzip.max(identity) {
        Encoding::Zstd
    } else if gzip > 0.0 && gzip >= identity {
        Encoding::Gzip
    } else {
        Encoding::Identity
    }
}

/// What `Content-Encoding` calls an encoding, unless the header is to be left out.
pub fn content_coding(encoding: Encoding) -> Option<&'static str> {
    match encoding {
        Encoding::Identity => None,
        Encoding::Gzip => Some("gzip"),
        Encoding::Zstd => Some("zstd"),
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
