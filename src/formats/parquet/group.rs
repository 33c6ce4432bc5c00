//! Reads a row group in batches: each column decoded at once, then the rows put together.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use parquet::file::metadata::RowGroupMetaData;

use super::FORMAT;
use super::leaf::Leaf;
use super::nested::{Cursor, Node};
use super::pages::{self, Pages};
use crate::formats::ReadError;
use crate::formats::codec::wkb;
use crate::formats::error::{ParseError, no_geometry};
use crate::formats::read::job::Job;
use crate::formats::read::rows::{Draft, Rows};
use crate::formats::tabular::Placement;
use crate::model::{FieldId, Kind, LonLat, Value};

/// A batch stays in the processor's caches while its rows are put together.
const BATCH_ROWS: usize = if cfg!(test) { 3 } else { 2048 };
const BATCH_BYTES: usize = 4 << 20;

/// Where a file's geometry is.
#[derive(Clone, Copy)]
pub enum Shapes {
    /// In columns, as in any table. Bytes in a geometry column are WKB.
    Placed(Placement),
    /// In a column of GeoArrow's nested lists.
    Native(usize, Kind),
}

/// A file's columns.
pub struct Columns<'a> {
    pub job: &'a Job<'a>,
    pub file: Arc<Bytes>,
    pub nodes: Vec<Node>,
    pub names: Vec<String>,
}

/// The open columns of a row group.
struct Group {
    /// By number, with none for those that are not read.
    leaves: Vec<Option<Leaf>>,
    batch_rows: usize,
}

