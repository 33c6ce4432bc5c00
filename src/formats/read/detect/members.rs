//! Chooses the member of a zip archive to read, by the members' names and the setting `layer`.

use crate::formats::error::ReadError;
use crate::formats::packed::{Archive, Member};
use crate::formats::read::fields::choose_layer;

/// The endings of members that may have layers of their own.
const LAYERED: &[&str] = &["gpkg", "xlsx", "xlsm", "topojson", "kml", "kmz", "gpx", "zip", "gz"];
/// The endings of members that are one layer.
const SINGLE_LAYER: &[&str] = &[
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
const AMBIGUOUS: &[&str] = &["json", "txt", "tab", "dat"];

/// The member to read.
pub struct ChosenMember<'a> {
    pub member: &'a Member,
    /// What is left of the setting `layer`, to choose within the member.
    pub layer: Option<&'a str>,
}

/// The member that `layer` names, or the only one that holds data.
///
/// A member may be named with or without its folders and its ending. Its whole name may be
/// followed by a `/` and a layer within it.
pub fn choose<'a>(
    archive: &'a Archive<'_>,
    layer: Option<&'a str>,
) -> Result<ChosenMember<'a>, ReadError> {
    refuse_other_formats(archive)?;
    let members = candidates(archive)?;
    for &member in &members {
        let within = layer.and_then(|layer| layer.strip_prefix(&member.name)?.strip_prefix('/'));
        if within.is_some() {
            return Ok(ChosenMember { member, layer: within });
        }
    }
    if let [member] = members[..]
        && !member.has_ending(SINGLE_LAYER)
    {
        return Ok(ChosenMember { member, layer: layer.filter(|&layer| layer != member.name) });
    }
    if let Some(layer) = layer {
        let named: Vec<_> = members.iter().filter(|member| has_short_name(member, layer)).collect();
        if let [member] = named[..] {
            return Ok(ChosenMember { member, layer: None });
        }
    }
    let names = members.iter().map(|member| member.name.as_str());
    Ok(ChosenMember { member: members[choose_layer("member", layer, names)?], layer: None })
}

/// Refuses, by name, the formats that are zip archives and are not read.
fn refuse_other_formats(archive: &Archive<'_>) -> Result<(), ReadError> {
    let has = |name| archive.find(name).is_some();
    let format = if has("xl/workbook.bin") {
        "a binary xlsb workbook"
    } else if has("META-INF/manifest.xml") {
        "an OpenDocument file"
    } else if has("[Content_Types].xml") {
        "an Office document other than a workbook"
    } else if archive.members.iter().any(|member| member.has_ending(&["gdbtable"])) {
        "an Esri file geodatabase"
    } else {
        return Ok(());
    };
    Err(ReadError::Unsupported(format))
}

/// The members that may be the data, of which there is at least one.
fn candidates<'a>(archive: &'a Archive<'_>) -> Result<Vec<&'a Member>, ReadError> {
    let is_data = |member: &&Member| member.has_ending(LAYERED) || member.has_ending(SINGLE_LAYER);
    let mut members: Vec<_> = archive.members.iter().filter(is_data).collect();
    // GDAL's KMZ has a file for each layer, and a main one that only links to them.
    if members.len() > 1
        && let Some(main) = archive.find("doc.kml")
        && memchr::memmem::find(&archive.unpack(main)?, b"Placemark").is_none()
    {
        members.retain(|member| member.name != main.name);
    }
    if members.is_empty() {
        members.extend(archive.members.iter().filter(|member| member.has_ending(AMBIGUOUS)));
    }
    if !members.is_empty() {
        return Ok(members);
    }
    match &archive.members[..] {
        [only] => Ok(vec![only]),
        _ => Err(ReadError::Unsupported("a zip archive with no file of a known kind in it")),
    }
}

/// Whether `name` is the member's name without its folders, its ending, or both.
fn has_short_name(member: &Member, name: &str) -> bool {
    let stem = member.stem();
    let file_stem = stem.rsplit('/').next().unwrap_or(stem);
    [member.file_name(), stem, file_stem].iter().any(|short| short.eq_ignore_ascii_case(name))
}
