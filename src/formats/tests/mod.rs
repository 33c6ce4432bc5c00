//! Readers, tried with chunks so small that a boundary falls after nearly every row.

mod archives;
mod columns;
mod crs;
mod csv;
mod damage;
mod exports;
mod geojson;
mod geopackage;
mod json_formats;
mod limits;
mod members;
mod packed;
mod parquet_writer;
mod parts;
mod pruning;
mod selection;
mod shapefile;
mod shapes;
mod xml;

use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde_json::{Value as Json, json};

use super::read::contract::Table;
use super::read::job::Job;
use super::*;
use crate::model::{FieldId, Geometry, InputLimits, Progress, ReadSettings, Settings, Value};

type Attributes = Vec<(FieldId, Value<'static>)>;

/// A sink that keeps the row number, the geometry and the attributes of every record.
#[derive(Default)]
struct Collect(Vec<(u32, Geometry, Attributes)>);

impl Sink for Collect {
    type Output = Self;

    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>> {
        let attributes = record.attributes.iter().map(|(field, value)| (*field, value.to_static()));
        self.0.push((record.row, record.geometry.clone(), attributes.collect()));
        Ok(None)
    }

    fn finish(self) -> io::Result<Self> {
        Ok(self)
    }
}

/// Reads `bytes` as a file, with the given settings and limits.
fn read_table(
    bytes: &[u8],
    settings: &[(&str, &str)],
    limits: &InputLimits,
) -> Result<Table<Collect>, ReadError> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes).unwrap();
    read_source(&Source::File(file), settings, limits)
}

fn read_source(
    source: &Source,
    settings: &[(&str, &str)],
    limits: &InputLimits,
) -> Result<Table<Collect>, ReadError> {
    let reading = Settings::from_pairs(settings.iter().copied()).unwrap().reading;
    let context =
        Context { work_dir: &std::env::temp_dir(), limits, progress: &Progress::default() };
    read(source, &reading, context, &Collect::default)
}

/// The features as GeoJSON with their row numbers for ids, and the warnings.
fn try_read(bytes: &[u8], settings: &[(&str, &str)]) -> Result<(Vec<Json>, Vec<String>), String> {
    read_table(bytes, settings, &InputLimits::default())
        .map(to_json)
        .map_err(|error| error.to_string())
}

fn to_json(table: Table<Collect>) -> (Vec<Json>, Vec<String>) {
    let name = |id: FieldId| {
        table.fields.iter().find(|field| field.id == id).map(|field| field.name.as_str())
    };
    let mut features = Vec::new();
    for Chunk { rows_before, output: Collect(rows) } in &table.chunks {
        for (row, geometry, attributes) in rows {
            let mut out = Vec::new();
            let id = Value::Int(*rows_before as i64 + i64::from(*row) + 1);
            let named =
                attributes.iter().filter_map(|(id, value)| Some((name(*id)?, value.clone())));
            super::json::write_feature(&mut out, &id, &[], geometry, named).unwrap();
            features.push(serde_json::from_slice(&out).unwrap());
        }
    }
    (features, table.warnings)
}

/// The features with the ids that they would have in a file of their own.
fn numbered(mut features: Vec<Json>) -> Vec<Json> {
    for (id, feature) in (1..).zip(&mut features) {
        feature["id"] = json!(id);
    }
    features
}

/// A bundle of the planned ranges of some files.
fn bundle(parts: &[(PartPlan, &[u8])]) -> Vec<u8> {
    let plans: Vec<PartPlan> = parts.iter().map(|(plan, _)| plan.clone()).collect();
    let layout = BundleLayout::new(&plans);
    let file = tempfile::tempfile().unwrap();
    layout.write_frame(&file).unwrap();
    for (part, (plan, bytes)) in parts.iter().enumerate() {
        for (index, range) in plan.ranges.iter().enumerate() {
            let held = &bytes[range.start as usize..range.end as usize];
            file.write_all_at(held, layout.offset(part, index)).unwrap();
        }
    }
    map_file(&file).unwrap().to_vec()
}

