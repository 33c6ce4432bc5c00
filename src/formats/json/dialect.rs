//! Tells the formats in JSON apart by the members of their items.

use super::cursor::value_end;
use super::overpass;
use super::sample::{SAMPLE_ITEMS, objects, values};
use super::split::{Member, Splitter, members};
use crate::formats::tabular::SAMPLE_ROWS;

/// The formats whose items can be told by their members.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    GeoJson,
    Esri,
    Overpass,
}

/// The format of the object at `offset`, if it is a collection of features. One with no object
/// among them counts as GeoJSON, unless they are text, as a hotel's features would be.
pub fn dialect_of_collection(text: &[u8], offset: usize) -> Option<Dialect> {
    let first_item = Splitter::first_feature(text, offset)?;
    if let Some(dialect) = dialect_of_items(text, first_item) {
        return Some(dialect);
    }
    let has_rows = values(text, first_item).any(|value| matches!(text[value.start], b'{' | b'"'));
    let is_named = || {
        let mut before = members(&text[..first_item], offset).map_while(Result::ok);
        before.any(|member| &text[member.value] == b"\"FeatureCollection\"")
    };
    // A row may have an empty list of features, but is then not the only value of its text.
    let is_row = || {
        value_end(text, offset).is_some_and(|end| text[end..].trim_ascii_start().starts_with(b"{"))
    };
    (is_named() || !(has_rows || is_row())).then_some(Dialect::GeoJson)
}

/// The format of the first of the objects from `offset` on that shows one.
pub fn dialect_of_items(text: &[u8], offset: usize) -> Option<Dialect> {
    let dialects = || objects(text, offset).map(|object| dialect_of_item(text, object.start));
    // A table may well have a row whose `type` is `node`.
    let is_overpass =
        || dialects().take(SAMPLE_ROWS).all(|dialect| dialect == Some(Dialect::Overpass));
    dialects().flatten().next().filter(|&dialect| dialect != Dialect::Overpass || is_overpass())
}

fn dialect_of_item(text: &[u8], offset: usize) -> Option<Dialect> {
    const FEATURE_MEMBERS: [&str; 6] = ["type", "id", "geometry", "properties", "bbox", "crs"];
    const ESRI_SHAPES: [&str; 5] = ["points", "paths", "rings", "curvePaths", "curveRings"];
    let members_at = |offset| -> Vec<Member<'_>> {
        members(text, offset).map_while(Result::ok).take(SAMPLE_ITEMS).collect()
    };
    let own = members_at(offset);
    let find =
        |name: &str| own.iter().find(|member| member.is(name)).map(|member| member.value.clone());
    let has = |name: &str| find(name).is_some();
    let type_name = find("type").map_or(&[][..], |value| &text[value]);
    if type_name == b"\"Feature\"" && (has("geometry") || has("properties")) {
        return Some(Dialect::GeoJson);
    }
    let shape = find("geometry").map(|value| members_at(value.start)).unwrap_or_default();
    let shape_has = |name: &str| shape.iter().any(|member| member.is(name));
    let is_esri_shape = |member: &Member<'_>| {
        ESRI_SHAPES.iter().any(|name| member.is(name)) && text[member.value.start] == b'['
    };
    let is_esri_point =
        (shape_has("x") || shape_has("xmin")) && (has("attributes") || own.len() == 1);
    if !shape_has("type") && (is_esri_point || shape.iter().any(is_esri_shape)) {
        return Some(Dialect::Esri);
    }
    let is_element = matches!(
        type_name,
        b"\"node\"" | b"\"way\"" | b"\"relation\"" | b"\"area\"" | b"\"count\""
    ) && has("id")
        && own.iter().all(|member| overpass::MEMBERS.iter().any(|name| member.is(name)));
    if is_element {
        return Some(Dialect::Overpass);
    }
    let is_geometry =
        (has("coordinates") || has("geometries")) && super::geometry::is_type(type_name);
    // An object with a geometry and other members, but no `properties`, is a row of a table.
    let is_bare = own.iter().all(|member| FEATURE_MEMBERS.iter().any(|name| member.is(name)));
    let has_text_geometry = find("geometry").is_some_and(|value| text[value.start] == b'"');
    let is_feature = match (has("geometry"), has("properties")) {
        (true, true) => !has_text_geometry,
        (false, false) => false,
        _ => is_bare && !has_text_geometry && !(shape_has("lat") || shape_has("location")),
    };
    (is_geometry || is_feature).then_some(Dialect::GeoJson)
}
