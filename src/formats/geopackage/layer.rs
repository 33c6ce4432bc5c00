//! The layer to read: which of its columns become which fields.

use super::catalog::{Catalog, Column, LayerEntry, Relation, RelationKind};
use super::database::{FORMAT, quoted};
use super::feature::Role;
use crate::formats::error::ReadError;
use crate::formats::read::contract::{IdField, NamedField};
use crate::formats::read::fields::{declare, find_named, id_column};
use crate::formats::read::job::Job;
use crate::model::FieldId;

/// A table or a view of features. A field's number is the index of its column.
pub struct Layer<'a> {
    pub relation: &'a Relation,
    pub columns: Vec<Column>,
    /// One for each column.
    pub roles: Vec<Role>,
    /// The index of the integer column that the format identifies features by.
    pub key: Option<usize>,
    pub fields: Vec<NamedField>,
    pub id: Option<IdField>,
}

impl<'a> Layer<'a> {
    /// Looks up the columns of `relation`, and applies the settings `geometry` and `id`.
    pub fn describe(
        job: &Job<'_>,
        catalog: &Catalog<'_>,
        entry: &LayerEntry,
        relation: &'a Relation,
    ) -> Result<Self, ReadError> {
        let columns = catalog
            .columns(relation)
            .map_err(|error| error.in_file(FORMAT, "its layer", job.limits))?;
        let names = columns.iter().map(|column| column.name.as_str());
        let mut fields = declare(job, names.clone())?;
        let geometry_name = job.reading.geometry.as_ref().unwrap_or(&entry.geometry_column);
        let geometry = find_named("geometry", geometry_name, names)?;
        let key = key_column(relation, &columns);
        let key_as_id = key.map(|index| IdField { field: index as FieldId, is_attribute: false });
        let id = id_column(job, &fields)?.or(key_as_id);
        job.selection.resolve(&fields, id);

        let json_columns = catalog.json_columns(&entry.table);
        let role = |(index, column): (usize, &Column)| match column.declared_type.as_str() {
            _ if index == geometry => Role::Geometry,
            _ if key == Some(index) && id.is_some_and(|id| id.field as usize != index) => {
                Role::Unused
            }
            _ if json_columns.contains(&column.name) => Role::Json,
            "BOOLEAN" => Role::Boolean,
            "REAL" | "DOUBLE" | "FLOAT" => Role::Real,
            "DATE" | "DATETIME" => Role::Date,
            _ => Role::AsStored,
        };
        let roles: Vec<Role> = columns.iter().enumerate().map(role).collect();
        fields.retain(|field| !matches!(roles[field.id as usize], Role::Geometry | Role::Unused));
        Ok(Self { relation, columns, roles, key, fields, id })
    }

    /// The columns, as the list of a `SELECT`.
    pub fn select_list(&self) -> String {
        let names: Vec<_> = self.columns.iter().map(|column| quoted(&column.name)).collect();
        names.join(", ")
    }
}

/// A table's primary key, if that is one integer column. A view has no keys, so its first column
/// counts if it has a name that GDAL gives to them.
fn key_column(relation: &Relation, columns: &[Column]) -> Option<usize> {
    let is_key = |&index: &usize| {
        let column = &columns[index];
        if relation.kind == RelationKind::View {
            index == 0 && matches!(column.name.to_ascii_lowercase().as_str(), "fid" | "ogc_fid")
        } else {
            column.is_in_primary_key
        }
    };
    let keys: Vec<usize> = (0..columns.len()).filter(is_key).collect();
    match keys[..] {
        [only] if columns[only].declared_type == "INTEGER" => Some(only),
        _ => None,
    }
}
