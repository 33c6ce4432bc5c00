//! TopoJSON: geometries made of shared arcs. Each of a topology's objects is a layer.

use std::ops::Range;

use super::arcs::Arcs;
use super::crs_member::crs_name;
use super::cursor::Cursor;
use super::feature::{Parser, Schema};
use super::items::Items;
use super::split::{Splitter, members, skip_separators};
use crate::formats::crs::Declared;
use crate::formats::error::{Limit, ParseError, ReadError};
use crate::formats::read::fields::choose_layer;
use crate::formats::read::job::{Job, Pass, ReadResult};
use crate::formats::read::location::Locator;
use crate::formats::read::report::utf8;
use crate::model::Format;

/// Whether `text` is an object of the type `Topology`. It looks no further than the first member
/// `type` or `geometry`, or an array `features`, so it is quick on GeoJSON.
pub fn is_topology(text: &[u8]) -> bool {
    let start = skip_separators(text, 0);
    let end = Splitter::first_feature(text, start).unwrap_or(text.len());
    let mut first = members(&text[..end], start).map_while(Result::ok);
    let telling = first.find(|member| member.is("type") || member.is("geometry"));
    text.get(start) == Some(&b'{')
        && telling.is_some_and(|member| &text[member.value] == b"\"Topology\"")
}

/// Reads the object that `layer` names, or the only one. A collection gives a feature for each of
/// its geometries, and any other object is one feature.
pub fn read(job: &Job<'_>, text: &[u8], layer: Option<&str>) -> ReadResult {
    let [objects, arcs, transform, crs] =
        find_members(text, 0, ["objects", "arcs", "transform", "crs"])?;
    let objects = objects.ok_or_else(|| malformed(text, 0, "the topology has no objects"))?;
    let object = choose_object(job, text, objects.start, layer)?;
    let arcs = read_arcs(job, text, arcs, transform)?;
    let system = crs.and_then(|range| crs_name(&text[range]));
    let crs = job.crs(system.as_deref().map_or(Declared::Nothing, Declared::Text))?;

    let locator = Locator::Text(text);
    let schema = Schema::default();
    let pass = Pass { locator, crs: &crs, work: object.len(), expands: true };
    let [geometries] = find_members(text, object.start, ["geometries"])?;
    let items = Items::new(text, geometries.unwrap_or(object), None);
    let parsed = items.run(job, pass, || Parser::new(job, &schema, Some(&arcs)))?;
    schema.into_table(job, parsed, locator, Format::TopoJson)
}

/// The range of the object to read, among the topology's `objects`, which start at `offset`.
fn choose_object(
    job: &Job<'_>,
    text: &[u8],
    offset: usize,
    layer: Option<&str>,
) -> Result<Range<usize>, ReadError> {
    let mut names: Vec<String> = Vec::new();
    let mut ranges = Vec::new();
    for member in members(text, offset) {
        let member = member?;
        names.push(member.name().into_owned());
        ranges.push(member.value);
        Limit::Columns.check_file(names.len(), job.limits)?;
    }
    let index = choose_layer("object", layer, names.iter().map(String::as_str))?;
    Ok(ranges.swap_remove(index))
}

/// Reads the members `arcs` and `transform` from their ranges in `text`.
fn read_arcs(
    job: &Job<'_>,
    text: &[u8],
    arcs: Option<Range<usize>>,
    transform: Option<Range<usize>>,
) -> Result<Arcs, ReadError> {
    let transform = match transform {
        Some(range) => serde_json::from_slice(&text[range.clone()]).map_err(|_| {
            malformed(text, range.start, "the transform is not a scale and a translation")
        })?,
        None => None,
    };
    let mut decoded = Arcs::new(transform);
    if let Some(range) = arcs {
        let mut cursor = Cursor { text: utf8(text, range.clone())?, offset: 0, limits: job.limits };
        decoded.decode(&mut cursor, job.context.work_dir).map_err(|error| match error {
            ParseError::Truncated => malformed(text, range.end, "the arcs end too early"),
            ParseError::Invalid(what) => malformed(text, range.start + cursor.offset, &what),
            error => error.in_file("TopoJSON file", "its arcs", job.limits),
        })?;
    }
    Ok(decoded)
}

/// The ranges of the values of `keys`, in the object at `offset`.
fn find_members<const N: usize>(
    text: &[u8],
    offset: usize,
    keys: [&str; N],
) -> Result<[Option<Range<usize>>; N], ReadError> {
    let mut found = [const { None }; N];
    for member in members(text, offset) {
        let member = member?;
        if let Some(index) = keys.iter().position(|key| member.is(key)) {
            found[index] = Some(member.value);
        }
    }
    Ok(found)
}

fn malformed(text: &[u8], offset: usize, what: &str) -> ReadError {
    ReadError::Malformed { location: Locator::Text(text).location(offset), what: what.into() }
}
