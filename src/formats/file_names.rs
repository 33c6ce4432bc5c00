//! What the name of a file in an archive or a folder says about its content.

/// The endings of files that may have layers of their own.
pub const LAYERED: &[&str] =
    &["gpkg", "xlsx", "xlsm", "topojson", "kml", "kmz", "gpx", "zip", "gz", "zst"];
/// The endings of files that are one layer.
pub const SINGLE_LAYER: &[&str] = &[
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
    "arrow",
    "arrows",
    "feather",
];
/// The endings of data that notes and metadata have too.
pub const AMBIGUOUS: &[&str] = &["json", "txt", "tab", "dat"];

/// A path without its folders.
pub fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

/// What follows the last dot of the file's name, which is nothing if it has none.
pub fn ending(path: &str) -> &str {
    file_name(path).rsplit_once('.').map_or("", |(_, ending)| ending)
}

/// Whether the [`ending`] is one of `endings`, in any case.
pub fn has_ending(path: &str, endings: &[&str]) -> bool {
    let ending = ending(path);
    endings.iter().any(|known| known.eq_ignore_ascii_case(ending))
}

/// Whether the ending is one that only data has.
pub fn is_data(path: &str) -> bool {
    has_ending(path, LAYERED) || has_ending(path, SINGLE_LAYER)
}

/// Whether it is a folder, a hidden file, an Office lock file or what macOS adds.
pub fn is_clutter(path: &str) -> bool {
    let file = file_name(path);
    file.is_empty()
        || file.starts_with('.')
        || file.starts_with("~$")
        || path.split('/').any(|folder| folder == "__MACOSX")
}
