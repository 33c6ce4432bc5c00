//! Tells a file's format from its content, and hands it to its reader.

mod members;

use bytes::Bytes;

use super::ignored_settings;
use super::job::{Job, ReadResult};
use super::location::Locator;
use crate::formats::codec::encoding;
use crate::formats::error::{Limit, ReadError};
use crate::formats::file_names::has_ending;
use crate::formats::held::HeldFile;
use crate::formats::manifest::as_manifest;
use crate::formats::packed::{Archive, gzip, zstd};
use crate::formats::{
    arrow, csv, flatgeobuf, geopackage, json, parquet, parts, shapefile, xlsx, xml,
};
use crate::model::Format;

/// Text with no line end that is longer than this is more likely many rows than one header.
const LONG_LINE: usize = 500;

const LONE_LOG: &str = "the -wal file of a database (send it together with its .gpkg)";

/// Where files that are not read have their marks, and what they are.
const UNREAD: &[(usize, &[u8], &str)] = &[
    (
        0,
        b"\0\0\x27\x0a",
        "a lone part of a Shapefile (send it with its .dbf, .shx and .prj, in one zip file or one form)",
    ),
    (0, b"\xd0\xcf\x11\xe0", "an old or password-protected Office document"),
    (0, b"PARE\x15", "encrypted Parquet"),
    (0, b"FEA1", "in version 1 of Feather"),
    (0, b"\x37\x7f\x06\x82", LONE_LOG),
    (0, b"\x37\x7f\x06\x83", LONE_LOG),
    (0, b"PMTiles\x03", "a PMTiles archive"),
    (0, b"%PDF-", "a PDF document"),
    (0, b"7z\xbc\xaf", "a 7z archive"),
    (0, b"Rar!\x1a", "a RAR archive"),
    (0, b"\xfd7zXZ", "compressed with xz"),
    (4, b"1AY&SY", "compressed with bzip2"),
    (257, b"ustar\0", "a tar archive"),
    (257, b"ustar  \0", "a tar archive"),
];

/// Gives the content of the file with a certain path, if the archive or the source has one.
pub type Companions<'a> = &'a dyn Fn(&str) -> Result<Option<Bytes>, ReadError>;

/// Reads a file, or what came out of `depth` archives around it.
pub fn read(job: &Job<'_>, bytes: &Bytes, layer: Option<&str>, depth: usize) -> ReadResult {
    let unpack = match bytes[..] {
        [0x1f, 0x8b, ..] => gzip::unpack,
        _ if zstd::looks_like(bytes) => zstd::unpack,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => {
            return read_zip(job, bytes, layer, depth + 1);
        }
        _ if bytes.starts_with(parts::bundle::MAGIC) => return parts::read_bundle(job, bytes),
        _ => {
            let table = read_unpacked(job, bytes, layer)?;
            return Ok(ignored_settings::warn(table, job.reading, layer));
        }
    };
    Limit::Nesting.check_file(depth + 1, job.limits)?;
    read(job, &unpack(job, bytes)?, layer, depth + 1)
}

/// Reads a workbook, or else one member of the archive.
fn read_zip(job: &Job<'_>, bytes: &Bytes, layer: Option<&str>, depth: usize) -> ReadResult {
    Limit::Nesting.check_file(depth, job.limits)?;
    let archive = Archive::open(job, bytes)?;
    if archive.find("xl/workbook.xml").is_some() {
        expect(job, Format::Xlsx)?;
        let table = xlsx::read(job, &archive, layer)?;
        return Ok(ignored_settings::warn(table, job.reading, layer));
    }
    members::read(job, &archive, layer, |job, member, layer| {
        let archive = archive.counted_by(job);
        let companion = |name: &str| archive.unpack_named(name);
        read_set(job, &member.name, &archive.unpack(member)?, &companion, layer, depth)
    })
}

/// Reads the file `path`, with the others that belong to it if it is a Shapefile or a GeoPackage.
pub fn read_set(
    job: &Job<'_>,
    path: &str,
    bytes: &Bytes,
    companion: Companions<'_>,
    layer: Option<&str>,
    depth: usize,
) -> ReadResult {
    let table = if has_ending(path, &["shp"]) {
        expect(job, Format::Shapefile)?;
        shapefile::read(job, path, bytes, companion)?
    } else if geopackage::looks_like(bytes) {
        expect(job, Format::GeoPackage)?;
        let log = companion(&format!("{path}-wal"))?;
        geopackage::read(job, bytes, log.as_deref(), layer)?
    } else {
        return read(job, bytes, layer, depth);
    };
    Ok(ignored_settings::warn(table, job.reading, layer))
}

