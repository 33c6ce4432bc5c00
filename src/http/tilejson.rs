//! TileJSON 3.0.

use axum::Json;
use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::{HeaderMap, Uri};
use serde_json::{Map, Value, json};

use super::request::{base_url, dataset_path, parameters};
use super::tiles::{TILE_PARAMETERS, apply_parameters};
use super::{AppState, Problem};
use crate::model::{Cell, FieldKind, LonLat, LonLatBox};
use crate::tile::{MIN_ZOOM_FIELD, TileFormat, TileQuery};

/// Clients enlarge the tiles of `maxzoom`, so it is never so low that this would look coarse.
const LOWEST_MAX_ZOOM: u8 = 14;

pub async fn get(
    app: AppState,
    path: Result<Path<String>, PathRejection>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Json<Value>, Problem> {
    let snapshot = app.readable(&path?, &headers)?;
    let row = &snapshot.row;
    let summary = snapshot.summary();
    let mut query = TileQuery::new(Cell::ROOT, TileFormat::Mvt);
    apply_parameters(&app, &snapshot, &uri, &mut query)?;

    let carried = parameters(&uri).filter(|(name, _)| TILE_PARAMETERS.contains(&&**name));
    let carried = form_urlencoded::Serializer::new(String::new()).extend_pairs(carried).finish();
    let base = base_url(&app.site, &headers);
    let path = dataset_path(&row.name);
    let mark = if carried.is_empty() { "" } else { "?" };

    let chosen = (0..).zip(&summary.fields).filter(|(id, _)| query.fields.has(*id));
    let mut fields: Map<_, _> =
        chosen.map(|(_, field)| (field.name.clone(), json!(type_name(field.kind)))).collect();
    if query.fields.min_zoom {
        fields.insert(MIN_ZOOM_FIELD.into(), json!("Number"));
    }

    // Web Mercator ends at this latitude.
    let edge = LonLat::unproject(0.0, 0.0).lat;
    let LonLatBox([west, south, east, north]) = summary.bounds.unwrap_or(LonLatBox::GLOBE);
    let south = south.clamp(-edge, edge);
    let north = north.clamp(-edge, edge);
    let max_zoom = row.settings.max_zoom.max(LOWEST_MAX_ZOOM);
    let fitting_zoom =
        (360.0 / (east - west).max(north - south)).log2().min(LOWEST_MAX_ZOOM.into());
    let mut tilejson = json!({
        "tilejson": "3.0.0",
        "name": row.name,
        "scheme": "xyz",
        "tiles": [format!("{base}/{path}/tiles/{{z}}/{{x}}/{{y}}.mvt{mark}{carried}")],
        "minzoom": 0,
        "maxzoom": max_zoom,
        "bounds": [west, south, east, north],
        "center": [west.midpoint(east), south.midpoint(north), fitting_zoom as u8],
        "vector_layers": [{ "id": row.name, "fields": fields, "minzoom": 0, "maxzoom": max_zoom }],
    });
    if let Some(attribution) = &row.settings.attribution {
        tilejson["attribution"] = json!(attribution);
    }
    Ok(Json(tilejson))
}

/// A field's type in the words that MBTiles set, and that GDAL and QGIS read.
fn type_name(kind: FieldKind) -> &'static str {
    match kind {
        FieldKind::Integer | FieldKind::Number => "Number",
        FieldKind::Boolean => "Boolean",
        FieldKind::Null | FieldKind::String | FieldKind::Json | FieldKind::Mixed => "String",
    }
}
