//! The layers of a style that write an attribute beside each feature, where there is room.

use serde_json::{Value, json};

use crate::tile::label_layer;

/// A longer value is cut, as it would push its neighbours' labels off the map.
const MOST_CHARACTERS: u32 = 48;

/// The layers that label a dataset's points and, if it `has_shapes`, its lines and polygons.
pub fn labels(
    source: &str,
    dataset: &str,
    attribute: &str,
    color: &str,
    has_shapes: bool,
) -> Vec<Value> {
    let text = json!(["to-string", ["get", attribute]]);
    let cut = json!(["concat", ["slice", text, 0, MOST_CHARACTERS], "…"]);
    let layer = |id: &str, source_layer: &str, shape: &str, mut layout: Value| {
        layout["text-field"] = json!(["case", [">", ["length", text], MOST_CHARACTERS], cut, text]);
        layout["text-size"] = json!(11.5);
        layout["text-padding"] = json!(7);
        layout["text-max-width"] = json!(9);
        // Where the tiles have `_minzoom`, the best features get the room.
        layout["symbol-sort-key"] = json!(["coalesce", ["get", "_minzoom"], 0]);
        json!({
            // With no second underscore, no other dataset's layer can have this id.
            "id": format!("{dataset}_{id}-label"),
            "type": "symbol",
            "source": source,
            "source-layer": source_layer,
            "filter": ["==", ["geometry-type"], shape],
            "layout": layout,
            "paint": { "text-color": color, "text-halo-color": "#fff", "text-halo-width": 1.4 },
        })
    };
    let beside = json!({
        "text-variable-anchor": ["left", "right", "top", "bottom"],
        "text-radial-offset": 0.55,
        "text-justify": "auto",
    });
    let along = json!({
        "symbol-placement": "line",
        "symbol-spacing": 400,
        "text-max-angle": 60,
        "text-offset": [0, -0.8],
    });
    let mut layers =
        vec![layer("point", dataset, "Point", beside), layer("line", dataset, "LineString", along)];
    if has_shapes {
        layers.push(layer("area", &label_layer(dataset), "Point", json!({})));
    }
    layers
}
