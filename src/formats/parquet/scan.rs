//! Decides which columns and row groups of a file are read. Both the reader and the plan of what to
//! fetch go by this, so they cannot disagree.

use std::ops::Range;
use std::sync::Arc;

use parquet::file::metadata::ParquetMetaData;
use serde_json::Value as Json;

use super::extents::Extents;
use super::group::{Columns, GeometryColumns, RowGroup};
use super::statistics::GroupStatistics;
use super::{claims, footer, geometry_columns, in_footer};
use crate::formats::codec::export_names::{MIN_ZOOM, PARQUET_KEY};
use crate::formats::codec::geo_metadata;
use crate::formats::crs::{Crs, Declared};
use crate::formats::error::{ParseError, ReadError};
use crate::formats::held::HeldFile;
use crate::formats::read::contract::{IdField, NamedField};
use crate::formats::read::fields::{declare, id_column};
use crate::formats::read::findings::Observed;
use crate::formats::read::folders;
use crate::formats::read::job::Job;
use crate::formats::read::selection::slot;
use crate::formats::tabular::Placement;
use crate::model::filter::Possible;
use crate::model::{FieldId, Value};

/// How a file is read under the settings of its job.
pub struct Scan<'a> {
    pub columns: Columns<'a>,
    pub geometry: GeometryColumns,
    pub crs: Arc<Crs>,
    pub has_curved_edges: bool,
    /// All the attributes that the file has.
    pub fields: Vec<NamedField>,
    /// The columns of those that are read.
    pub attributes: Vec<usize>,
    pub id: Option<IdField>,
    /// The row groups that may have rows to keep.
    pub groups: Vec<RowGroup<'a>>,
    /// How many rows the others have.
    pub pruned_rows: u64,
    /// By field, what the statistics show of the columns in `where`. Its types are thus checked
    /// even if no row is read.
    pub observed: Vec<Observed>,
    pub warnings: Vec<String>,
}

impl<'a> Scan<'a> {
    pub fn new(
        job: &'a Job<'a>,
        file: &'a HeldFile,
        metadata: &'a ParquetMetaData,
    ) -> Result<Self, ReadError> {
        let json = |key| footer::json(metadata, key).map_err(|error| in_footer(job, error));
        let geo = json("geo")?;
        let exported = json(PARQUET_KEY)?;
        let schema = metadata.file_metadata().schema_descr();
        let roots = schema.root_schema().get_fields();
        let mut fields = declare(job, roots.iter().map(|field| field.name()))?;
        let columns = Columns::new(job, file, roots);

        let (geometry, warnings) = geometry_columns::find(&columns, metadata, &geo)?;
        // What GeoParquet's metadata says of the geometry's column.
        let mut description = &Json::Null;
        let mut crs_text = None;
        let mut has_curved_edges = false;
        let mut is_primary = false;
        if let GeometryColumns::GeoArrow { column, .. }
        | GeometryColumns::Tabular(Placement::Geometry { column, .. }) = geometry
        {
            let name = &columns.names[column];
            description = &geo["columns"][name];
            let leaf = schema.columns().get(columns.nodes[column].leaves.start);
            crs_text = leaf.and_then(|leaf| footer::crs(metadata, description, leaf));
            has_curved_edges = geo_metadata::has_curved_edges(description)
                || leaf.is_some_and(|leaf| footer::is_geography(leaf));
            is_primary = geo["primary_column"].as_str().unwrap_or("geometry") == name;
        }
        let declared = crs_text.as_deref().map_or(Declared::Nothing, Declared::Text);
        let crs = geometry.placement().crs(job, declared)?;

        let column_named = |name: &Json| columns.names.iter().position(|known| name == known);
        let id = match column_named(&exported["id"]).filter(|_| job.reading.id.is_none()) {
            Some(column) => Some(IdField { field: column as FieldId, is_attribute: false }),
            None => id_column(job, &fields)?,
        };
        // Boxes that only speed up searches, and the min-zooms of an export, are not attributes.
        let derived = [geo_metadata::covering(description), &exported[MIN_ZOOM]].map(column_named);
        fields.retain(|field| is_attribute(field.id as usize, geometry, &derived));
        job.selection.resolve(&fields, id);
        let attributes = attributes_to_read(job, &fields, geometry);

        let extents = Extents::find(&columns, metadata, geometry, description, is_primary);
        let mut scan = Self {
            columns,
            geometry,
            crs,
            has_curved_edges,
            fields,
            attributes,
            id,
            groups: Vec::new(),
            pruned_rows: 0,
            observed: Vec::new(),
            warnings,
        };
        scan.choose_groups(metadata, &extents)?;
        Ok(scan)
    }

