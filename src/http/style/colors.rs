//! The colours of a style's features.

use serde_json::{Value, json};

use crate::stats::{Classes, OTHER_COLOR};

/// How one of a style's datasets is told from the others.
#[derive(Clone, Copy)]
pub struct Accent {
    /// The colour of its features, unless they are coloured by an attribute.
    pub color: &'static str,
    pub label_color: &'static str,
    /// The degrees by which the hue of its blue picture is turned, to match.
    hue_rotation: i32,
    /// The change in its picture's saturation, from -1 to 1.
    saturation: f64,
    /// Whether it is drawn more faintly, so that the first dataset stands out.
    pub is_overlay: bool,
}

/// Datasets take these in turn. The first is that of the pictures. The next two stay apart from it,
/// from each other and from the ramp of numbers.
const ACCENTS: [Accent; 5] = [
    Accent::new("#2456d6", "#18222f", 0, 0.0),
    Accent::new("#96702e", "#6f521f", 175, -0.45),
    Accent::new("#0b8793", "#08636c", 325, -0.1),
    Accent::new("#8b2fc9", "#6b239c", 55, 0.0),
    Accent::new("#d6246e", "#a11b53", 110, 0.0),
];
const OVERLAY_OPACITY: f64 = 0.55;

impl Accent {
    const fn new(
        color: &'static str,
        label_color: &'static str,
        hue_rotation: i32,
        saturation: f64,
    ) -> Self {
        Self { color, label_color, hue_rotation, saturation, is_overlay: false }
    }

    /// The accent of the dataset with an index.
    pub fn of(index: usize) -> Self {
        Self { is_overlay: index > 0, ..ACCENTS[index % ACCENTS.len()] }
    }

    /// The paint that makes a plain picture match, if it needs any.
    pub fn picture_paint(self) -> Option<Value> {
        self.is_overlay.then(|| {
            json!({
                "raster-hue-rotate": self.hue_rotation,
                "raster-saturation": self.saturation,
                "raster-opacity": OVERLAY_OPACITY,
            })
        })
    }
}

/// The expression that gives a feature the colour of its class.
pub fn color_expression(field: &str, classes: &Classes) -> Value {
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
