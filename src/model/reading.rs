//! The settings that say how to read a file, and the limits on what it may hold.

use serde::{Deserialize, Serialize};

use super::listing;
use super::settings::{Given, SettingsError};

/// The name and meaning of each setting of a [`Reading`].
pub const READING_SETTINGS: &[(&str, &str)] = &[
    (
        "format",
        "csv, tsv, xlsx, geojson, geojsonl, topojson, shapefile, geopackage, flatgeobuf, parquet, \
         kml or gpx [default: detected]",
    ),
    ("layer", "The layer, sheet or member to read, where a file has several"),
    ("encoding", "The file's character encoding [default: detected]"),
    ("crs", "The coordinate system, such as EPSG:27700 [default: the file's, or WGS 84]"),
    ("id", "The column or property that holds the ids"),
    ("lon", "The column that holds the longitudes or eastings"),
    ("lat", "The column that holds the latitudes or northings"),
    ("geometry", "The column that holds the geometries"),
    ("types", "The types of columns, such as zip:text,built:date-dmy [default: detected]"),
    ("strict", "Refuse a file that has an unreadable row"),
];

/// A family of files that one reader handles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    Csv,
    Tsv,
    Xlsx,
    GeoJson,
    GeoJsonL,
    TopoJson,
    Shapefile,
    GeoPackage,
    FlatGeobuf,
    Parquet,
    Kml,
    Gpx,
}

const FORMATS: &[(&str, Format)] = &[
    ("csv", Format::Csv),
    ("tsv", Format::Tsv),
    ("xlsx", Format::Xlsx),
    ("geojson", Format::GeoJson),
    ("geojsonl", Format::GeoJsonL),
    ("geojsonseq", Format::GeoJsonL),
    ("ndjson", Format::GeoJsonL),
    ("topojson", Format::TopoJson),
    ("shapefile", Format::Shapefile),
    ("shp", Format::Shapefile),
    ("geopackage", Format::GeoPackage),
    ("gpkg", Format::GeoPackage),
    ("flatgeobuf", Format::FlatGeobuf),
    ("fgb", Format::FlatGeobuf),
    ("parquet", Format::Parquet),
    ("geoparquet", Format::Parquet),
    ("kml", Format::Kml),
    ("kmz", Format::Kml),
    ("gpx", Format::Gpx),
];

impl Format {
    /// The value of the setting `format` that asks for it.
    pub fn name(self) -> &'static str {
        FORMATS.iter().find(|known| known.1 == self).map_or("", |known| known.0)
    }
}

/// What the setting `types` can make of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnType {
    Text,
    Integer,
    Number,
    /// A number written as 1.234,5.
    DecimalComma,
    Boolean,
    Json,
    /// A date with its year first, or with its month named.
    Date,
    DayFirstDate,
    MonthFirstDate,
}

const COLUMN_TYPES: &[(&str, ColumnType)] = &[
    ("text", ColumnType::Text),
    ("string", ColumnType::Text),
    ("integer", ColumnType::Integer),
    ("int", ColumnType::Integer),
    ("number", ColumnType::Number),
    ("float", ColumnType::Number),
    ("decimal-comma", ColumnType::DecimalComma),
    ("boolean", ColumnType::Boolean),
    ("bool", ColumnType::Boolean),
    ("json", ColumnType::Json),
    ("date", ColumnType::Date),
    ("date-dmy", ColumnType::DayFirstDate),
    ("date-mdy", ColumnType::MonthFirstDate),
];

impl ColumnType {
    pub fn name(self) -> &'static str {
        COLUMN_TYPES.iter().find(|known| known.1 == self).map_or("", |known| known.0)
    }
}

/// Reads `name:type,name:type`. A name may hold commas and colons itself.
fn parse_types(text: &str) -> Option<Vec<(&str, ColumnType)>> {
    let named = |word: &str| COLUMN_TYPES.iter().find(|t| t.0.eq_ignore_ascii_case(word.trim()));
    let (mut types, mut start) = (Vec::new(), 0);
    for end in text.match_indices(',').map(|comma| comma.0).chain([text.len()]) {
        if let Some((name, word)) = text[start..end].rsplit_once(':')
            && let Some(known) = named(word)
        {
            types.push((name.trim(), known.1));
            start = end + 1;
        }
    }
    (start >= text.len()).then_some(types)
}

/// How to read a file. What is unset is detected.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Reading {
    pub format: Option<Format>,
    pub layer: Option<String>,
    pub encoding: Option<String>,
    pub crs: Option<String>,
    pub id: Option<String>,
    pub lon: Option<String>,
    pub lat: Option<String>,
    pub geometry: Option<String>,
    pub types: Option<String>,
    pub strict: bool,
}

impl Reading {
    pub(super) fn set(&mut self, given: &Given<'_>) -> Result<(), SettingsError> {
        match given.name {
            "format" => self.format = given.choice(FORMATS)?,
            "layer" => self.layer = given.string()?,
            "encoding" => self.encoding = given.string()?,
            "crs" => self.crs = given.string()?,
            "id" => self.id = given.string()?,
            "lon" => self.lon = given.string()?,
            "lat" => self.lat = given.string()?,
            "geometry" => self.geometry = given.string()?,
            "types" => {
                let types = given.string()?;
                if types.as_deref().is_some_and(|text| parse_types(text).is_none()) {
                    let known = listing(COLUMN_TYPES.iter().map(|known| known.0));
                    let expected = format!("a list such as zip:text,size:number, of {known}");
                    return Err(given.invalid(expected));
                }
                self.types = types;
            }
            "strict" => self.strict = given.flag()?,
            name => return Err(SettingsError::Unknown(name.into())),
        }
        Ok(())
    }

    /// The columns that the setting `types` names, with their types.
    pub fn column_types(&self) -> Vec<(&str, ColumnType)> {
        self.types.as_deref().and_then(parse_types).unwrap_or_default()
    }

    /// What is wrong with the settings that depend on each other, if anything.
    pub(super) fn conflict(&self) -> Option<&'static str> {
        let Self { lon, lat, geometry, .. } = self;
        if geometry.is_some() && (lon.is_some() || lat.is_some()) {
            Some("Set either geometry, or lon and lat, but not both.")
        } else if lon.is_some() && lon == lat {
            Some("lon and lat name the same column. Name two.")
        } else {
            None
        }
    }
}

/// The most that one file may hold. Each is named for the option that raises it.
#[derive(Clone, Copy, Debug)]
pub struct InputLimits {
    /// Bytes that come out of a compressed file or an archive.
    pub max_unpacked_size: u64,
    /// How many times its size a file may unpack to, beyond a first 256 MB.
    pub max_unpack_ratio: u64,
    /// Bytes of one feature or row.
    pub max_feature_size: usize,
    /// Positions of one feature.
    pub max_vertices: usize,
    /// Different attribute names.
    pub max_columns: usize,
    /// Levels of arrays, objects, elements or geometry collections.
    pub max_nesting: usize,
}

impl Default for InputLimits {
    fn default() -> Self {
        Self {
            max_unpacked_size: 64_000_000_000,
            max_unpack_ratio: 200,
            max_feature_size: 1_000_000_000,
            max_vertices: 20_000_000,
            max_columns: 50_000,
            max_nesting: 64,
        }
    }
}
