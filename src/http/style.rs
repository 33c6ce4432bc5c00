//! A MapLibre style that draws a dataset as the built-in map does: the picture of all its features,
//! under those that are shown. The map takes its own paint from here, so the two cannot differ.

use axum::Json;
use axum::http::request::Parts;
use serde_json::{Value, json};

use super::datasets::NamePath;
use super::request::{base_url, parameters};
use super::tilejson::TileSet;
use super::{AppState, Problem};
use crate::model::MAX_TILE_ZOOM;
use crate::stats::{Classes, OTHER_COLOR};
use crate::tile::{PICTURE_SIDE, TileKind};

const ACCENT: &str = "#2456d6";
const BACKGROUND: &str = "#fafaf7";

pub async fn get(app: AppState, name: NamePath, request: Parts) -> Result<Json<Value>, Problem> {
    let snapshot = app.readable(&name?, &request.headers)?;
    let base = base_url(&app.site, &request.headers);
    let mut pairs: Vec<_> = parameters(&request.uri).collect();
    if !pairs.iter().any(|(name, _)| name == "balance") {
        pairs.push(("balance".into(), "smooth".into()));
    }
    let picture = TileSet::new(&app, &snapshot, TileKind::DENSITY, &pairs)?;
    let mut color = json!(ACCENT);
    if let TileKind::Density { color: Some(field) } = picture.query.kind {
        let name = &snapshot.summary().fields[field as usize].name;
        let filter = picture.selection.filter.clone();
        let coloring = app.datasets.queries.coloring(snapshot.clone(), filter, field).await?;
        color = color_expression(name, &coloring.stats.classes);
        // The features must carry the attribute that they are coloured by.
        for (_, list) in pairs.iter_mut().filter(|(key, list)| key == "fields" && list != name) {
            let comma = if list.is_empty() { "" } else { "," };
            *list = format!("{list}{comma}{name}").into();
        }
    }
    let features = TileSet::new(&app, &snapshot, TileKind::Features, &pairs)?.tilejson(&base);
    let picture = picture.tilejson(&base);

    let name = &snapshot.row.name;
    let density = format!("{name}_density");
    let mut raster = source("raster", &picture);
    raster["tileSize"] = PICTURE_SIDE.into();
    // The picture is what fills the polygons, and would blur if it were enlarged.
    raster["maxzoom"] = MAX_TILE_ZOOM.into();
    let mut layers = vec![
        json!({
            "id": "background",
            "type": "background",
            "paint": { "background-color": BACKGROUND },
        }),
        json!({ "id": density, "type": "raster", "source": density }),
    ];
    layers.extend(marks(name, &color));
    let centre = &features["center"];
    Ok(Json(json!({
        "version": 8,
        "name": name,
        "center": [centre[0], centre[1]],
        "zoom": centre[2],
        "sources": { name: source("vector", &features), density: raster },
        "layers": layers,
    })))
}

/// A style's source, with what it needs of a TileJSON.
fn source(kind: &str, tilejson: &Value) -> Value {
    let mut source = json!({ "type": kind });
    for member in ["tiles", "minzoom", "maxzoom"] {
        source[member] = tilejson[member].clone();
    }
    // MapLibre reads a credit as HTML.
    if let Some(credit) = tilejson["attribution"].as_str() {
        source["attribution"] = credit.replace('&', "&amp;").replace('<', "&lt;").into();
    }
    source
}

/// The layers of the shown features, in drawing order.
///
/// The picture has every shape already. Drawn boldly on top, the shown ones would bring back the
/// holes and seams of thinning, so they are faint at the low zooms, where most are left out.
fn marks(name: &str, color: &Value) -> [Value; 4] {
    let layer = |id: &str, kind: &str, shape: &str, paint: Value| {
        let mut layer = json!({
            "id": format!("{name}_{id}"),
            "type": kind,
            "source": name,
            "source-layer": name,
            "filter": ["==", ["geometry-type"], shape],
            "paint": paint,
        });
        if kind == "line" {
            // Round joins take so many vertices that a long coast could overflow a buffer.
            layer["layout"] = json!({ "line-join": "bevel", "line-cap": "round" });
        }
        layer
    };
    // An area has no fill of its own. Its layer is there so that a click inside it finds it.
    let area = json!({ "fill-color": color, "fill-opacity": 0, "fill-antialias": false });
    let outline = json!({
        "line-color": color,
        "line-opacity": by_zoom(&[(4, 0.0), (9, 0.9)]),
        "line-width": by_zoom(&[(4, 0.5), (12, 1.2)]),
    });
    let line = json!({
        "line-color": color,
        "line-opacity": by_zoom(&[(1, 0.15), (6, 1.0)]),
        "line-width": by_zoom(&[(0, 0.5), (7, 1.3), (14, 2.4)]),
    });
    let point = json!({
        "circle-color": color,
        "circle-radius": by_zoom(&[(0, 1.8), (4, 2.6), (9, 3.8), (15, 6.0)]),
        "circle-stroke-color": "#fff",
        "circle-stroke-width": by_zoom(&[(0, 0.5), (9, 1.1)]),
    });
    [
        layer("area", "fill", "Polygon", area),
        layer("outline", "line", "Polygon", outline),
        layer("line", "line", "LineString", line),
        layer("point", "circle", "Point", point),
    ]
}

/// The expression that runs straight from one stop to the next. A stop is a zoom and a value.
fn by_zoom(stops: &[(u8, f64)]) -> Value {
    let stops = stops.iter().flat_map(|&(zoom, value)| [json!(zoom), json!(value)]);
    [json!("interpolate"), json!(["linear"]), json!(["zoom"])].into_iter().chain(stops).collect()
}

/// The expression that gives a feature the colour of its class.
fn color_expression(field: &str, classes: &Classes) -> Value {
    let value = json!(["get", field]);
    let other = json!(OTHER_COLOR.to_string());
    let color = |class| json!(classes.color(class).to_string());
    let value_type = match classes {
        Classes::Numbers(_) => "number",
        Classes::Dates(_) => "string",
        Classes::Categories(values) if values.is_empty() => return other,
        Classes::Categories(_) => {
            let mut cases = vec![json!("match"), json!(["to-string", value])];
            for (class, label) in classes.labels().into_iter().enumerate() {
                cases.extend([label, color(class)]);
            }
            cases.push(other.clone());
            return json!(["case", ["has", field], cases, other]);
        }
    };
    let mut cases = vec![json!("case"), json!(["!=", ["typeof", value], value_type]), other];
    for (class, end) in classes.labels().into_iter().enumerate() {
        cases.extend([json!(["<", value, end]), color(class)]);
    }
    cases.push(color(classes.count() - 1));
    cases.into()
}