/// Reads a file of which only some ranges are held, as only Parquet can be.
pub fn read_partial(job: &Job<'_>, file: &HeldFile, layer: Option<&str>) -> ReadResult {
    if job.reading.format.is_some_and(|format| format != Format::Parquet) {
        return Err(ReadError::NotFetched(file.gaps(&(0..file.size))));
    }
    Ok(ignored_settings::warn(parquet::read(job, file)?, job.reading, layer))
}

fn read_unpacked(job: &Job<'_>, bytes: &Bytes, layer: Option<&str>) -> ReadResult {
    match bytes[..] {
        [b'P', b'A', b'R', b'1', 0x15, ..] => {
            return expect(job, Format::Parquet)
                .and_then(|()| parquet::read(job, &HeldFile::whole(bytes.clone())));
        }
        [b'f', b'g', b'b', 3, ..] => {
            return expect(job, Format::FlatGeobuf).and_then(|()| flatgeobuf::read(job, bytes));
        }
        _ if as_manifest(bytes).is_some() => return Err(ReadError::Manifest),
        _ if arrow::looks_like(bytes) => {
            return expect(job, Format::Arrow).and_then(|()| arrow::read(job, bytes));
        }
        _ if geopackage::looks_like(bytes) => {
            expect(job, Format::GeoPackage)?;
            return geopackage::read(job, bytes, None, layer);
        }
        _ => {}
    }
    let has = |at: usize, mark| bytes.get(at..).is_some_and(|rest| rest.starts_with(mark));
    if let Some((.., what)) = UNREAD.iter().find(|(at, mark, _)| has(*at, mark)) {
        return Err(ReadError::Unsupported(what));
    }
    let label = job.reading.encoding.as_deref();
    let read = |text: &[u8]| read_text(job, text, layer);
    let (mut table, warning) = encoding::read_as_utf8(bytes, label, job.context.work_dir, read)?;
    table.warnings.extend(warning);
    Ok(table)
}

fn read_text(job: &Job<'_>, text: &[u8], layer: Option<&str>) -> ReadResult {
    job.selection.unbind_all();
    // Saving a file again, or joining files, can double the byte-order mark.
    let text = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(text);
    let start = text.trim_ascii_start();
    match job.reading.format {
        _ if start.is_empty() => Err(ReadError::Empty),
        Some(Format::Csv | Format::Tsv) => csv::read(job, text),
        Some(Format::GeoJson | Format::GeoJsonL | Format::TopoJson)
        | Some(Format::Json | Format::EsriJson | Format::Overpass) => json::read(job, text, layer),
        Some(Format::Kml | Format::Gpx) => xml::read(job, text, layer),
        Some(given) => Err(ReadError::OtherFormat { given: given.name(), found: "something else" }),
        None if json::looks_like(start) => json::read(job, text, layer),
        None if start.starts_with(b"<") => xml::read(job, text, layer),
        None if is_binary(text) => Err(ReadError::Unsupported("binary data")),
        None if is_json_after_a_note(start) => {
            let location = Locator::Text(text).location(text.len() - start.len());
            Err(ReadError::Malformed {
                location,
                what: "JSON can have no comment or fence. Remove it".into(),
            })
        }
        None => csv::read(job, text).map_err(|error| {
            let is_one_line = memchr::memchr2(b'\n', b'\r', text).is_none();
            if is_one_line && text.len() > LONG_LINE { ReadError::OneLine } else { error }
        }),
    }
}

/// Refuses a file that plainly is not what the setting `format` says.
fn expect(job: &Job<'_>, found: Format) -> Result<(), ReadError> {
    match job.reading.format.filter(|&given| given != found) {
        Some(given) => Err(ReadError::OtherFormat { given: given.name(), found: found.name() }),
        None => Ok(()),
    }
}

/// A zero byte alone is no proof, as exports of fixed-width fields leave some in their text.
fn is_binary(text: &[u8]) -> bool {
    let head = &text[..text.len().min(4096)];
    let is_control = |byte: &&u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let is_in_header = memchr::memchr3(0, b'\n', b'\r', head).is_some_and(|at| head[at] == 0);
    is_in_header || (head.contains(&0) && head.iter().filter(is_control).any(|&byte| byte != 0))
}

fn is_json_after_a_note(start: &[u8]) -> bool {
    let second_line = memchr::memchr(b'\n', start).map(|at| start[at..].trim_ascii_start());
    matches!(start, [b'`' | b'#' | b'/', ..])
        && second_line.is_some_and(|line| line.starts_with(b"{"))
}
