//! Warns of the settings that a file's format has no use for.
//!
//! They are not refused, as one command line or configuration serves files of many formats.

use crate::formats::Table;
use crate::model::Format::*;
use crate::model::Reading;

/// `layer` is what is left of that setting once it has chosen among an archive's members.
pub fn warn<T>(mut table: Table<T>, reading: &Reading, layer: Option<&str>) -> Table<T> {
    let format = table.format;
    let has_layers = matches!(format, Xlsx | TopoJson | GeoPackage | Kml | Gpx);
    let is_table = matches!(format, Csv | Tsv | Xlsx | Parquet);
    let is_unicode = matches!(format, Xlsx | GeoPackage | FlatGeobuf | Parquet);
    let placed = "has a geometry of its own";
    let settings = [
        ("layer", layer.is_some() && !has_layers, "has no layers"),
        ("encoding", reading.encoding.is_some() && is_unicode, "is always in Unicode"),
        ("lon", reading.lon.is_some() && !is_table, placed),
        ("lat", reading.lat.is_some() && !is_table, placed),
        ("geometry", reading.geometry.is_some() && !is_table && format != GeoPackage, placed),
    ];
    for (setting, _, why) in settings.into_iter().filter(|setting| setting.1) {
        let format = format.name();
        table.warnings.push(format!("The setting {setting} was not used, as {format} {why}."));
    }
    table
}