impl Columns<'_> {
    fn open(
        &self,
        group: &RowGroupMetaData,
        wanted: impl Iterator<Item = usize>,
    ) -> Result<Group, ParseError> {
        let rows = usize::try_from(group.num_rows()).unwrap_or(0);
        let mut leaves: Vec<_> = group.columns().iter().map(|_| None).collect();
        let (mut bytes, mut repeatable) = (0, 0);
        for index in wanted.flat_map(|column| self.nodes[column].leaves.clone()) {
            let chunk = group.columns().get(index).ok_or("a column is missing")?;
            let claims = pages::survey(self.job, &self.file, chunk)?;
            self.job.unpack(claims.bytes as u64)?;
            (bytes, repeatable) = (bytes + claims.bytes, repeatable.max(claims.repeatable));
            let (pages, strings) = Pages::open(&self.file, chunk, rows, &claims)?;
            leaves[index] = Some(Leaf::new(chunk.column_descr_ptr(), pages, strings)?);
        }
        let by_size = BATCH_BYTES / (bytes / rows.max(1) + leaves.len()).max(1);
        let batch_rows =
            by_size.min(pages::page_limit(self.job) / repeatable.max(1)).clamp(1, BATCH_ROWS);
        Ok(Group { leaves, batch_rows })
    }

    fn fill<'a>(&'a self, group: &'a mut Group, rows: usize) -> Result<Cursor<'a>, ParseError> {
        for leaf in group.leaves.iter_mut().flatten() {
            leaf.fill(rows, pages::page_limit(self.job).saturating_mul(2))?;
            self.job.unpack((rows + leaf.levels()) as u64)?;
        }
        let positions = vec![Default::default(); group.leaves.len()];
        Ok(Cursor { leaves: &group.leaves, positions, limits: self.job.limits })
    }

    /// The plain columns of the first rows, as text.
    pub fn sample(
        &self,
        group: &RowGroupMetaData,
        most: usize,
    ) -> Result<Vec<Vec<Cow<'static, str>>>, ParseError> {
        let plain = (0..self.nodes.len()).filter(|&column| self.nodes[column].is_leaf());
        let mut open = self.open(group, plain)?;
        let rows = most.min(usize::try_from(group.num_rows()).unwrap_or(0)).min(open.batch_rows);
        let mut cursor = self.fill(&mut open, rows)?;
        let mut cell = |node: &Node| match node.is_leaf().then(|| cursor.value(node)) {
            None | Some(Err(_) | Ok(Value::Null)) => Cow::Borrowed(""),
            Some(Ok(value)) => value.to_text().chars().take(1000).collect(),
        };
        Ok((0..rows).map(|_| self.nodes.iter().map(&mut cell).collect()).collect())
    }

    /// Passes on the group's features, which are the file's rows `range`.
    pub fn read(
        &self,
        (group, range): (&RowGroupMetaData, Range<usize>),
        (shapes, attributes): (Shapes, &[usize]),
        rows: &mut Rows<'_>,
    ) -> Result<(), ReadError> {
        let damaged = |error: ParseError, row: usize| {
            error.in_file(FORMAT, &format!("the part from row {}", row + 1), self.job.limits)
        };
        let placing = match shapes {
            Shapes::Placed(Placement::LonLat { lon, lat }) => vec![lon, lat],
            Shapes::Placed(Placement::Quadkey(_)) => vec![],
            Shapes::Placed(Placement::Geometry(column) | Placement::Pair { column, .. })
            | Shapes::Native(column, _) => vec![column],
        };
        let wanted = || placing.iter().chain(attributes).copied();
        let mut open = self.open(group, wanted()).map_err(|error| damaged(error, range.start))?;
        let mut starts = Vec::new();
        for first in range.clone().step_by(open.batch_rows) {
            let count = open.batch_rows.min(range.end - first);
            let mut cursor = self.fill(&mut open, count).map_err(|error| damaged(error, first))?;
            let mut draft = Draft::default();
            for row in first..first + count {
                draft.clear();
                starts.clone_from(&cursor.positions);
                let outcome = self.feature(&mut cursor, shapes, attributes, &mut draft);
                if outcome.is_err() {
                    cursor.positions.clone_from(&starts);
                    wanted().for_each(|column| cursor.skip_row(&self.nodes[column]));
                    rows.wasted(16 * draft.geometry.positions.len());
                }
                rows.take(row, outcome, &mut draft)?;
            }
            rows.advance(count)?;
        }
        Ok(())
    }

    #[inline]
    fn feature<'a>(
        &self,
        cursor: &mut Cursor<'a>,
        shapes: Shapes,
        attributes: &[usize],
        draft: &mut Draft<'a>,
    ) -> Result<(), ParseError> {
        for &column in attributes {
            cursor.push(&self.nodes[column], column as FieldId, &mut draft.attributes)?;
        }
        let placement = match shapes {
            Shapes::Native(column, kind) => {
                return cursor.geometry(&self.nodes[column], kind, &mut draft.geometry);
            }
            Shapes::Placed(placement) => placement,
        };
        let (first, cells) = match placement {
            Placement::Geometry(column) if self.nodes[column].is_leaf() => {
                let Some((leaf, index)) = cursor.step(self.nodes[column].leaves.start) else {
                    return no_geometry();
                };
                match leaf.blob(index) {
                    Some(bytes @ [0 | 1, ..]) => return wkb::parse(bytes, draft, cursor.limits),
                    _ => (column, [leaf.value(index, cursor.limits)?, Value::Null]),
                }
            }
            Placement::LonLat { lon, lat } => {
                let cells = [cursor.value(&self.nodes[lon])?, cursor.value(&self.nodes[lat])?];
                if let (Some(lon), Some(lat)) = (cells[0].as_number(), cells[1].as_number()) {
                    draft.geometry.set_point(LonLat { lon, lat });
                    return Ok(());
                }
                (lon, cells)
            }
            Placement::Geometry(column) | Placement::Pair { column, .. } => {
                (column, [cursor.value(&self.nodes[column])?, Value::Null])
            }
            Placement::Quadkey(column) => {
                let key = draft.attributes.iter().find(|attribute| attribute.0 as usize == column);
                (column, [key.map_or(Value::Null, |key| key.1.clone()), Value::Null])
            }
        };
        let texts = cells
            .each_ref()
            .map(|cell| if *cell == Value::Null { "".into() } else { cell.to_text() });
        let cell = |column: usize| &*texts[usize::from(column != first)];
        placement.locate(cell, |column| &self.names[column], draft, cursor.limits)
    }
}
