//! Reads a row group in batches: each column decoded at once, then the rows put together.

use std::borrow::Cow;
use std::ops::Range;

use bytes::Bytes;
use parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use parquet::schema::types::TypePtr;

use super::claims::{Claims, all_pages, first_pages, page_limit};
use super::cursor::Cursor;
use super::error::FORMAT;
use super::geoarrow;
use super::leaf::{Leaf, LeafOffset};
use super::node::Node;
use super::pages::Pages;
use crate::formats::codec::wkb;
use crate::formats::error::{ParseError, ReadError, no_geometry};
use crate::formats::held::HeldFile;
use crate::formats::read::job::Job;
use crate::formats::read::rows::{Draft, Rows};
use crate::formats::tabular::{Placement, sample_cell};
use crate::model::{FieldId, Kind, LonLat, Value};

/// The most rows and about the most bytes of a batch, so that it stays in the processor's caches
/// while its rows are put together.
const BATCH_ROWS: usize = if cfg!(test) { 3 } else { 2048 };
const BATCH_BYTES: usize = 4 << 20;

/// The columns that hold a file's geometry.
#[derive(Clone, Copy)]
pub enum GeometryColumns {
    /// As in any table. Bytes in a geometry column are WKB.
    Tabular(Placement),
    /// One column of GeoArrow's nested lists.
    GeoArrow { column: usize, kind: Kind },
}

impl GeometryColumns {
    /// Which columns these are, whatever their encoding.
    pub fn placement(self) -> Placement {
        match self {
            Self::Tabular(placement) => placement,
            Self::GeoArrow { column, .. } => Placement::geometry(column),
        }
    }
}

/// Which columns are read for what.
struct Wanted<'a> {
    geometry: GeometryColumns,
    attributes: &'a [usize],
    /// The geometry's columns that are no attributes, and so are read for it alone.
    used_up: Vec<usize>,
    /// Its other columns, such as a quadkey or a hemisphere.
    shared: Vec<usize>,
    /// Set if the geometry is simply these two columns, which has a fast path.
    lon_lat: Option<[usize; 2]>,
}

/// A row group, and where it is in its file.
pub struct RowGroup<'a> {
    pub metadata: &'a RowGroupMetaData,
    /// Its rows among the file's, from 0.
    pub rows: Range<usize>,
}

/// A file's top-level columns. A column's number is its index in `nodes` and `names`.
pub struct Columns<'a> {
    pub job: &'a Job<'a>,
    file: &'a HeldFile,
    pub nodes: Vec<Node>,
    pub names: Vec<String>,
}

/// The leaves of a row group, ready to be read.
struct OpenGroup {
    /// By number, with none for those that are not read.
    leaves: Vec<Option<Leaf>>,
    batch_rows: usize,
}

impl<'job> Columns<'job> {
    /// The columns of `file`, whose schema has `fields` at its root.
    pub fn new(job: &'job Job<'job>, file: &'job HeldFile, fields: &[TypePtr]) -> Self {
        let mut next_leaf = 0;
        let nodes = fields.iter().map(|field| Node::of_column(field, &mut next_leaf)).collect();
        let names = fields.iter().map(|field| field.name().into()).collect();
        Self { job, file, nodes, names }
    }

    /// Checks and opens the leaves of the `wanted` columns, and chooses the size of their batches.
    /// `pages_of` gives the bytes that are to be read of each.
    fn open(
        &self,
        group: &RowGroupMetaData,
        wanted: impl Iterator<Item = usize>,
        pages_of: impl Fn(&ColumnChunkMetaData) -> Result<Bytes, ParseError>,
    ) -> Result<OpenGroup, ParseError> {
        let rows = usize::try_from(group.num_rows()).unwrap_or(0);
        let mut leaves: Vec<_> = group.columns().iter().map(|_| None).collect();
        let mut total_size = 0;
        let mut largest_prefixed_page = 0;
        // All that is absent is told at once, so that it can be fetched at once.
        let mut absent = Vec::new();
        for index in wanted.flat_map(|column| self.nodes[column].leaves.clone()) {
            let chunk = group.columns().get(index).ok_or("a column is missing")?;
            let pages = match pages_of(chunk) {
                Err(ParseError::Fatal(error)) => {
                    let ReadError::NotFetched(ranges) = *error else {
                        return Err(ParseError::Fatal(error));
                    };
                    absent.extend(ranges);
                    continue;
                }
                pages => pages?,
            };
            let claims = Claims::read(&pages, chunk, self.job.limits)?;
            self.job.count_unpacked(claims.total_size as u64)?;
            total_size += claims.total_size;
            largest_prefixed_page = largest_prefixed_page.max(claims.largest_prefixed_page);
            let pages = Pages::open(pages, chunk, rows, &claims)?;
            leaves[index] = Some(Leaf::new(chunk.column_descr_ptr(), pages));
        }
        if !absent.is_empty() {
            return Err(ReadError::NotFetched(absent).into());
        }
        let row_size = total_size / rows.max(1) + leaves.len();
        let rows_in_cache = BATCH_BYTES / row_size.max(1);
        let rows_in_limit = page_limit(self.job.limits) / largest_prefixed_page.max(1);
        Ok(OpenGroup { leaves, batch_rows: rows_in_cache.min(rows_in_limit).clamp(1, BATCH_ROWS) })
    }

