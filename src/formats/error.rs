//! Why a file or a row cannot be read. Each message names the cause and the fix.

use std::io;

use super::read::limits::Limit;
use super::read::report::Place;
use crate::model::excerpt;

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("The file is empty. In an upload it is the request's body, as in curl -T FILE.")]
    Empty,
    #[error(
        "The file is one long line, with no rows under a header. curl -d drops line ends, so use \
         curl -T FILE."
    )]
    OneLine,
    #[error("The file has no features: nothing follows its header on {place}.")]
    NoRows { place: Place },
    #[error("The file has no features. Check that it is the one you meant to send.")]
    NoFeatures,
    #[error(
        "The file is {0}, which is not read. Send CSV, xlsx, GeoJSON, TopoJSON, a zipped \
         Shapefile, GeoPackage, FlatGeobuf, Parquet, KML or GPX, as it is or in a zip or gzip file."
    )]
    Unsupported(&'static str),
    #[error("The setting format says {given}, but the file is {found}. Leave format out.")]
    OtherFormat { given: &'static str, found: &'static str },
    #[error("The file is cut short at {place}: {what}. Send the whole file.")]
    CutShort { place: Place, what: String },
    #[error("The file is malformed at {place}: {what}.")]
    Malformed { place: Place, what: String },
    #[error("The {format} is damaged or cut short: {what}. Write it again, and send all of it.")]
    Damaged { format: &'static str, what: String },
    #[error("The file has several {kind}s: {names}. Choose one with the setting layer.")]
    SeveralLayers { kind: &'static str, names: String },
    #[error("The file has no {kind} {}. Set layer to one of {names}.", excerpt(.name))]
    NoSuchLayer { kind: &'static str, name: String, names: String },
    #[error("The file has no {kind} {}, nor another with features. Leave layer unset.", excerpt(.name))]
    NoLayers { kind: &'static str, name: String },
    #[error(
        "No coordinates found: {within} has the columns {columns}. Name the right ones with the \
         settings lon and lat, or geometry for WKT."
    )]
    NoCoordinates { within: String, columns: String },
    #[error("The columns {columns} could each be the {setting}. Choose with lon and lat.")]
    AmbiguousColumns { setting: &'static str, columns: String },
    #[error("The setting {setting} names {}, which the file lacks. {hint}", excerpt(.name))]
    NoSuchField { setting: &'static str, name: String, hint: String },
    #[error(
        "The file {what}. {fix}, or raise the limit {option} (--{}).",
        .option.replace('_', "-")
    )]
    TooLarge { what: String, fix: &'static str, option: &'static str },
    #[error("None of the file's {rows} rows can be read. At {place}: {reason}.")]
    NothingReadable { rows: u64, place: Place, reason: String },
    #[error("Cannot read {place}: {reason}. Mend it, or skip such rows with strict=false.")]
    Strict { place: Place, reason: String },
    #[error(
        "The coordinates are not in degrees, and look projected, as in metres or feet. At \
         {place}: {reason}. Name their system with the setting crs, as in crs=EPSG:27700."
    )]
    Projected { place: Place, reason: String },
    #[error(
        "Longitude and latitude look swapped: no longitude is beyond ±90°, but {rows} latitudes \
         are, the first at {place}. Swap them, in a table with the settings lon and lat."
    )]
    Swapped { rows: u64, place: Place },
    #[error(
        "The coordinate system {} cannot be used: {why}. Give an EPSG code or a PROJ string with \
         the setting crs, or reproject the file to WGS 84 (EPSG:4326).",
        excerpt(.name)
    )]
    OtherCrs { name: String, why: String },
    #[error(
        "The text at {place} is not valid {encoding}. Save the file as UTF-8, or name its \
         encoding with the setting encoding."
    )]
    BadText { place: Place, encoding: &'static str },
    #[error(
        "There is no encoding {}. Set encoding to one such as utf-8, windows-1252 or utf-16le.",
        excerpt(.0)
    )]
    UnknownEncoding(String),
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl ReadError {
    /// Whether the file is past one of the [`InputLimits`](crate::model::InputLimits).
    pub fn is_too_large(&self) -> bool {
        matches!(self, Self::TooLarge { .. })
    }
}

/// Why a row cannot be read.
#[derive(Debug)]
pub enum ParseError {
    /// The data ends in the middle of it.
    Truncated,
    /// A reason that reads on from "skipped, as".
    Invalid(String),
    /// It is past a limit, which condemns the file.
    OverLimit(Limit),
    /// Something else that condemns the file.
    Fatal(Box<ReadError>),
}

pub fn invalid<T>(reason: impl Into<String>) -> Result<T, ParseError> {
    Err(ParseError::Invalid(reason.into()))
}

/// The error of a row whose geometry is null.
pub fn no_geometry<T>() -> Result<T, ParseError> {
    invalid("its geometry is null or missing, so it has no coordinates")
}

impl From<&str> for ParseError {
    fn from(reason: &str) -> Self {
        Self::Invalid(reason.into())
    }
}

impl From<ReadError> for ParseError {
    fn from(error: ReadError) -> Self {
        Self::Fatal(Box::new(error))
    }
}

impl ParseError {
    /// The error for a error outside the rows, in `part` of a binary file.
    pub fn in_file(
        self,
        format: &'static str,
        part: &str,
        limits: &crate::model::InputLimits,
    ) -> ReadError {
        match self {
            Self::Truncated => {
                ReadError::Damaged { format, what: format!("{part} ends too early") }
            }
            Self::Invalid(why) => ReadError::Damaged { format, what: format!("in {part}, {why}") },
            Self::OverLimit(limit) => limit.error(limits, None),
            Self::Fatal(error) => *error,
        }
    }
}
