//! TopoJSON: geometries made of shared arcs. Each of a topology's objects is a layer.

use std::io::Write;
use std::ops::Range;

use bytes::Bytes;

use super::geometry::position;
use super::json::Cursor;
use super::parser::{Parser, Shared};
use super::split::{Document, crs_name};
use crate::formats::ReadError;
use crate::formats::codec::binary::Input;
use crate::formats::crs::Declared;
use crate::formats::error::{ParseError, invalid};
use crate::formats::mapping::Spool;
use crate::formats::read::fields::choose_layer;
use crate::formats::read::job::{Job, Outcome, Pass};
use crate::formats::read::limits::{Limit, check_room};
use crate::formats::read::report::{Locator, utf8};
use crate::formats::read::rows::Rows;
use crate::model::{Format, Geometry, InputLimits, LonLat};

#[derive(Clone, Copy, serde::Deserialize)]
struct Transform {
    scale: [f64; 2],
    translate: [f64; 2],
}

/// The arcs, decoded into work files.
#[derive(Default)]
pub struct Topology {
    transform: Option<Transform>,
    positions: Bytes,
    /// Where each arc starts in `positions`, and where the last ends.
    starts: Bytes,
}

pub fn is_topology(text: &[u8]) -> bool {
    let mut found = false;
    let outcome = Document::members(text, 0, |key, value| {
        found = key == b"\"type\"" && &text[value] == b"\"Topology\"";
        !matches!(key, b"\"type\"" | b"\"geometry\"")
    });
    outcome.is_ok() && found
}

pub fn read(job: &Job<'_>, text: &[u8], layer: Option<&str>) -> Outcome {
    let source = Locator::Text(text);
    let malformed =
        |at: usize, what: &str| ReadError::Malformed { place: source.place(at), what: what.into() };
    let [objects, arcs, transform, crs] = find(text, 0, ["objects", "arcs", "transform", "crs"])?;
    let objects = objects.ok_or_else(|| malformed(0, "the topology has no objects"))?;
    let mut layers: Vec<(String, Range<usize>)> = Vec::new();
    Document::members(text, objects.start, |key, value| {
        layers.push((serde_json::from_slice(key).unwrap_or_default(), value));
        layers.len() <= job.limits.max_columns
    })?;
    let index = choose_layer("object", layer, layers.iter().map(|layer| layer.0.as_str()))?;
    let object = layers.swap_remove(index).1;

    let transform = transform.map_or(Ok(None), |range| {
        let what = "the transform is not a scale and a translation";
        serde_json::from_slice(&text[range.clone()]).map_err(|_| malformed(range.start, what))
    })?;
    let mut topology = Topology { transform, ..Topology::default() };
    if let Some(arcs) = arcs {
        let mut cursor = Cursor { text: utf8(text, arcs.clone())?, offset: 0, limits: job.limits };
        topology.decode(job, &mut cursor).map_err(|error| match error {
            ParseError::Truncated => malformed(arcs.end, "the arcs end too early"),
            ParseError::Invalid(what) => malformed(arcs.start + cursor.offset, &what),
            error => error.in_file("TopoJSON file", "its arcs", job.limits),
        })?;
    }

    let system = crs.and_then(|range| crs_name(&text[range]));
    let crs = &*job.crs(system.as_deref().map_or(Declared::Nothing, Declared::Text))?;
    let (shared, pass) =
        (Shared::default(), Pass { source, crs, work: object.len(), expands: true });
    let parse = |range, rows: &mut Rows<'_>| {
        Parser::new(job, &shared, Some(&topology)).parse(rows.enter(text, range)?, false, rows)
    };
    let parsed = match find(text, object.start, ["geometries"])? {
        [Some(array)] => job.run(pass, Document::array_at(&text[..array.end], array.start), parse),
        [None] => job.run_whole(pass, |rows| parse(object, rows)),
    }?;
    shared.into_table(job, parsed, source, Format::TopoJson)
}

/// Where the values of `keys` are, in the object at `offset`.
fn find<const N: usize>(
    text: &[u8],
    offset: usize,
    keys: [&str; N],
) -> Result<[Option<Range<usize>>; N], ReadError> {
    let mut found = [const { None }; N];
    Document::members(text, offset, |key, value| {
        if let Some(index) =
            keys.iter().position(|known| known.as_bytes() == &key[1..key.len() - 1])
        {
            found[index] = Some(value);
        }
        true
    })?;
    Ok(found)
}

impl Topology {
    fn decode(&mut self, job: &Job<'_>, cursor: &mut Cursor<'_>) -> Result<(), ParseError> {
        let io = |error| ParseError::from(ReadError::Io(error));
        let spool = || Spool::new(job.context.work_dir).map_err(io);
        let (mut positions, mut starts, mut size) = (spool()?, spool()?, 0_u64);
        starts.write_all(&size.to_le_bytes()).map_err(io)?;
        cursor.array(|cursor| {
            let mut sum = LonLat::default();
            let count = cursor.array(|cursor| {
                let step = position(cursor)?;
                // With a transform, each position is given as a step from the one before.
                sum = LonLat { lon: sum.lon + step.lon, lat: sum.lat + step.lat };
                let LonLat { lon, lat } =
                    if self.transform.is_some() { self.place(sum) } else { step };
                positions.write_all([lon, lat].map(f64::to_le_bytes).as_flattened()).map_err(io)
            })?;
            Limit::Vertices.check(count, cursor.limits)?;
            size += 16 * count as u64;
            starts.write_all(&size.to_le_bytes()).map_err(io)
        })?;
        (self.positions, self.starts) = (positions.map().map_err(io)?, starts.map().map_err(io)?);
        Ok(())
    }

    /// The position that quantized coordinates stand for.
    pub fn place(&self, at: LonLat) -> LonLat {
        self.transform.map_or(at, |Transform { scale, translate }| LonLat {
            lon: at.lon * scale[0] + translate[0],
            lat: at.lat * scale[1] + translate[1],
        })
    }

    /// Adds an arc to the path that begins at `start`. A negative number stands for one reversed.
    pub fn append_arc(
        &self,
        number: f64,
        start: usize,
        out: &mut Geometry,
        limits: &InputLimits,
    ) -> Result<(), ParseError> {
        let index = if number < 0.0 { -1.0 - number } else { number };
        let mut bounds = Input::at(&self.starts, (index as usize).saturating_mul(8));
        let (Ok(from), Ok(to), 0.0) = (bounds.u64(), bounds.u64(), index.fract()) else {
            return invalid(format!("it uses the arc {number}, which the topology lacks"));
        };
        let (numbers, _) = self.positions[from..to].as_chunks();
        // Each arc starts where the one before it ended.
        if out.positions.len() > start && !numbers.is_empty() {
            out.positions.pop();
        }
        check_room(out, numbers.len() / 2, limits)?;
        let arc = numbers.as_chunks().0.iter().map(|pair: &[[u8; 8]; 2]| {
            let [lon, lat] = pair.map(f64::from_le_bytes);
            LonLat { lon, lat }
        });
        if number < 0.0 {
            out.positions.extend(arc.rev())
        } else {
            out.positions.extend(arc)
        }
        Ok(())
    }
}
