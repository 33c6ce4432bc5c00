//! Chooses the files of a folder that make up its dataset, and their order.
//!
//! A file is passed over only if its name shows that it is no data. One of an unknown kind is
//! chosen, so that no rows are lost in silence: reading it gives them, or else a warning.

use std::cmp::Ordering;

use crate::formats::error::ReadError;
use crate::formats::file_names::{AMBIGUOUS, file_name, has_ending, is_clutter, is_data};
use crate::formats::file_set::FileSet;

/// The endings of files that hold no features.
#[rustfmt::skip]
const OTHER_ENDINGS: &[&str] = &[
    // Checksums, locks, logs, and files that are still being written.
    "crc", "md5", "sha1", "sha256", "sha512", "sig", "asc", "lock", "log", "bak", "tmp", "temp",
    "swp", "part", "partial", "crdownload", "download", "aria2", "inprogress", "gpkg-journal",
    // Notes, and descriptions of the data.
    "md", "rst", "html", "htm", "pdf", "doc", "docx", "rtf", "xml", "xsd", "yaml", "yml", "toml",
    "ini", "cff", "csvt", "vrt", "gfs", "sld", "qgs", "qgz", "lyr", "lyrx", "atx", "idx", "ind",
    // Programs, pictures and tiles.
    "py", "ipynb", "r", "sh", "sql", "js", "css", "png", "jpg", "jpeg", "gif", "svg", "webp", "tif",
    "tiff", "pmtiles", "mbtiles",
];

/// The names of notes, up to their first dot or hyphen.
#[rustfmt::skip]
const NOTES: &[&str] = &[
    "readme", "license", "licence", "copying", "copyright", "notice", "changelog", "authors",
    "citation", "manifest", "checksums", "md5sums", "sha256sums", "makefile",
];

/// The indexes of those `paths` that are data or belong to data, as a Shapefile's `.dbf` does, in
/// the order in which they are read. The paths are relative to the source's root.
///
/// Give it the hidden files too. They may show the folder to be a table that keeps a log, which is
/// refused.
pub fn choose_parts(paths: &[&str]) -> Result<Vec<usize>, ReadError> {
    if let Some(format) = paths.iter().find_map(|path| table_format(path)) {
        return Err(ReadError::TableWithLog(format));
    }
    let mut chosen: Vec<usize> = (0..paths.len()).filter(|&index| is_part(paths[index])).collect();
    chosen.sort_by(|&one, &other| path_order(paths[one], paths[other]));
    Ok(chosen)
}

/// The kind of table whose log `path` is in, if any.
fn table_format(path: &str) -> Option<&'static str> {
    let is_under = |folder| path.split('/').any(|name| name == folder);
    let is_snapshot = path.trim_end_matches(".gz").ends_with(".metadata.json");
    if is_under("_delta_log") {
        Some("a Delta Lake")
    } else if is_under(".hoodie") {
        Some("a Hudi")
    } else {
        (is_snapshot && is_under("metadata")).then_some("an Iceberg")
    }
}

fn is_part(path: &str) -> bool {
    let name = file_name(path);
    // Hadoop hides what starts with an underscore, but a column's name may do so too.
    let is_hidden_folder = |folder: &str| {
        folder.starts_with('.') || (folder.starts_with('_') && !folder.contains('='))
    };
    let is_marker = name.starts_with('_')
        || name.ends_with("_$folder$")
        || name.ends_with('~')
        || name.eq_ignore_ascii_case("thumbs.db");
    // LICENSE-MIT is a note, but license-2024.json may well be data.
    let ends_word = if has_ending(path, AMBIGUOUS) { &['.'][..] } else { &['.', '-'] };
    let first_word = name.split(ends_word).next().unwrap_or(name);
    let is_note = !is_data(path) && NOTES.iter().any(|note| note.eq_ignore_ascii_case(first_word));
    !(is_clutter(path)
        || path.split('/').rev().skip(1).any(is_hidden_folder)
        || is_marker
        || is_note
        || has_ending(path, OTHER_ENDINGS)
        || FileSet::is_unneeded(name))
}

/// The order of parts: folder by folder, with runs of digits compared as numbers.
pub fn path_order(one: &str, other: &str) -> Ordering {
    runs(one).cmp(runs(other)).then_with(|| one.cmp(other))
}

/// A stretch of a path, as it sorts.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Run<'a> {
    Slash,
    /// The digits have no leading zeros, so the longer number is the larger.
    Number {
        length: usize,
        digits: &'a [u8],
    },
    Byte(u8),
}

fn runs(path: &str) -> impl Iterator<Item = Run<'_>> {
    let runs = path.as_bytes().chunk_by(|one, next| one.is_ascii_digit() && next.is_ascii_digit());
    runs.map(|run| match run[0] {
        b'/' => Run::Slash,
        b'0'..=b'9' => {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            Run::Number { length: digits.len(), digits }
        }
        byte => Run::Byte(byte),
    })
}
