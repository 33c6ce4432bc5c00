//! What a reader is given, and what it gives back.

use std::io;
use std::path::Path;

use super::findings::Findings;
use crate::model::{FieldId, Format, Geometry, InputLimits, Progress, ReadFrom, Value};

/// What a reader may use.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// Where nameless work files go.
    pub work_dir: &'a Path,
    pub limits: &'a InputLimits,
    pub progress: &'a Progress,
}

/// One feature, lent to a [`Sink`].
pub struct Record<'a> {
    /// Its row within its chunk, from 0. Skipped rows count, unless `bbox` or `where` is set.
    pub row: u32,
    pub geometry: &'a Geometry,
    pub attributes: &'a [(FieldId, Value<'a>)],
}

/// Takes the features of one chunk.
pub trait Sink {
    type Output: Send;

    /// Takes a feature. May return a remark on it, for the dataset's warnings.
    fn push(&mut self, record: Record<'_>) -> io::Result<Option<&'static str>>;

    fn finish(self) -> io::Result<Self::Output>;
}

/// Where the features' own ids are.
#[derive(Clone, Copy, Debug)]
pub struct IdField {
    pub field: FieldId,
    /// Whether the field stays an attribute when its values can serve as tile ids unchanged.
    pub is_attribute: bool,
}

/// An attribute's name, and the number under which the records carry it.
#[derive(Clone)]
pub struct NamedField {
    pub id: FieldId,
    pub name: String,
}

/// What one sink made of a stretch of rows.
pub struct Chunk<T> {
    /// How many rows of the file come before the stretch.
    pub rows_before: u64,
    pub output: T,
}

/// A whole file, read.
pub struct Table<T> {
    pub format: Format,
    pub read_from: ReadFrom,
    /// In order of first appearance.
    pub fields: Vec<NamedField>,
    pub id: Option<IdField>,
    /// In file order.
    pub chunks: Vec<Chunk<T>>,
    /// How many rows could not be read.
    pub skipped: u64,
    /// Whether any feature is other than a point or several.
    pub has_edges: bool,
    pub warnings: Vec<String>,
    /// The box keeps tables small, as each level of nested archives has several on the stack.
    pub findings: Box<Findings>,
}
