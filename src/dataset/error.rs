//! Why something cannot be done with a dataset.

use std::io;

use crate::index::{BuildError, SegmentError};
use crate::model::filter::FilterError;
use crate::model::{SettingsError, excerpt};
use crate::sources::{FetchError, SourceError};
use crate::storage::{StorageError, is_disk_full};
use crate::tile::FieldsError;

/// Each message names the cause and, where there is one, the fix. Clients see them as they are.
#[derive(Debug, thiserror::Error)]
pub enum DatasetError {
    #[error("There is no dataset {}. {}", excerpt(.0), unknown_advice(.0))]
    Unknown(String),
    #[error("There is no dataset yet. Upload one with PUT /datasets/NAME.")]
    NoneYet,
    #[error("The dataset {} is still being imported. Try again shortly.", excerpt(.0))]
    Importing(String),
    #[error(
        "This replica is still fetching the dataset {}. {}",
        excerpt(.name),
        if .reason.is_empty() { "Try again shortly." } else { .reason }
    )]
    Fetching { name: String, reason: String },
    #[error("The change is stored, but this replica does not serve it yet. {0}")]
    NotServedYet(String),
    #[error("The dataset {} has no tiles, as its import failed. {reason}", excerpt(.name))]
    Failed { name: String, reason: String },
    #[error("The dataset {} cannot be opened. {reason}", excerpt(.name))]
    Broken { name: String, reason: String },
    #[error("The name {} is taken. Choose another, or replace the dataset with PUT.", excerpt(.0))]
    Taken(String),
    #[error(
        "{} is not a usable name. Use 1 to 100 letters, digits, '-', '_' and '.', not starting \
         with '.'.",
        excerpt(.0)
    )]
    BadName(String),
    #[error("The dataset has no feature with the id {}.", excerpt(.0))]
    NoFeature(String),
    #[error("The import was cancelled, as the dataset was deleted or the server is stopping.")]
    Cancelled,
    #[error("{0} Nothing was changed.")]
    BadEdit(String),
    #[error(
        "The dataset has been edited, and under these settings its edits, such as that of {}, \
         would no longer name the same features. Export it and upload it again.",
        excerpt(.0)
    )]
    IdsChange(String),
    #[error("This dataset follows the table {0}. Make the change there, and it will show here.")]
    FollowsTable(String),
    #[error(
        "This dataset follows {0}, and its next refresh would undo an edit. Make the change there, \
         or stop following with PATCH {{\"refresh\": null}}."
    )]
    FollowsFiles(String),
    #[error(
        "The dataset has been edited, and {0} would lose its edits. Export it, or import it anew."
    )]
    LosesEdits(&'static str),
    #[error(
        "The setting refresh needs a source that can be read again, and an upload or a pipe cannot \
         be. Import it with source=URL, or name it on the command line."
    )]
    NoSource,
    #[error("This dataset is sharded, and takes no edits. Change the data, and build it again.")]
    Sharded,
    #[error(
        "A sharded dataset keeps the {0} that it was built with. Leave that out, or build it again."
    )]
    Prebuilt(String),
    #[error(
        "A token with a filter needs all of a sharded dataset to fit one request, and this one does \
         not. Use a token with no filter, or raise max_shard_read and shard_cache_size."
    )]
    TooLargeToRestrict,
    #[error(transparent)]
    BadShards(SegmentError),
    #[error("A table's rows are not kept as a file. Export them in another format.")]
    NoSourceFile,
    #[error("The source has every row, and this token only some. Export another format.")]
    SourceHasAllRows,
    #[error("If-Match does not name the dataset's version, which is {0}. Read it again first.")]
    OtherVersion(i64),
    #[error("If-None-Match names the dataset's version, which is {0}, and so forbids the change.")]
    ExcludedVersion(i64),
    #[error("{} does not exist, and If-Match forbids creating it.", excerpt(.0))]
    Missing(String),
    #[error("{} exists already, and If-None-Match forbids changing it.", excerpt(.0))]
    Exists(String),
    #[error("The edits are stored, but thinning them failed and will be tried again. {0}")]
    StillPending(String),
    #[error("Another change came first.")]
    Superseded,
    #[error("Other replicas' edits kept coming first. Try again, with larger batches.")]
    Contended,
    #[error("Too many edits wait for the dataset's compaction. Try again shortly.")]
    Backlog,
    #[error("The server is at its limit of {size} {what}. Try again shortly, or raise {option}.")]
    Busy { size: usize, what: &'static str, option: &'static str },
    #[error("k is over this server's limit of {0}. Lower it, or raise max_k.")]
    OverK(u32),
    #[error("The archive would have about {0:.0e} tiles, which is too many. Lower max_zoom.")]
    TooManyTiles(f64),
    #[error("{0}")]
    BadParameter(String),
    #[error("In the layer {}: {error}", excerpt(.0), error = .1)]
    InLayer(String, Box<Self>),
    #[error("The token's filter no longer fits the dataset {}. Ask for a new token.", excerpt(.0))]
    RestrictionMisfit(String),
    #[error(
        "This dataset has lines or polygons, and only a point stands for hidden ones. The grid \
         counts and adds up all features: GET /datasets/NAME/grid/Z/X/Y."
    )]
    NotPoints,
    #[error(
        "The feature {} does not show at zoom {zoom}, so it stands for nothing there. Give the \
         same filter, k and balance as for its tile.",
        excerpt(.id)
    )]
    NotShown { id: String, zoom: u8 },
    #[error(transparent)]
    Fields(#[from] FieldsError),
    #[error(transparent)]
    Filter(#[from] FilterError),
    #[error(transparent)]
    Settings(#[from] SettingsError),
    #[error(transparent)]
    Source(SourceError),
    #[error(transparent)]
    Build(BuildError),
    #[error("{0}{advice}", advice = repair_advice(.0))]
    Segment(#[from] SegmentError),
    #[error(transparent)]
    Storage(StorageError),
    #[error("Reading or writing a file failed: {0}")]
    Io(#[from] io::Error),
    #[error("An internal task failed: {0}")]
    Task(#[from] tokio::task::JoinError),
}

impl From<BuildError> for DatasetError {
    fn from(error: BuildError) -> Self {
        match error {
            BuildError::Io(error) => Self::Io(error),
            BuildError::Segment(error) => Self::Segment(error),
            error => Self::Build(error),
        }
    }
}

impl From<SourceError> for DatasetError {
    fn from(error: SourceError) -> Self {
        match error {
            SourceError::Files(FetchError::Io(error)) => Self::Io(error),
            error => Self::Source(error),
        }
    }
}

impl From<StorageError> for DatasetError {
    fn from(error: StorageError) -> Self {
        match error {
            StorageError::Io(error) => Self::Io(error),
            error => Self::Storage(error),
        }
    }
}

impl DatasetError {
    /// Whether the catalog or the store failed, and may well work when it is tried again.
    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Storage(error) if error.is_outage())
    }

    /// Whether an import from a table may well work a moment later.
    pub fn is_passing(&self) -> bool {
        match self {
            Self::Source(SourceError::Table(error)) => error.is_outage(),
            Self::Superseded | Self::NotServedYet(_) => true,
            error => error.is_outage(),
        }
    }

    /// The same error, with no reason that could quote a row or a source.
    pub fn without_reason(mut self) -> Self {
        if let Self::Fetching { reason, .. }
        | Self::Failed { reason, .. }
        | Self::Broken { reason, .. }
        | Self::StillPending(reason) = &mut self
        {
            *reason = "The server's token shows why.".into();
        }
        self
    }

    /// Whether the cause is a full disk.
    pub fn is_disk_full(&self) -> bool {
        match self {
            Self::Io(error) => is_disk_full(error),
            Self::Storage(error) => error.is_disk_full(),
            _ => false,
        }
    }
}

/// What a server's client can do about a segment that cannot be read.
fn repair_advice(error: &SegmentError) -> &'static str {
    match error {
        SegmentError::Damaged(_) => {
            " PATCH the dataset with {} to build it again from its source, or restore a backup."
        }
        _ => "",
    }
}

fn unknown_advice(name: &str) -> &'static str {
    if name.contains(',') {
        "Only tiles, the grid, tilejson.json, style.json and archives take several."
    } else {
        "GET /datasets lists those there are."
    }
}
