//! Why a file or a row cannot be read.
//!
//! A [`ReadError`] refuses the whole file. A [`ParseError`] is what the code that parses one row
//! returns. It has no location yet, and most often only skips that row.

use std::io;
use std::ops::Range;

use super::read::location::Location;
use crate::model::filter::FilterError;
use crate::model::{InputLimits, excerpt};

/// Parsers recurse, so no option allows more levels than a thread's stack holds.
const MAX_NESTING: usize = 256;

/// Why a file is refused. Each message is shown to the user, and names the cause and the fix.
///
/// Text that cannot be parsed is `CutShort` or `Malformed`, with a line. A binary file is
/// `Damaged`. A field `kind` holds the format's own word for a layer, such as "sheet" or "folder".
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("The file is empty. In an upload it is the request's body, as in curl -T FILE.")]
    Empty,
    #[error(
        "The file is one long line, with no rows under a header. curl -d drops line ends, so use \
         curl -T FILE."
    )]
    OneLine,
    #[error("The file has no features: nothing follows its header on {location}.")]
    NoRows { location: Location },
    #[error("The file has no features. Check that it is the one you meant to send.")]
    NoFeatures,
    #[error(
        "The file is {0}, which is not read. Send CSV, xlsx, GeoJSON, TopoJSON, JSON rows, a \
         Shapefile, GeoPackage, FlatGeobuf, Parquet, Arrow, KML or GPX, as it is or packed by zip, \
         gzip or Zstandard."
    )]
    Unsupported(&'static str),
    #[error(
        "The GeoPackage has no features, but is in WAL mode, so they may be in a file that ends in \
         -wal. Send both, or close the program that has it open."
    )]
    LacksLog,
    #[error("The file has no features, but what a service answers when it fails: {0}")]
    ErrorAnswer(String),
    #[error("The setting format says {given}, but the file is {found}. Leave format out.")]
    OtherFormat { given: &'static str, found: &'static str },
    #[error("The file is cut short at {location}: {what}. Send the whole file.")]
    CutShort { location: Location, what: String },
    #[error("The file is malformed at {location}: {what}.")]
    Malformed { location: Location, what: String },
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
         settings lon and lat, or geometry for WKT. With no header they are column_1, column_2 and so \
         on."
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
    #[error("None of the file's {rows} rows can be read. At {location}: {reason}.")]
    NothingReadable { rows: u64, location: Location, reason: String },
    #[error("Cannot read {location}: {reason}. Mend it, or skip such rows with strict=false.")]
    Strict { location: Location, reason: String },
    #[error(
        "The coordinates are not in degrees, and look projected, as in metres or feet. At \
         {location}: {reason}. Name their system with the setting crs, as in crs=EPSG:27700."
    )]
    Projected { location: Location, reason: String },
    #[error(
        "Longitude and latitude look swapped: no longitude is beyond ±90°, but {rows} latitudes \
         are, the first at {location}. Swap them, in a table with the settings lon and lat."
    )]
    Swapped { rows: u64, location: Location },
    #[error(
        "The coordinate system {} cannot be used: {why}. Give an EPSG code or a PROJ string with \
         the setting crs, or reproject the file to WGS 84 (EPSG:4326).",
        excerpt(.name)
    )]
    OtherCrs { name: String, why: String },
    #[error(
        "The text at {location} is not valid {encoding}. Save the file as UTF-8, or name its \
         encoding with the setting encoding."
    )]
    BadText { location: Location, encoding: &'static str },
    #[error(
        "There is no encoding {}. Set encoding to one such as utf-8, windows-1252 or utf-16le.",
        excerpt(.0)
    )]
    UnknownEncoding(String),
    #[error(
        "The folder is {0} table, which also keeps the files of rows that were changed or deleted. \
         Export the table to plain Parquet, and read that."
    )]
    TableWithLog(&'static str),
    #[error(
        "The file is the manifest of a sharded dataset, which can only be served where it lies. Name \
         its folder, with no other file in it, as the source of a server."
    )]
    Manifest,
    #[error("The setting where cannot be used. {0}")]
    Where(#[from] FilterError),
    #[error(
        "No row matches {settings}.{} Check it against the data.",
        if *.skipped > 0 { format!(" Another {} could not be read.", .skipped) } else { String::new() }
    )]
    NoneKept { settings: &'static str, skipped: u64 },
    #[error("In {}: {error}", quoted_path(.path))]
    InPart { path: String, error: Box<ReadError> },
    #[error("The source has no file with features. Check its path.")]
    NoParts,
    #[error(
        "The source has {count} files, and at most {most} are read. Join them into larger ones, or \
         choose among their key=value folders with the setting where."
    )]
    TooManyParts { count: usize, most: usize },
    #[error("The folder {folder} has no value of the type {kind}. Change the setting types.")]
    FolderType { folder: String, kind: &'static str },
    /// It has the ranges that are absent, or the first of them.
    #[error(
        "These settings need bytes that were not fetched, since the settings of that time left \
         them out. Import the source again."
    )]
    NotFetched(Vec<Range<u64>>),
    /// Not a fault of the file: see `read::probe`. It never reaches the user.
    #[error("The file was read only up to its first row.")]
    ProbeEnded,
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl ReadError {
    /// Whether the file is past one of the [`InputLimits`].
    pub fn is_too_large(&self) -> bool {
        matches!(self.cause(), Self::TooLarge { .. } | Self::TooManyParts { .. })
    }

    /// Whether a bundle lacks bytes that these settings need, so that fetching again would help.
    pub fn is_not_fetched(&self) -> bool {
        matches!(self.cause(), Self::NotFetched(_))
    }

    /// The error itself, without the name of its part.
    pub fn cause(&self) -> &Self {
        if let Self::InPart { error, .. } = self { error } else { self }
    }

    /// This error, with the `path` of the part that it arose in. An I/O error stays one.
    pub(super) fn in_part(self, path: &str) -> Self {
        match self {
            Self::Io(error) => {
                io::Error::new(error.kind(), format!("In {}: {error}", quoted_path(path))).into()
            }
            error => Self::InPart { path: path.into(), error: Box::new(error) },
        }
    }

    /// Whether the error is about what the file holds, and not about limits or getting at it.
    pub(super) fn is_about_content(&self) -> bool {
        !(self.is_too_large() || self.is_not_fetched() || matches!(self, Self::Io(_)))
    }

    /// Whether the file is simply no map data, as a sheet of notes or a table of codes is not.
    pub(super) fn is_lack_of_features(&self) -> bool {
        matches!(
            self,
            Self::Empty
                | Self::OneLine
                | Self::NoRows { .. }
                | Self::NoFeatures
                | Self::ErrorAnswer(_)
                | Self::NoCoordinates { .. }
                | Self::NoSuchField { .. }
                | Self::OtherFormat { .. }
                | Self::Unsupported(_)
        )
    }
}

