//! A MapLibre style that draws a dataset as the built-in map does: the picture of all its features,
//! under those that are shown.

use axum::Json;
use axum::http::request::Parts;
use serde_json::{Value, json};

use super::datasets::NamePath;
use super::request::{base_url, parameters};
use super::tilejson::TileSet;
use super::{AppState, Problem};
use crate::stats::{Classes, OTHER_COLOR};
use crate::tile::{PICTURE_SIDE, TileKind};

const ACCENT: &str = "#2456d6";
const BACKGROUND: &str = "#fbfbf8";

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
            *list = format!("{list},{name}").into();
        }
    }
    let features = TileSet::new(&app, &snapshot, TileKind::Features, &pairs)?.tilejson(&base);
    let picture = picture.tilejson(&base);

    let name = &snapshot.row.name;
    let density = format!("{name}_density");
    let mut raster = source("raster", &picture);
    raster["tileSize"] = PICTURE_SIDE.into();
    let mut layers = vec![
        json!({ "id": "background", "type": "background", "paint": { "background-color": BACKGROUND } }),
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
    for member in ["tiles", "minzoom", "maxzoom", "attribution"] {
        if let Some(value) = tilejson.get(member) {
            source[member] = value.clone();
        }
    }
    source
}

/// The layers of the shown features, in drawing order.
fn marks(name: &str, color: &Value) -> [Value; 4] {
    let layer = |id: &str, kind: &str, shape: &str, paint: Value| {
        json!({
            "id": format!("{name}_{id}"),
            "type": kind,
            "source": name,
            "source-layer": name,
            "filter": ["==", ["geometry-type"], shape],
            "paint": paint,
        })
    };
    let radius = json!(["interpolate", ["linear"], ["zoom"], 0, 2.4, 4, 3.2, 9, 4.6, 15, 6.5]);
    [
        layer("area", "fill", "Polygon", json!({ "fill-color": color, "fill-opacity": 0.15 })),
        layer("outline", "line", "Polygon", json!({ "line-color": color, "line-width": 0.8 })),
        layer("line", "line", "LineString", json!({ "line-color": color, "line-width": 1.2 })),
        layer(
            "point",
            "circle",
            "Point",
            json!({ "circle-color": color, "circle-radius": radius }),
        ),
    ]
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
