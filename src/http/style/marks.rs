//! The layers of a style that draw the shown features.

use serde_json::{Value, json};

/// The layers of the shown features, in drawing order.
///
/// The picture has every shape already. Drawn boldly on top, the shown ones would bring back the
/// holes and seams of thinning, so they are faint at the low zooms, where most are left out.
pub fn marks(source: &str, name: &str, color: &Value, is_overlay: bool) -> [Value; 4] {
    let layer = |id: &str, kind: &str, shape: &str, paint: Value| {
        let mut layer = json!({
            "id": format!("{name}_{id}"),
            "type": kind,
            "source": source,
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
        "line-opacity": by_zoom(&[(4, 0.0), (9, if is_overlay { 0.5 } else { 0.9 })]),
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
