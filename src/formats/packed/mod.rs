//! Gzip files and zip archives: unpacks the one file to read, within the limit on unpacked bytes.
//!
//! The names in an archive only choose among its members. Nothing is written under them.

mod zip;

use std::io::{Read, Write};

use bytes::Bytes;
use flate2::bufread::GzDecoder;
pub use zip::{Archive, Member};

use super::mapping::Spool;
use super::read::fields::choose_layer;
use super::read::job::{Job, Outcome};
use super::read::limits::Limit;
use super::read::{detect, ignored_settings};
use super::{ReadError, shapefile, xlsx};
use crate::model::Format;

/// The endings of members that may have layers of their own.
const LAYERED: &[&str] = &["gpkg", "xlsx", "xlsm", "topojson", "kml", "kmz", "gpx", "zip", "gz"];
const SINGLE: &[&str] = &[
    "shp",
    "csv",
    "tsv",
    "geojson",
    "geojsonl",
    "geojsons",
    "geojsonseq",
    "ndjson",
    "jsonl",
    "fgb",
    "parquet",
    "geoparquet",
];
/// The endings that notes and metadata have too, which count only where there is nothing better.
const VAGUE: &[&str] = &["json", "txt", "tab", "dat"];

pub fn read_gzip(job: &Job<'_>, bytes: &[u8], layer: Option<&str>, depth: usize) -> Outcome {
    Limit::Nesting.check_file(depth, job.limits)?;
    let (mut spool, mut rest) = (Spool::new(job.context.work_dir)?, bytes);
    // Gzip files can be joined end to end, and padded with zeros.
    while rest.iter().any(|&byte| byte != 0) {
        let count = |block: &[u8]| job.unpack(block.len() as u64);
        unpack("gzip file", GzDecoder::new(&mut rest), &mut spool, count)?;
    }
    detect::read(job, &spool.map()?, layer, depth)
}

/// Copies what a decoder gives, letting `check` refuse each block first.
fn unpack(
    format: &'static str,
    mut decoder: impl Read,
    spool: &mut Spool,
    mut check: impl FnMut(&[u8]) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let mut block = vec![0; 1 << 17];
    loop {
        match decoder.read(&mut block) {
            Ok(0) => return Ok(()),
            Ok(length) => {
                check(&block[..length])?;
                spool.write_all(&block[..length])?;
            }
            Err(error) => return Err(ReadError::Damaged { format, what: error.to_string() }),
        }
    }
}

pub fn read_zip(job: &Job<'_>, bytes: &Bytes, layer: Option<&str>, depth: usize) -> Outcome {
    Limit::Nesting.check_file(depth, job.limits)?;
    let archive = Archive::open(job, bytes)?;
    if archive.find("xl/workbook.xml").is_some() {
        detect::expect(job, Format::Xlsx)?;
        return Ok(ignored_settings::warn(xlsx::read(job, &archive, layer)?, job.reading, layer));
    }
    let (member, layer) = choose(&candidates(&archive)?, layer)?;
    if member.has_ending(&["shp"]) {
        detect::expect(job, Format::Shapefile)?;
        return Ok(ignored_settings::warn(
            shapefile::read(job, &archive, member)?,
            job.reading,
            layer,
        ));
    }
    detect::read(job, &archive.unpack(member)?, layer, depth)
}

/// The members that may be the data.
fn candidates<'a>(archive: &'a Archive<'_>) -> Result<Vec<&'a Member>, ReadError> {
    let among = |keep: &dyn Fn(&Member) -> bool| -> Vec<_> {
        archive.members.iter().filter(|member| keep(member)).collect()
    };
    let unread = [
        ("xl/workbook.bin", "a binary xlsb workbook"),
        ("META-INF/manifest.xml", "an OpenDocument file"),
        ("[Content_Types].xml", "an Office document other than a workbook"),
    ];
    if let Some((_, what)) = unread.iter().find(|(name, _)| archive.find(name).is_some()) {
        return Err(ReadError::Unsupported(what));
    }
    if !among(&|member| member.has_ending(&["gdbtable"])).is_empty() {
        return Err(ReadError::Unsupported("an Esri file geodatabase"));
    }
    let mut data = among(&|member| member.has_ending(LAYERED) || member.has_ending(SINGLE));
    // GDAL's KMZ has a file for each layer, and a main one that only links to them.
    if let Some(main) = archive.find("doc.kml").filter(|_| data.len() > 1)
        && memchr::memmem::find(&archive.unpack(main)?, b"Placemark").is_none()
    {
        data.retain(|member| member.name != main.name);
    }
    let choices =
        [data, among(&|member| member.has_ending(VAGUE)), among(&|_| archive.members.len() == 1)];
    let found = choices.into_iter().find(|members| !members.is_empty());
    found.ok_or(ReadError::Unsupported("a zip archive with no file of a known kind in it"))
}

/// The member that `layer` names, and what it names within that member after a `/`.
fn choose<'a, 'l>(
    members: &[&'a Member],
    layer: Option<&'l str>,
) -> Result<(&'a Member, Option<&'l str>), ReadError> {
    let within = |member: &&'a Member| {
        Some((*member, Some(layer?.strip_prefix(&member.name)?.strip_prefix('/')?)))
    };
    if let Some(found) = members.iter().find_map(within) {
        return Ok(found);
    }
    if let [only] = members
        && !only.has_ending(SINGLE)
    {
        return Ok((only, layer.filter(|layer| *layer != only.name)));
    }
    let is_called = |member: &&&Member| {
        let (file, stem) = (member.file_name(), member.stem());
        let names = [file, stem, stem.rsplit('/').next().unwrap_or(stem)];
        layer.is_some_and(|layer| names.iter().any(|name| name.eq_ignore_ascii_case(layer)))
    };
    if let [only] = members.iter().filter(is_called).collect::<Vec<_>>()[..] {
        return Ok((only, None));
    }
    let names = members.iter().map(|member| member.name.as_str());
    Ok((members[choose_layer("member", layer, names)?], None))
}
