//! Selects the rows of a layer and passes them on as features.

use std::sync::Mutex;

use rusqlite::Connection;

use super::catalog::{Catalog, RelationKind};
use super::database::{Database, FORMAT, quoted};
use super::feature;
use super::layer::Layer;
use super::parts::{Part, Parts, out_of_order};
use crate::formats::crs::Crs;
use crate::formats::error::{ParseError, ReadError};
use crate::formats::read::job::{Job, Parsed, Pass};
use crate::formats::read::location::Locator;
use crate::formats::read::rows::{Draft, Rows};
use crate::model::lock;

/// Reads all the rows of a layer: in parallel if it is a table with row ids, and else in one go.
pub fn read(
    job: &Job<'_>,
    catalog: &Catalog<'_>,
    layer: &Layer<'_>,
    crs: &Crs,
) -> Result<Parsed, ReadError> {
    let scan = Scan { job, database: catalog.database, layer, crs };
    match RowIds::find(catalog, layer).map_err(|error| scan.layer_error(error))? {
        Some(row_ids) => scan.read_in_parts(&row_ids),
        None => scan.read_whole(catalog.connection),
    }
}

/// How to select the row ids of a table along with its columns.
struct RowIds {
    name: &'static str,
    /// The index of the column that has them. It follows the layer's own if none of those does.
    index: usize,
}

impl RowIds {
    fn find(catalog: &Catalog<'_>, layer: &Layer<'_>) -> Result<Option<Self>, ParseError> {
        if layer.relation.kind != RelationKind::Table {
            return Ok(None);
        }
        let Some(name) = catalog.row_id_name(layer.relation)? else { return Ok(None) };
        let index = match layer.key {
            Some(key) if !catalog.has_key_index(layer.relation)? => key,
            _ => layer.columns.len(),
        };
        Ok((index < catalog.database.most_columns()).then_some(Self { name, index }))
    }
}

/// One reading of a layer's rows.
struct Scan<'a> {
    job: &'a Job<'a>,
    database: &'a Database<'a>,
    layer: &'a Layer<'a>,
    crs: &'a Crs,
}

impl Scan<'_> {
    fn read_in_parts(&self, row_ids: &RowIds) -> Result<Parsed, ReadError> {
        let table = quoted(&self.layer.relation.name);
        let row_id = row_ids.name;
        let mut list = self.layer.select_list();
        if row_ids.index == self.layer.columns.len() {
            list = format!("{list}, {row_id}");
        }
        let query = format!(
            "SELECT {list} FROM {table} NOT INDEXED WHERE {row_id} >= ?1 ORDER BY {row_id}"
        );

        let layer_error = |error| self.layer_error(error);
        let parts = Parts::new(self.database, &table, row_id).map_err(layer_error)?;
        // Rows can share their overflow pages, and columns have defaults, so the features can be
        // far larger than the file.
        let pass = Pass {
            locator: Locator::Rows,
            crs: self.crs,
            work: parts.estimated_rows,
            expands: true,
        };
        // Connections are used again, since each new one parses the whole schema.
        let idle = Mutex::new(Vec::new());
        self.job.run(pass, parts.map(|part| part.map_err(layer_error)), |part, rows| {
            let reused = lock(&idle).pop();
            let connection =
                reused.map_or_else(|| self.database.connect(), Ok).map_err(layer_error)?;
            self.read_part(&connection, &query, row_ids.index, part, rows)?;
            lock(&idle).push(connection);
            Ok(())
        })
    }

    fn read_part(
        &self,
        connection: &Connection,
        query: &str,
        row_id_index: usize,
        part: Part,
        rows: &mut Rows<'_>,
    ) -> Result<(), ReadError> {
        rows.advance(part.most_rows)?;
        // A column that was added after a row takes steps, but no bytes of the file.
        self.database.allow_steps(2 * part.most_rows * self.layer.columns.len());
        let query_error = |error| self.layer_error(self.database.explain(error));
        let mut statement = connection.prepare(query).map_err(query_error)?;
        let mut results = statement.query([part.first_id]).map_err(query_error)?;
        let mut spare = Draft::default();
        let mut previous_id = None;
        for offset in part.rows_before..part.rows_before + part.most_rows {
            let row = results.next().map_err(|error| self.row_error(error, offset, rows))?;
            let id = row.and_then(|row| row.get_ref(row_id_index).ok()?.as_i64().ok());
            let is_in_order = match previous_id {
                None => id == Some(part.first_id),
                Some(previous) => id.is_none_or(|id| id > previous),
            };
            if !is_in_order {
                return out_of_order().map_err(|error| self.layer_error(error));
            }
            previous_id = id;
            let Some(row) = row else { break };

            let mut draft = spare.recycle();
            let outcome = feature::read(row, &self.layer.roles, &mut draft, self.job.limits);
            if outcome.is_err() {
                rows.count_skipped_bytes(feature::row_size(row));
            }
            rows.take(offset, outcome.map(drop), &mut draft)?;
            spare = draft.recycle();
        }
        Ok(())
    }

    /// Reads a view, or a table that cannot be cut by its row ids.
    fn read_whole(&self, connection: &Connection) -> Result<Parsed, ReadError> {
        let Layer { relation, roles, .. } = self.layer;
        let list = self.layer.select_list();
        let query = format!("SELECT {list} FROM {} NOT INDEXED", quoted(&relation.name));
        let mut statement = connection
            .prepare(&query)
            .map_err(|error| self.layer_error(self.database.explain(error)))?;
        let mut results = statement.raw_query();
        let pass = Pass { locator: Locator::Rows, crs: self.crs, work: 0, expands: false };
        self.job.run_whole(pass, |rows| {
            let mut spare = Draft::default();
            for offset in 0.. {
                let row = results.next().map_err(|error| self.row_error(error, offset, rows))?;
                let Some(row) = row else { break };
                let mut draft = spare.recycle();
                let outcome = feature::read(row, roles, &mut draft, self.job.limits);
                // A view can make any amount of data, so all of it counts as unpacked.
                let size = outcome.as_ref().map_or_else(|_| feature::row_size(row), |&size| size);
                self.job.count_unpacked(size as u64)?;
                rows.take(offset, outcome.map(drop), &mut draft)?;
                spare = draft.recycle();
            }
            Ok(())
        })
    }

    fn layer_error(&self, error: ParseError) -> ReadError {
        error.in_file(FORMAT, "its layer", self.job.limits)
    }

    /// The error for a row that SQLite cannot produce. No later row can be read either.
    #[cold]
    fn row_error(&self, error: rusqlite::Error, offset: usize, rows: &Rows<'_>) -> ReadError {
        let location = rows.location(offset);
        match self.database.explain(error) {
            ParseError::OverLimit(limit) => limit.error(self.job.limits, Some(location)),
            other => other.in_file(FORMAT, &location.to_string(), self.job.limits),
        }
    }
}