/// The path of a part, for a message. It is given whole, as the parts may differ only at its end.
pub fn quoted_path(path: &str) -> String {
    format!("'{}'", path.escape_debug())
}

/// Why a row cannot be read.
#[derive(Debug)]
pub enum ParseError {
    /// The data ends in the middle of the row.
    Truncated,
    /// The row is wrong. The reason completes the sentence "skipped, as ...".
    Invalid(String),
    /// The row is past a limit, which refuses the whole file.
    OverLimit(Limit),
    /// Any other error that refuses the whole file. The box keeps this type small.
    Fatal(Box<ReadError>),
}

/// Fails with [`ParseError::Invalid`].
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
    /// The error for a binary file, where this one arose outside the rows. `format` names the kind
    /// of file, and `part` what was being read, as in "its header".
    pub fn in_file(self, format: &'static str, part: &str, limits: &InputLimits) -> ReadError {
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

/// One field of [`InputLimits`]. The checks against it are in `read::limits`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    UnpackedSize,
    FeatureSize,
    Vertices,
    Columns,
    Nesting,
}

impl Limit {
    /// The largest amount that is allowed.
    #[inline]
    pub fn most(self, limits: &InputLimits) -> usize {
        match self {
            Self::UnpackedSize => limits.max_unpacked_size.try_into().unwrap_or(usize::MAX),
            Self::FeatureSize => limits.max_feature_size,
            Self::Vertices => limits.max_vertices,
            Self::Columns => limits.max_columns,
            Self::Nesting => limits.max_nesting.min(MAX_NESTING),
        }
    }

    /// The error for a file that is past this limit. It names the option that raises the limit.
    pub fn error(self, limits: &InputLimits, location: Option<Location>) -> ReadError {
        let most = self.most(limits);
        let (mut what, fix, option) = match self {
            Self::UnpackedSize => {
                (format!("unpacks to over {most} bytes"), "Split it", "max_unpacked_size")
            }
            Self::FeatureSize => {
                (format!("has a feature of over {most} bytes"), "Split that", "max_feature_size")
            }
            Self::Vertices => {
                (format!("has a feature of over {most} vertices"), "Simplify that", "max_vertices")
            }
            Self::Columns => (format!("has over {most} columns"), "Remove some", "max_columns"),
            Self::Nesting => {
                (format!("nests over {most} levels deep"), "Flatten it", "max_nesting")
            }
        };
        if let Some(location) = location {
            what += &format!(", at {location}");
        }
        ReadError::TooLarge { what, fix, option }
    }
}
