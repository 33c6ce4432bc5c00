//! What the database's own catalog says of its tables.

use std::fmt;

use serde::Deserialize;
use sqlx::{Row, query};

use super::{Database, TableError};
use crate::model::suggestion;

/// A name as SQL takes it, whatever it holds. Every name in a statement goes through here.
pub(super) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A table or a view. It is displayed as `schema.name`, with quotes only where they are needed to
/// tell the two apart.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct TableName {
    pub schema: String,
    pub name: String,
}

impl TableName {
    pub(super) fn to_sql(&self) -> String {
        format!("{}.{}", quoted(&self.schema), quoted(&self.name))
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |name: &str| if name.contains(['.', '"']) { quoted(name) } else { name.into() };
        write!(out, "{}.{}", shown(&self.schema), shown(&self.name))
    }
}

/// One row of `tables.sql`.
struct Listed {
    table: TableName,
    is_partition: bool,
    /// Whether the role's `search_path` finds it without its schema.
    is_visible: bool,
}

impl Listed {
    /// The ways that a user may write its name.
    fn spellings(&self) -> Vec<String> {
        let TableName { schema, name } = &self.table;
        let names = [name.clone(), quoted(name)];
        let mut spellings = Vec::new();
        for schema in [schema.clone(), quoted(schema)] {
            spellings.extend(names.iter().map(|name| format!("{schema}.{name}")));
        }
        if self.is_visible {
            spellings.extend(names);
        }
        spellings
    }
}

/// All that decides how a table is read and followed. If any of it changes, the table is read
/// again: replication tells of no such change, and a rewritten table sends no rows.
#[derive(PartialEq, Deserialize)]
pub(super) struct Definition {
    /// PostgreSQL's letter, such as `r` for a table and `v` for a view.
    pub kind: char,
    pub has_row_security: bool,
    /// The table itself, and its partitions or heirs.
    pub members: Vec<Member>,
    /// The columns that the role may read.
    pub columns: Vec<Column>,
    /// The names of the primary key's columns.
    pub key: Vec<String>,
    pub is_key_deferrable: bool,
    /// Whether the publication called `thintiles` lists the table, if there is one.
    pub own_publication_has_table: Option<bool>,
    pub publication: Option<Publication>,
    pub server: Server,
}

/// A table that holds some of the rows.
#[derive(PartialEq, Deserialize)]
pub(super) struct Member {
    pub oid: u32,
    #[serde(flatten)]
    pub table: TableName,
    pub kind: char,
    /// Changes whenever the table is rewritten.
    file: u32,
    /// Changes whenever a partition is attached, as what it went through while detached is not sent.
    attachment: Option<String>,
    pub is_logged: bool,
    /// Whether its replica identity includes the primary key.
    pub logs_key: bool,
}

/// A column and its type. A type is known by its *send function*, which writes it in binary.
#[derive(Clone, PartialEq, Deserialize)]
pub(super) struct Column {
    pub name: String,
    /// Tells it from a dropped column of the same name.
    number: u16,
    pub type_oid: u32,
    /// The type in SQL, as the database has quoted it.
    pub type_name: String,
    /// Holds a spatial column's SRID.
    pub modifier: i32,
    pub send: String,
    /// For a spatial column, this is where PostGIS is installed.
    pub send_schema: String,
    pub element_send: String,
    /// Changes whenever an enum's labels do.
    labels: Option<String>,
}

#[derive(PartialEq, Deserialize)]
pub(super) struct Publication {
    pub name: String,
    version: String,
}

/// The settings that decide whether changes can be followed.
#[derive(PartialEq, Deserialize)]
pub(super) struct Server {
    /// As in 150004 for 15.4.
    pub version: u32,
    pub wal_level: String,
    pub synchronous_standbys: String,
    pub is_standby: bool,
}

/// A table's definition, and the database's guess at its size.
pub(super) struct Described {
    pub definition: Definition,
    pub expected_rows: usize,
}

impl Database {
    async fn list(&self) -> Result<Vec<Listed>, TableError> {
        let mut tables = Vec::new();
        for row in self.fetch(|| query(include_str!("tables.sql"))).await? {
            let table = TableName { schema: row.try_get(0)?, name: row.try_get(1)? };
            tables.push(Listed {
                table,
                is_partition: row.try_get(2)?,
                is_visible: row.try_get(3)?,
            });
        }
        if tables.is_empty() {
            return Err(TableError::NoTables { role: self.address.role().into() });
        }
        Ok(tables)
    }

    /// The spatial tables and views, in order of name. A partition counts only as part of its table.
    pub async fn tables(&self) -> Result<Vec<TableName>, TableError> {
        let whole_tables = self.list().await?.into_iter().filter(|listed| !listed.is_partition);
        Ok(whole_tables.map(|listed| listed.table).collect())
    }

    /// The spatial table that a user means by `text`. The text is only compared with the names
    /// that the database has, and never becomes SQL.
    pub async fn find_table(&self, text: &str) -> Result<TableName, TableError> {
        let tables = self.list().await?;
        let spelled = |text: &str| {
            tables.iter().find(|listed| listed.spellings().iter().any(|known| known == text))
        };
        let exact = tables.iter().find(|listed| listed.table.to_string() == text);
        // SQL takes a name without quotes to be in lower case.
        match exact.or_else(|| spelled(text)).or_else(|| spelled(&text.to_lowercase())) {
            Some(found) => Ok(found.table.clone()),
            None => {
                let names: Vec<_> = tables.iter().map(|listed| listed.table.to_string()).collect();
                let hint = suggestion(text, names.iter().map(String::as_str));
                Err(TableError::NoSuchTable { name: text.into(), hint })
            }
        }
    }

    /// Describes a table as it is now.
    pub(super) async fn describe(&self, table: &TableName) -> Result<Described, TableError> {
        let describe = || query(include_str!("describe.sql")).bind(&table.schema).bind(&table.name);
        let row = self.fetch(describe).await?.pop();
        let row = row.ok_or_else(|| TableError::Gone(table.to_string()))?;
        let definition = serde_json::from_str(row.try_get(0)?)
            .map_err(|error| TableError::Refused(format!("an odd description, with {error}")))?;
        let expected_rows = row.try_get::<Option<f64>, _>(1)?.unwrap_or_default() as usize;
        Ok(Described { definition, expected_rows })
    }
}
