//! What a GeoPackage says of itself: its tables, its layers and their coordinate systems.

use super::schema::{Column, columns};
use super::sqlite::{Database, Page, Stored, Values};
use crate::formats::codec::binary::text;
use crate::formats::error::{ParseError, invalid};
use crate::formats::read::fields::position_of;
use crate::formats::read::job::Job;
use crate::formats::read::limits::Limit;
use crate::model::excerpt;

/// More than the descriptions of any GeoPackage's tables hold, which are read into memory.
const MOST_BYTES: usize = 64 << 20;

pub struct Catalog<'a> {
    job: &'a Job<'a>,
    pub database: Database<'a>,
    /// The rows of `sqlite_schema`: type, name, table, root page and statement.
    entries: Vec<Vec<String>>,
}

pub struct Table<'a> {
    pub columns: Vec<Column>,
    pub pages: Vec<Page<'a>>,
}

impl<'a> Catalog<'a> {
    pub fn open(job: &'a Job<'a>, bytes: &'a [u8]) -> Result<Self, ParseError> {
        let mut catalog = Self { job, database: Database::open(bytes)?, entries: Vec::new() };
        catalog.entries = catalog.texts(&catalog.database.leaves(1)?, 5, None)?;
        catalog.entries.retain(|entry| matches!(&*entry[0], "table" | "view"));
        Ok(catalog)
    }

    fn entry(&self, name: &str) -> Option<&[String]> {
        position_of(name, self.entries.iter().map(|entry| entry[1].as_str()))
            .map(|at| &*self.entries[at])
    }

    pub fn has(&self, name: &str) -> bool {
        self.entry(name).is_some()
    }

    /// Whether rows are stored for `name`, which they are not for a view or a virtual table.
    pub fn is_stored(&self, name: &str) -> bool {
        self.entry(name).is_none_or(|entry| entry[0] == "table" && entry[3] != "0")
    }

    pub fn table(&self, name: &str) -> Result<Table<'a>, ParseError> {
        let Some([_, _, _, root, statement]) = self.entry(name).filter(|_| self.is_stored(name))
        else {
            return invalid(format!("there is no table {}", excerpt(name)));
        };
        // The standard's own tables must be readable under any limit.
        let most = self.job.limits.max_columns.max(16);
        let columns = columns(statement, most)?;
        if columns.len() > most {
            return Err(ParseError::OverLimit(Limit::Columns));
        }
        Ok(Table { columns, pages: self.database.leaves(root.parse().unwrap_or(0))? })
    }

    /// Some columns of a small table, as text.
    pub fn select<const N: usize>(
        &self,
        name: &str,
        wanted: [&str; N],
    ) -> Result<Vec<[String; N]>, ParseError> {
        let Table { columns, pages } = self.table(name)?;
        let rows =
            self.texts(&pages, columns.len(), columns.iter().position(|column| column.is_row_id))?;
        let places =
            wanted.map(|name| position_of(name, columns.iter().map(|column| column.name.as_str())));
        Ok(rows
            .iter()
            .map(|row| places.map(|at| at.map(|at| row[at].clone()).unwrap_or_default()))
            .collect())
    }

    fn texts(
        &self,
        pages: &[Page<'a>],
        width: usize,
        row_id: Option<usize>,
    ) -> Result<Vec<Vec<String>>, ParseError> {
        let (mut rows, mut size) = (Vec::new(), 0);
        for (page, index) in
            pages.iter().flat_map(|page| (0..page.rows()).map(move |index| (page, index)))
        {
            let (id, record) = self.database.row(*page, index, MOST_BYTES)?;
            size += record.len() + 32 * (width + 1);
            if size > MOST_BYTES {
                return invalid("the descriptions of its tables are too long");
            }
            let mut values = Values::of(&record)?;
            let cell = |column: usize| match values.next_value()? {
                _ if row_id == Some(column) => Ok(id.to_string()),
                Some(Stored::Integer(number)) => Ok(number.to_string()),
                Some(Stored::Text(bytes)) => text(bytes).map(String::from),
                _ => Ok(String::new()),
            };
            rows.push((0..width).map(cell).collect::<Result<_, ParseError>>()?);
        }
        Ok(rows)
    }
}
