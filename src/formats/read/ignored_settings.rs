//! Warns of the settings that a file's format has no use for.
//!
//! They are not refused, as one command line or configuration serves files of many formats.

use super::contract::Table;
use crate::model::Format::*;
use crate::model::ReadSettings;

/// Adds a warning to `table` for each such setting that was given.
///
/// `layer` is what is left of that setting once it has chosen among an archive's members.
pub fn warn<T>(mut table: Table<T>, reading: &ReadSettings, layer: Option<&str>) -> Table<T> {
    let format = table.format;
    let mut warn_of = |setting: &str, why: &str| {
        let format = format.name();
        table.warnings.push(format!("The setting {setting} was not used, as {format} {why}."));
    };
    let has_layers = matches!(format, Xlsx | TopoJson | GeoPackage | Kml | Gpx)
        || table.read_from.layer.is_some();
    if layer.is_some() && !has_layers {
        warn_of("layer", "has no layers");
    }
    let is_unicode = matches!(format, Xlsx | GeoPackage | FlatGeobuf | Parquet | Arrow);
    if reading.encoding.is_some() && is_unicode {
        warn_of("encoding", "is always in Unicode");
    }
    let is_table = matches!(format, Csv | Tsv | Xlsx | Json | Parquet | Arrow);
    if !is_table {
        let why = "has a geometry of its own";
        if reading.lon.is_some() {
            warn_of("lon", why);
        }
        if reading.lat.is_some() {
            warn_of("lat", why);
        }
        if reading.geometry.is_some() && format != GeoPackage {
            warn_of("geometry", why);
        }
    }
    table
}