    /// Finds the row groups whose statistics do not rule out `bbox` and `where`.
    fn choose_groups(
        &mut self,
        metadata: &'a ParquetMetaData,
        extents: &Extents,
    ) -> Result<(), ReadError> {
        let job = self.columns.job;
        let criteria = &job.selection.criteria;
        let operands = job.selection.operand_columns();
        let mut row_count = 0_usize;
        for group in metadata.row_groups() {
            let rows = usize::try_from(group.num_rows())
                .map_err(|_| in_footer(job, "a count of rows is negative".into()))?;
            if rows == 0 {
                continue;
            }
            let first = row_count;
            row_count = row_count.saturating_add(rows);
            let statistics = GroupStatistics { file: metadata, group, limits: job.limits };
            let values: Vec<_> =
                operands.iter().map(|name| self.possible(statistics, name)).collect();
            let is_wanted =
                criteria.filter.as_ref().is_none_or(|filter| filter.root.may_hold(&values))
                    && (criteria.window.as_ref())
                        .is_none_or(|window| extents.may_touch(statistics, &self.crs, window));
            if is_wanted {
                // However well they compress, rows cost at least a byte each to read.
                job.count_unpacked(rows as u64)?;
                self.groups.push(RowGroup { metadata: group, rows: first..row_count });
            } else {
                // No real file has more, and the counts of all parts must add up without overflow.
                self.pruned_rows = (self.pruned_rows + rows as u64).min(1 << 40);
            }
        }
        if i64::try_from(row_count) != Ok(metadata.file_metadata().num_rows()) {
            return Err(in_footer(job, "the counts of rows disagree".into()));
        }
        Ok(())
    }

    /// The values that the attribute `name` may have in a group.
    fn possible(&mut self, statistics: GroupStatistics<'_>, name: &str) -> Possible {
        let job = self.columns.job;
        let Some(field) = self.fields.iter().find(|field| field.name == name) else {
            let in_folder =
                job.part.and_then(|part| folders::possible(part.path, name, job.reading));
            return in_folder.unwrap_or(Possible::OneOf(vec![Value::Null]));
        };
        let node = &self.columns.nodes[field.id as usize];
        if !node.is_leaf() || job.casts.covers(field.id) {
            return Possible::Anything;
        }
        let possible = statistics.possible(node.leaves.start);
        if let Possible::Within(span) = &possible {
            let observed = slot(&mut self.observed, field.id);
            observed.note(&span.min);
            observed.note(&span.max);
        }
        possible
    }

    /// The bytes of every column that is read, in every group that is, in no order.
    pub fn ranges(&self, file_size: u64) -> Result<Vec<Range<u64>>, ParseError> {
        let columns = self.geometry.placement().columns();
        let columns = columns.iter().chain(&self.attributes);
        let leaves = columns.flat_map(|&column| self.columns.nodes[column].leaves.clone());
        let chunks = self
            .groups
            .iter()
            .flat_map(|group| leaves.clone().filter_map(|leaf| group.metadata.columns().get(leaf)));
        chunks.map(|chunk| claims::chunk_range(chunk, file_size)).collect()
    }
}

/// Whether a column is neither derived from others nor spent on the geometry. A quadkey is both
/// the geometry and an attribute.
fn is_attribute(column: usize, geometry: GeometryColumns, derived: &[Option<usize>]) -> bool {
    match geometry {
        GeometryColumns::Tabular(Placement::Quadkey(quadkey)) if quadkey == column => true,
        _ if derived.contains(&Some(column)) => false,
        GeometryColumns::Tabular(placement) => !placement.uses(column),
        GeometryColumns::GeoArrow { column: used, .. } => used != column,
    }
}

/// The columns of those `fields` that are kept, or that have a say in which rows are.
fn attributes_to_read(
    job: &Job<'_>,
    fields: &[NamedField],
    geometry: GeometryColumns,
) -> Vec<usize> {
    let of_geometry = geometry.placement().columns();
    let is_read = |field: &&NamedField| {
        let route = job.selection.route(&field.name);
        route.is_kept
            || !route.operands.is_empty()
            || job.casts.covers(field.id)
            || of_geometry.contains(&(field.id as usize))
    };
    fields.iter().filter(is_read).map(|field| field.id as usize).collect()
}
