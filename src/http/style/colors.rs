//! The colours of a style's features.

use serde_json::{Value, json};

use crate::stats::{Classes, OTHER_COLOR};

/// The colour of a dataset that is not coloured by an attribute.
#[derive(Clone, Copy)]
pub struct Accent {
    pub color: &'static str,
    /// The degrees by which the hue of its blue picture is turned, to match.
    pub hue_rotation: i32,
}

/// Datasets take these in turn. The first is that of the pictures.
const ACCENTS: [Accent; 5] = [
    Accent { color: "#2456d6", hue_rotation: 0 },
    Accent { color: "#c2410c", hue_rotation: 155 },
    Accent { color: "#0f8a5f", hue_rotation: 290 },
    Accent { color: "#8b2fc9", hue_rotation: 55 },
    Accent { color: "#d6246e", hue_rotation: 110 },
];

impl Accent {
    /// The accent of the layer with an index.
    pub fn of(index: usize) -> Self {
        ACCENTS[index % ACCENTS.len()]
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
