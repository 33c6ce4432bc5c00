//! Cuts a table into runs of rows that can be read side by side.
//!
//! Row ids may have gaps, and messages number the rows without any, so the rows must be counted.
//! SQLite steps over them without decoding them, one part ahead of the threads that read them.

use rusqlite::{Connection, OptionalExtension};

use super::database::Database;
use crate::formats::error::{ParseError, invalid};
use crate::formats::mapping::MappedConnection;
use crate::formats::read::job::PART_BYTES;

/// How many rows are counted to estimate the number of them all.
const SAMPLE_ROWS: usize = 1 << 13;
/// Fewer bytes than any row with a geometry takes.
const SMALLEST_ROW_BYTES: usize = 32;

/// Consecutive rows of a table.
#[derive(Clone, Copy)]
pub struct Part {
    pub first_id: i64,
    /// The number of rows of the table before the part.
    pub rows_before: usize,
    /// The number of its rows. The last part may end before it has that many.
    pub most_rows: usize,
}

/// The parts of a table, in order.
pub struct Parts<'a> {
    database: &'a Database<'a>,
    connection: MappedConnection,
    /// Selects the id of the row that is `?2` rows after the one with the id `?1`.
    skip_query: String,
    upcoming: Option<Part>,
    /// About how many rows the table has.
    pub estimated_rows: usize,
}

impl<'a> Parts<'a> {
    /// `table` and `row_id` are names as they are written in SQL.
    pub fn new(database: &'a Database<'a>, table: &str, row_id: &str) -> Result<Self, ParseError> {
        let connection = database.connect()?;
        let extent =
            Extent::measure(&connection, table, row_id).map_err(|error| database.explain(error))?;
        let most_rows = database.size() / SMALLEST_ROW_BYTES;
        let estimated_rows = extent.as_ref().map_or(0, |extent| extent.rows.min(most_rows));
        let row_bytes = database.size() / estimated_rows.max(1);
        let upcoming = extent.map(|extent| Part {
            first_id: extent.first_id,
            rows_before: 0,
            most_rows: PART_BYTES.div_ceil(row_bytes),
        });
        let skip_query = format!(
            "SELECT {row_id} FROM {table} NOT INDEXED WHERE {row_id} >= ?1 \
             ORDER BY {row_id} LIMIT 1 OFFSET ?2"
        );
        Ok(Self { database, connection, skip_query, upcoming, estimated_rows })
    }

    fn part_after(&self, part: Part) -> Result<Option<Part>, ParseError> {
        let parameters = [part.first_id, part.most_rows as i64];
        let found = self.connection.query_row(&self.skip_query, parameters, |row| row.get(0));
        match found.optional().map_err(|error| self.database.explain(error))? {
            None => Ok(None),
            Some(first_id) if first_id > part.first_id => {
                Ok(Some(Part { first_id, rows_before: part.rows_before + part.most_rows, ..part }))
            }
            Some(_) => out_of_order(),
        }
    }
}

impl Iterator for Parts<'_> {
    type Item = Result<Part, ParseError>;

    fn next(&mut self) -> Option<Self::Item> {
        let part = self.upcoming.take()?;
        Some(self.part_after(part).map(|next| {
            self.upcoming = next;
            part
        }))
    }
}

/// The error for row ids that do not ascend, as when a damaged table uses a page twice.
pub fn out_of_order<T>() -> Result<T, ParseError> {
    invalid("the rows are out of order")
}

/// Where a table starts, and about how many rows it has.
struct Extent {
    first_id: i64,
    rows: usize,
}

impl Extent {
    /// Assumes that all ids are as dense as the first ones. An empty table has no extent.
    ///
    /// `count(*)` of a whole table is a single step for SQLite, which the limit on work could not
    /// end if the table's pages were linked to have no end.
    fn measure(
        connection: &Connection,
        table: &str,
        row_id: &str,
    ) -> rusqlite::Result<Option<Self>> {
        let ids = format!("SELECT {row_id} AS id FROM {table} NOT INDEXED ORDER BY {row_id}");
        let query = format!(
            "SELECT ({ids} LIMIT 1), ({ids} DESC LIMIT 1), max(id), count(id) \
             FROM ({ids} LIMIT {SAMPLE_ROWS})"
        );
        connection.query_row(&query, [], |row| {
            let Some(first_id) = row.get::<_, Option<i64>>(0)? else { return Ok(None) };
            let span_to = |id: i64| id.abs_diff(first_id) as f64 + 1.0;
            let last_id = row.get(1)?;
            let last_sampled_id = row.get(2)?;
            let sampled_rows: f64 = row.get(3)?;
            let rows = sampled_rows * span_to(last_id) / span_to(last_sampled_id);
            Ok(Some(Self { first_id, rows: rows as usize }))
        })
    }
}
