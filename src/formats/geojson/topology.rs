//! TopoJSON: geometries made of shared arcs. Each of a topology's objects is a layer.

use std::ops::Range;

use super::arcs::Arcs;
use super::crs_member::crs_name;
use super::json::Cursor;
use super::parser::{Parser, Schema};
use super::split::Splitter;
use crate::formats::crs::Declared;
use crate::formats::error::{ParseError, ReadError};
use crate::formats::read::fields::choose_layer;
use crate::formats::read::job::{Job, Pass, ReadResult};
use crate::formats::read::location::Locator;
use crate::formats::read::report::utf8;
use crate::formats::read::rows::Rows;
use crate::model::Format;

/// Whether `text` is an object of the type `Topology`. It looks no further than the first member
/// `type`, `geometry` or `features`, so it is quick on GeoJSON.
pub fn is_topology(text: &[u8]) -> bool {
    let mut found = false;
    let outcome = Splitter::members(text, 0, |key, value| {
        found = key == b"\"type\"" && &text[value] == b"\"Topology\"";
        !matches!(key, b"\"type\"" | b"\"geometry\"")
    });
    outcome.is_ok() && found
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
    let parse = |range, rows: &mut Rows<'_>| {
        Parser::new(job, &schema, Some(&arcs)).parse(rows.enter(text, range)?, false, rows)
    };
    let [geometries] = find_members(text, object.start, ["geometries"])?;
    let parsed = match geometries {
        Some(array) => {
            job.run(pass, Splitter::starting_at(&text[..array.end], array.start), parse)?
        }
        None => job.run_whole(pass, |rows| parse(object, rows))?,
    };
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
    Splitter::members(text, offset, |key, value| {
        names.push(serde_json::from_slice(key).unwrap_or_default());
        ranges.push(value);
        names.len() <= job.limits.max_columns
    })?;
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
    Splitter::members(text, offset, |quoted_key, value| {
        let key = &quoted_key[1..quoted_key.len() - 1];
        if let Some(index) = keys.iter().position(|known| known.as_bytes() == key) {
            found[index] = Some(value);
        }
        true
    })?;
    Ok(found)
}

fn malformed(text: &[u8], offset: usize, what: &str) -> ReadError {
    ReadError::Malformed { location: Locator::Text(text).location(offset), what: what.into() }
}
