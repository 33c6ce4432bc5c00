//! Reads a coordinate system from PROJJSON, as GeoParquet has it.

use serde_json::Value as Json;

use super::definition::{DEGREE, Definition, Ellipsoid, in_degrees};
use super::methods::{Measure, measure_of};
use super::names::code_named;

/// Returns `None` if the text is not JSON. A system whose parts cannot be read keeps its name and
/// its code, which may be enough to use it.
pub fn parse(text: &str) -> Option<Definition> {
    let root: Json = serde_json::from_str(text).ok()?;
    let mut system = &root;
    // A bound or a compound system wraps the horizontal one.
    while let Some(inner) = system.get("source_crs").or_else(|| system["components"].get(0)) {
        system = inner;
    }
    let name = system["name"].as_str().unwrap_or("with no name").to_owned();
    let parts = parts(system).unwrap_or_default();
    Some(Definition { name, code: code(system), ..parts })
}

/// The EPSG code in the system's `id`, where it may be a number or a text.
fn code(system: &Json) -> Option<u32> {
    let id = system.get("id").unwrap_or(&system["ids"][0]);
    let code = id["code"].as_str().map_or_else(|| id["code"].to_string(), String::from);
    code_named(&format!("{}:{code}", id["authority"].as_str()?))
}

/// A unit in metres or radians.
fn unit(unit: &Json) -> Option<f64> {
    match unit.as_str() {
        Some("degree") => Some(DEGREE),
        Some("metre" | "unity") => Some(1.0),
        _ => unit["conversion_factor"].as_f64(),
    }
}

/// A bare number, or a value with its unit converted by `convert`.
fn quantity(json: &Json, convert: fn(f64) -> f64) -> Option<f64> {
    json.as_f64().or_else(|| Some(json["value"].as_f64()? * convert(unit(&json["unit"])?)))
}

/// Reads all of a projected or a geographic system but its name and its code.
fn parts(system: &Json) -> Option<Definition> {
    let base = match system["type"].as_str()? {
        "ProjectedCRS" => &system["base_crs"],
        "GeographicCRS" => system,
        _ => return None,
    };
    let datum = base.get("datum").unwrap_or(&base["datum_ensemble"]);
    let length = |key: &str| quantity(&datum["ellipsoid"][key], |metres| metres);
    let major = length("semi_major_axis").or(length("radius"))?;
    let minor = length("semi_minor_axis").filter(|&minor| minor != major);
    let inverse_flattening =
        length("inverse_flattening").or(minor.map(|minor| major / (major - minor))).unwrap_or(0.0);
    let parameter = |parameter: &Json| {
        let name = parameter["name"].as_str()?;
        let value = match measure_of(name) {
            Measure::Angle => quantity(parameter, in_degrees),
            Measure::Length | Measure::Ratio => quantity(parameter, |factor| factor),
        };
        Some((name.into(), value?))
    };
    let parameters = system["conversion"]["parameters"].as_array().into_iter().flatten();
    let axes = system["coordinate_system"]["axis"].as_array()?;
    let meridian = datum.get("prime_meridian").map(|meridian| &meridian["longitude"]);
    let names = [base, datum].into_iter().filter_map(|part| part["name"].as_str());
    Some(Definition {
        base_code: code(base),
        datum_names: names.map(String::from).collect(),
        ellipsoid: Ellipsoid { semi_major_axis: major, inverse_flattening },
        prime_meridian: meridian.map_or(Some(0.0), |angle| quantity(angle, in_degrees))?,
        unit: unit(&axes.first()?["unit"])?,
        method: match system.get("conversion") {
            Some(conversion) => Some(conversion["method"]["name"].as_str()?.into()),
            None => None,
        },
        parameters: parameters.map(parameter).collect::<Option<_>>()?,
        is_mirrored: axes
            .iter()
            .any(|axis| axis["direction"] == "west" || axis["direction"] == "south"),
        ..Definition::default()
    })
}