/// A bundle of whole files.
fn whole_bundle(files: &[(String, Vec<u8>)]) -> Vec<u8> {
    let plan = |path: &str, size: u64| PartPlan {
        path: path.into(),
        size,
        ranges: std::iter::once(0..size).collect(),
    };
    let parts = files.iter().map(|(path, bytes)| (plan(path, bytes.len() as u64), &bytes[..]));
    bundle(&parts.collect::<Vec<_>>())
}

/// The features of a file that must be read with no settings and without a warning.
fn features(text: impl AsRef<[u8]>) -> Vec<Json> {
    let (features, warnings) = try_read(text.as_ref(), &[]).unwrap();
    assert_eq!(warnings, [""; 0]);
    features
}

/// Asserts that reading fails with a message that has all of `words`.
fn assert_refused(text: impl AsRef<[u8]>, settings: &[(&str, &str)], words: &[&str]) {
    let message = try_read(text.as_ref(), settings).unwrap_err();
    assert!(words.iter().all(|word| message.contains(word)), "{message} lacks one of {words:?}");
}

/// Asserts that a point feature is within `degrees` of `expected` on both axes.
fn assert_near(point: &Json, expected: [f64; 2], degrees: f64) {
    let read = [0, 1].map(|axis| point["geometry"]["coordinates"][axis].as_f64().unwrap());
    assert!(
        (0..2).all(|axis| (read[axis] - expected[axis]).abs() <= degrees),
        "{read:?} is not {expected:?}"
    );
}

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats/samples");

fn sample_file(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(SAMPLES).join(name)).unwrap()
}

/// The names and contents of the samples whose names start with `prefix`.
fn sample_files(prefix: &str) -> Vec<(String, Vec<u8>)> {
    let names = std::fs::read_dir(SAMPLES)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<_> =
        names.filter(|name| name.starts_with(prefix) && !name.starts_with('.')).collect();
    names.sort();
    assert!(!names.is_empty());
    names.into_iter().map(|name| (name.clone(), sample_file(&name))).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::new(2));
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A zip archive of deflated members.
fn zip(members: &[(impl AsRef<str>, Vec<u8>)]) -> Vec<u8> {
    let mut out = Vec::new();
    let mut directory = Vec::<u8>::new();
    for (name, content) in members {
        let name = name.as_ref().as_bytes();
        let gzipped = gzip(content);
        // Between gzip's header and its trailer is the bare deflate stream.
        let packed = &gzipped[10..gzipped.len() - 8];
        let numbers = [
            crc32fast::hash(content),
            packed.len() as u32,
            content.len() as u32,
            name.len() as u32,
        ];
        let header =
            [b"\x14\0\0\0\x08\0\0\0\0\0", numbers.map(u32::to_le_bytes).as_flattened()].concat();
        let offset = (out.len() as u32).to_le_bytes();
        directory.extend([b"PK\x01\x02\x14\0", &header[..], &[0; 10], &offset, name].concat());
        out.extend([b"PK\x03\x04", &header[..], name, packed].concat());
    }
    let numbers = [0, members.len() as u32 * 0x1_0001, directory.len() as u32, out.len() as u32];
    [&out, &directory, &b"PK\x05\x06"[..], numbers.map(u32::to_le_bytes).as_flattened(), &[0; 2]]
        .concat()
}

/// The names and contents of a zip archive's members.
fn unzip(bytes: &[u8]) -> Vec<(String, Vec<u8>)> {
    let work_dir = &std::env::temp_dir();
    let limits = &InputLimits::default();
    let context = Context { work_dir, limits, progress: &Progress::default() };
    let mut members = Vec::new();
    // An archive needs a job, and a job's reader must end in a table or an error.
    let outcome = Job::collect(&ReadSettings::default(), context, &Collect::default, |job| {
        let bytes = bytes::Bytes::copy_from_slice(bytes);
        let archive = super::packed::Archive::open(job, &bytes)?;
        for member in archive.members.iter() {
            members.push((member.name.clone(), archive.unpack(member)?.to_vec()));
        }
        Err(ReadError::NoFeatures)
    });
    assert!(matches!(outcome, Err(ReadError::NoFeatures)));
    members
}

/// `bytes` with the first `old` replaced.
fn patched(bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let offset = memchr::memmem::find(bytes, old).unwrap();
    [&bytes[..offset], new, &bytes[offset + old.len()..]].concat()
}
