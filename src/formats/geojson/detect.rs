//! Tells which format a JSON text is in, and where its items are, from the first of them.
//!
//! Web APIs wrap their lists in objects, as in `{"data": {"stations": [...]}}`. Each such list that
//! has coordinates is a layer, named by its path: `data.stations`.

use std::ops::Range;

use super::items::Items;
use super::json::value_end;
use super::sequence::line_end;
use super::split::{Member, RECORD_SEPARATOR, Splitter, members, skip_separators};
use super::{esri, overpass, reader, rows, topology};
use crate::formats::error::ReadError;
use crate::formats::read::fields::choose_layer;
use crate::formats::read::job::{Job, ReadResult};

/// How many items, and about how many bytes of them, are looked at.
const SAMPLE_ITEMS: usize = 1000;
const SAMPLE_BYTES: usize = 1 << 20;
/// How many broken lines a sample may step over.
const MAX_BROKEN_LINES: usize = 5;
/// How deep in a wrapper, and in how many of its values, lists are looked for.
const MAX_DEPTH: usize = 5;
const MAX_VISITS: usize = 1000;
/// An array of no more values than this may be a wrapper too, as in `[{"page": 1}, [...]]`.
const SHORT_ARRAY: usize = 4;

/// Whether a text that begins with `start` is JSON. An opening bracket is not enough, since a
/// table's first column may be named `[id]`.
pub fn looks_like(start: &[u8]) -> bool {
    match start {
        [b'{' | RECORD_SEPARATOR, ..] => true,
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..]),
        _ => false,
    }
}

/// The formats whose items can be told by their members.
#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    GeoJson,
    Esri,
    Overpass,
}

/// A list in a wrapper whose items have coordinates.
struct List {
    path: String,
    /// The array, or the collection that it is the `features` of.
    scope: Range<usize>,
    /// `None` for plain rows.
    dialect: Option<Dialect>,
}

/// Reads JSON of any of its formats. `layer` is a TopoJSON object, or the path of a list.
pub fn read(job: &Job<'_>, text: &[u8], layer: Option<&str>) -> ReadResult {
    if topology::is_topology(text) {
        return topology::read(job, text, layer);
    }
    let whole = 0..text.len();
    let start = skip_separators(text, 0);
    if let Some(dialect) = dialect_of_collection(text, start) {
        return read_list(job, text, whole, Some(dialect));
    }
    let is_array = text.get(start) == Some(&b'[');
    let first_item = start + usize::from(is_array);
    if let Some(dialect) = dialect_of_items(text, first_item) {
        return read_list(job, text, whole, Some(dialect));
    }
    let sample: Vec<_> = objects(text, first_item).collect();
    let is_one_value =
        value_end(text, start).is_some_and(|end| skip_separators(text, end) == text.len());
    let is_wrapper = is_one_value
        && (!is_array
            || (sample.len() <= SHORT_ARRAY && !rows::have_coordinates(job, text, &sample)?));
    let mut search = Search { job, text, lists: Vec::new(), largest_other: None, visits: 0 };
    if is_wrapper {
        search.within(start, "", 0)?;
    }
    if search.lists.is_empty() {
        // Unless the wrapper is one small row itself, the error should name the list's columns.
        if let Some(list) = search.largest_other
            && (text.len() > SAMPLE_BYTES || !rows::have_coordinates(job, text, &sample)?)
        {
            return read_list(job, text, list, None);
        }
        // GeoJSON's reader says best what is wrong with a text that has no whole object.
        return read_list(job, text, whole, sample.is_empty().then_some(Dialect::GeoJson));
    }
    let paths = search.lists.iter().map(|list| list.path.as_str());
    let List { path, scope, dialect } =
        search.lists.swap_remove(choose_layer("list", layer, paths)?);
    let mut table = read_list(job, text, scope, dialect)?;
    if dialect != Some(Dialect::Overpass) || layer.is_some() {
        table.read_from.layer = Some(path);
    }
    Ok(table)
}

fn read_list(
    job: &Job<'_>,
    text: &[u8],
    scope: Range<usize>,
    dialect: Option<Dialect>,
) -> ReadResult {
    match dialect {
        Some(Dialect::GeoJson) => reader::read(job, text, scope),
        Some(Dialect::Esri) => esri::read(job, &Items::new(text, scope, true)),
        Some(Dialect::Overpass) => overpass::read(job, &Items::new(text, scope, false)),
        None => {
            let start = skip_separators(text, scope.start);
            let first_item = start + usize::from(text.get(start) == Some(&b'['));
            let sample: Vec<_> = objects(text, first_item).collect();
            rows::read(job, &Items::new(text, scope, false), &sample)
        }
    }
}

