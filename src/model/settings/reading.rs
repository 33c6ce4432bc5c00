//! The settings that say how to read a file.

use serde::{Deserialize, Serialize};

use super::column_list::ColumnList;
use super::error::SettingsError;
use super::text::SettingText;
use crate::model::filter::OpenFilter;
use crate::model::{LonLatBox, listing};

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
    /// Objects that are the rows of a table.
    Json,
    EsriJson,
    Overpass,
    Arrow,
    /// The rows of a table. No file has this format, so the setting cannot ask for it.
    Postgis,
    /// A sharded dataset, which is served as it is. The setting cannot ask for this either.
    Shards,
}

/// The values of the setting `format`. A format's first name is its own, and the rest are aliases.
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
    ("json", Format::Json),
    ("jsonl", Format::Json),
    ("esrijson", Format::EsriJson),
    ("overpass", Format::Overpass),
    ("arrow", Format::Arrow),
    ("feather", Format::Arrow),
];

impl Format {
    /// The value of the setting `format` that asks for it.
    pub fn name(self) -> &'static str {
        first_name(FORMATS, self)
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

/// The types in the setting `types`. A type's first name is its own, and the rest are aliases.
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
    /// The word for it in the setting `types`.
    pub fn name(self) -> &'static str {
        first_name(COLUMN_TYPES, self)
    }

    fn from_name(text: &str) -> Option<Self> {
        let found = COLUMN_TYPES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        found.map(|&(_, column_type)| column_type)
    }
}

fn first_name<T: PartialEq>(names: &[(&'static str, T)], wanted: T) -> &'static str {
    names.iter().find(|(_, value)| *value == wanted).map_or("", |&(name, _)| name)
}

/// Reads `name:type,name:type`. A name may itself hold commas and colons, so a comma ends an entry
/// only if it follows a known type.
fn parse_types(text: &str) -> Option<Vec<(&str, ColumnType)>> {
    let mut types = Vec::new();
    let mut start = 0;
    for end in text.match_indices(',').map(|(offset, _)| offset).chain([text.len()]) {
        if let Some((name, word)) = text[start..end].rsplit_once(':')
            && let Some(column_type) = ColumnType::from_name(word)
        {
            types.push((name.trim(), column_type));
            start = end + 1;
        }
    }
    (start >= text.len()).then_some(types)
}

/// How to read a file. What is unset is detected.
///
/// Each field is the setting of the same name, which [`all_settings`](super::all_settings)
/// describes. They are stored under these names too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReadSettings {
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
    pub columns: Option<String>,
    pub bbox: Option<String>,
    /// The setting `where`, which is a keyword of Rust.
    #[serde(rename = "where")]
    pub condition: Option<String>,
}

impl ReadSettings {
    /// Sets one of these settings. Any other name is an error.
    pub(super) fn set(&mut self, given: &SettingText<'_>) -> Result<(), SettingsError> {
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
                    let known = listing(COLUMN_TYPES.iter().map(|&(name, _)| name));
                    let expected = format!("a list such as zip:text,size:number, of {known}");
                    return Err(given.invalid(expected));
                }
                self.types = types;
            }
            "strict" => self.strict = given.flag()?,
            "columns" => self.columns = given.string()?,
            "bbox" => {
                let bbox = given.string()?;
                if bbox.as_deref().is_some_and(|text| LonLatBox::parse(text).is_none()) {
                    return Err(given.invalid("west,south,east,north in degrees".into()));
                }
                self.bbox = bbox;
            }
            "where" => {
                let condition = given.string()?.filter(|text| !text.trim().is_empty());
                condition.as_deref().map(OpenFilter::parse).transpose()?;
                self.condition = condition;
            }
            name => return Err(SettingsError::Unknown(name.into())),
        }
        Ok(())
    }

    /// The columns that the setting `types` names, with their types.
    pub fn column_types(&self) -> Vec<(&str, ColumnType)> {
        self.types.as_deref().and_then(parse_types).unwrap_or_default()
    }

    /// Whether any of `columns`, `bbox` and `where` is set.
    pub fn selects(&self) -> bool {
        self.columns.is_some() || self.selects_rows()
    }

    /// Whether `bbox` or `where` is set.
    pub fn selects_rows(&self) -> bool {
        self.bbox.is_some() || self.condition.is_some()
    }

    /// The setting `bbox`.
    pub fn bounds(&self) -> Option<LonLatBox> {
        self.bbox.as_deref().and_then(LonLatBox::parse)
    }

    /// The setting `columns`.
    pub fn column_list(&self) -> Option<ColumnList<'_>> {
        self.columns.as_deref().map(ColumnList)
    }

    /// Whether the setting `columns` lets the column `name` be an attribute.
    pub fn keeps_column(&self, name: &str) -> bool {
        self.column_list().is_none_or(|list| list.may_hold(name))
    }

    /// Whether the settings make `name` the column of the ids, if a file has it.
    pub fn is_id_column(&self, name: &str) -> bool {
        is_same_column(self.id.as_deref().unwrap_or("id"), name)
    }

    /// Whether reading needs the column `name`, as it is kept or a setting names it. A reader also
    /// needs the geometry and the key that it finds for itself.
    pub fn needs_column(&self, name: &str) -> bool {
        let mut places = [&self.lon, &self.lat, &self.geometry].into_iter().flatten();
        let is_in_condition = || {
            let filter = self.condition.as_deref().and_then(|text| OpenFilter::parse(text).ok());
            let mut names = filter.into_iter().flat_map(|filter| filter.names);
            names.any(|known| known.written == name || known.unescaped == name)
        };
        self.keeps_column(name)
            || self.is_id_column(name)
            || places.any(|given| is_same_column(given, name))
            || self.column_types().iter().any(|&(typed, _)| typed == name)
            || is_in_condition()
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

/// Whether a setting's value `given` can stand for the column `name`.
fn is_same_column(given: &str, name: &str) -> bool {
    given == name || given.trim().eq_ignore_ascii_case(name)
}