    /// Decodes the next batch of every open leaf, and gives a cursor at its start.
    fn fill<'a>(&'a self, group: &'a mut OpenGroup, rows: usize) -> Result<Cursor<'a>, ParseError> {
        let limits = self.job.limits;
        for leaf in group.leaves.iter_mut().flatten() {
            // A batch may need a dictionary and a data page that are both of the largest size.
            leaf.fill(rows, page_limit(limits).saturating_mul(2))?;
            self.job.count_unpacked((rows + leaf.repeated_entries()) as u64)?;
        }
        let offsets = vec![LeafOffset::default(); group.leaves.len()];
        Ok(Cursor { leaves: &group.leaves, offsets, limits })
    }

    /// The first rows of a group, as text. A value is empty if it is null or unreadable, or has more
    /// parts than a pair of coordinates.
    pub fn sample(
        &self,
        group: &RowGroupMetaData,
        max_rows: usize,
    ) -> Result<Vec<Vec<Cow<'static, str>>>, ParseError> {
        let small = (0..self.nodes.len()).filter(|&column| self.nodes[column].leaves.len() <= 2);
        let mut open = self.open(group, small, |chunk| first_pages(self.file, chunk, max_rows))?;
        let rows =
            usize::try_from(group.num_rows()).unwrap_or(0).min(max_rows).min(open.batch_rows);
        let mut cursor = self.fill(&mut open, rows)?;
        let mut cell = |node: &Node| {
            if node.leaves.len() > 2 {
                return Cow::Borrowed("");
            }
            sample_cell(cursor.value(node))
        };
        Ok((0..rows).map(|_| self.nodes.iter().map(&mut cell).collect()).collect())
    }

    /// Passes the features of a group on to `rows`. `attributes` are numbers of columns.
    pub fn read(
        &self,
        group: &RowGroup<'_>,
        geometry: GeometryColumns,
        attributes: &[usize],
        rows: &mut Rows<'_>,
    ) -> Result<(), ReadError> {
        let damaged = |error: ParseError, row: usize| {
            error.in_file(FORMAT, &format!("the part from row {}", row + 1), self.job.limits)
        };
        let columns = geometry.placement().columns().into_iter();
        let (shared, used_up) = columns.partition(|column| attributes.contains(column));
        let lon_lat = geometry.placement().as_lon_lat();
        let wanted = Wanted { geometry, attributes, used_up, shared, lon_lat };
        let all_wanted = || wanted.used_up.iter().chain(attributes).copied();
        let mut open = self
            .open(group.metadata, all_wanted(), |chunk| all_pages(self.file, chunk))
            .map_err(|error| damaged(error, group.rows.start))?;
        let mut row_start = Vec::new();
        for first in group.rows.clone().step_by(open.batch_rows) {
            let count = open.batch_rows.min(group.rows.end - first);
            let mut cursor = self.fill(&mut open, count).map_err(|error| damaged(error, first))?;
            let mut draft = Draft::default();
            let mut cells = Vec::new();
            for row in first..first + count {
                draft.clear();
                row_start.clone_from(&cursor.offsets);
                let outcome = self.feature(&mut cursor, &wanted, &mut cells, &mut draft);
                if outcome.is_err() {
                    // The leaves may be anywhere in the row, so it is skipped from its start.
                    cursor.offsets.clone_from(&row_start);
                    for column in all_wanted() {
                        cursor.skip_row(&self.nodes[column]);
                    }
                    rows.count_skipped_bytes(size_of::<LonLat>() * draft.geometry.positions.len());
                }
                rows.take(row, outcome, &mut draft)?;
            }
            rows.advance(count)?;
        }
        Ok(())
    }

    /// Reads the row at the cursor into the empty `draft`. `cells` is room for its geometry's values.
    #[inline]
    fn feature<'a>(
        &self,
        cursor: &mut Cursor<'a>,
        wanted: &Wanted<'_>,
        cells: &mut Vec<(usize, Value<'a>)>,
        draft: &mut Draft<'a>,
    ) -> Result<(), ParseError> {
        for &column in wanted.attributes {
            cursor.push(&self.nodes[column], column as FieldId, &mut draft.attributes)?;
        }
        let placement = match &wanted.geometry {
            &GeometryColumns::GeoArrow { column, kind } => {
                return geoarrow::read(cursor, &self.nodes[column], kind, &mut draft.geometry);
            }
            GeometryColumns::Tabular(placement) => placement,
        };
        cells.clear();
        match placement {
            _ if let Some([lon_column, lat_column]) = wanted.lon_lat => {
                let lon = cursor.value(&self.nodes[lon_column])?;
                let lat = cursor.value(&self.nodes[lat_column])?;
                if let (Some(lon), Some(lat)) = (lon.as_number(), lat.as_number()) {
                    draft.geometry.set_point(LonLat { lon, lat });
                    return Ok(());
                }
                cells.extend([(lon_column, lon), (lat_column, lat)]);
            }
            &Placement::Geometry { column, ref fallback } if self.nodes[column].is_leaf() => {
                match cursor.step(self.nodes[column].leaves.start) {
                    None if fallback.is_none() => return no_geometry(),
                    None => {}
                    // WKB starts with its byte order, where text has a printable character.
                    Some((leaf, index)) => match leaf.blob(index) {
                        Some(bytes @ [0 | 1, ..]) => {
                            return wkb::parse(bytes, draft, cursor.limits);
                        }
                        _ => cells.push((column, leaf.value(index, cursor.limits)?)),
                    },
                }
            }
            _ => {
                for &column in &wanted.used_up {
                    cells.push((column, cursor.value(&self.nodes[column])?));
                }
            }
        }
        for &column in &wanted.shared {
            let attribute = draft.attributes.iter().find(|(field, _)| *field as usize == column);
            cells.extend(attribute.map(|(_, value)| (column, value.clone())));
        }
        placement.locate_values(cells, |column| &self.names[column], draft, cursor.limits)
    }
}