/// The search of a wrapper for its lists.
struct Search<'a> {
    job: &'a Job<'a>,
    text: &'a [u8],
    lists: Vec<List>,
    /// The largest list of objects that has no coordinates.
    largest_other: Option<Range<usize>>,
    visits: usize,
}

impl Search<'_> {
    /// Looks at each value in the object or the short array at `offset`.
    fn within(&mut self, offset: usize, path: &str, depth: usize) -> Result<(), ReadError> {
        let text = self.text;
        let child =
            |name: &str| if path.is_empty() { name.into() } else { format!("{path}.{name}") };
        if text[offset] == b'{' {
            for member in members(text, offset) {
                let member = member?;
                self.visit(member.value.clone(), child(&member.name()), depth + 1)?;
            }
        } else if text[offset] == b'[' && values(text, offset + 1).nth(SHORT_ARRAY).is_none() {
            for (index, value) in values(text, offset + 1).enumerate() {
                self.visit(value, child(&index.to_string()), depth + 1)?;
            }
        }
        Ok(())
    }

    /// Notes the value at `scope` if it is a list with coordinates, and else looks within it.
    fn visit(&mut self, scope: Range<usize>, path: String, depth: usize) -> Result<(), ReadError> {
        let text = self.text;
        let first_byte = text[scope.start];
        self.visits += usize::from(matches!(first_byte, b'{' | b'['));
        if depth > MAX_DEPTH || self.visits > MAX_VISITS {
            return Ok(());
        }
        let is_array = first_byte == b'[';
        let dialect = if is_array {
            dialect_of_items(text, scope.start + 1)
        } else {
            dialect_of_collection(text, scope.start)
        };
        let sample: Vec<_> =
            if is_array { objects(text, scope.start + 1).collect() } else { Vec::new() };
        if dialect.is_some()
            || (!sample.is_empty() && rows::have_coordinates(self.job, text, &sample)?)
        {
            self.lists.push(List { path, scope, dialect });
            return Ok(());
        }
        if !sample.is_empty()
            && self.largest_other.as_ref().is_none_or(|other| other.len() < scope.len())
        {
            self.largest_other = Some(scope.clone());
        }
        self.within(scope.start, &path, depth)
    }
}

/// The first values from `offset` on, up to the end of their array or of the text.
fn values(text: &[u8], mut offset: usize) -> impl Iterator<Item = Range<usize>> {
    let first = offset;
    let mut broken_lines = 0;
    let next = move || {
        while broken_lines <= MAX_BROKEN_LINES {
            let start = skip_separators(text, offset);
            if matches!(text.get(start), None | Some(b']')) {
                break;
            }
            match value_end(text, start).filter(|&end| end > start) {
                Some(end) => {
                    offset = end;
                    return Some(start..end);
                }
                None => offset = line_end(text, start),
            }
            broken_lines += 1;
        }
        None
    };
    let is_early = move |(index, value): &(usize, Range<usize>)| {
        *index <= SHORT_ARRAY || (*index < SAMPLE_ITEMS && value.start - first < SAMPLE_BYTES)
    };
    std::iter::from_fn(next).enumerate().take_while(is_early).map(|(_, value)| value)
}

/// Those of the first [`values`] that are objects.
fn objects(text: &[u8], offset: usize) -> impl Iterator<Item = Range<usize>> {
    values(text, offset).filter(|value| text[value.start] == b'{')
}

/// The format of the object at `offset`, if it is a collection of features. One with no object
/// among them counts as GeoJSON, unless they are text, as a hotel's features would be.
fn dialect_of_collection(text: &[u8], offset: usize) -> Option<Dialect> {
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
fn dialect_of_items(text: &[u8], offset: usize) -> Option<Dialect> {
    objects(text, offset).find_map(|object| dialect_of_item(text, object.start))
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
    let is_esri_point =
        (shape_has("x") || shape_has("xmin")) && (has("attributes") || own.len() == 1);
    if !shape_has("type") && (is_esri_point || ESRI_SHAPES.into_iter().any(shape_has)) {
        return Some(Dialect::Esri);
    }
    let is_element = matches!(type_name, b"\"node\"" | b"\"way\"" | b"\"relation\"")
        && has("id")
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
