//! What a GeoPackage says of itself: its tables, its layers and their coordinate systems.

use foldhash::HashSet;
use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::database::{Database, quoted};
use crate::formats::codec::binary::text;
use crate::formats::crs::Declared;
use crate::formats::error::{ParseError, invalid};
use crate::formats::read::fields::index_of;
use crate::model::excerpt;

/// The table that lists the layers of features.
pub const LAYERS: &str = "gpkg_geometry_columns";

/// More than the descriptions of any GeoPackage's tables hold, which are read into memory.
const MAX_BYTES: usize = 64 << 20;

/// The schema of a database, and the connection that it was read on.
pub struct Catalog<'a> {
    pub database: &'a Database<'a>,
    pub connection: &'a Connection,
    relations: Vec<Relation>,
    /// The length of the definitions of all views together.
    pub view_bytes: usize,
}

/// Something that rows can be selected from.
pub struct Relation {
    pub name: String,
    pub kind: RelationKind,
}

/// Where the rows of a [`Relation`] come from.
#[derive(Clone, Copy, PartialEq)]
pub enum RelationKind {
    Table,
    View,
    VirtualTable,
}

/// A column of a table or a view.
pub struct Column {
    pub name: String,
    /// In upper case.
    pub declared_type: String,
    pub is_in_primary_key: bool,
}

/// A row of [`LAYERS`].
pub struct LayerEntry {
    pub table: String,
    pub geometry_column: String,
    pub system_id: String,
}

/// A row of `gpkg_spatial_ref_sys`: a coordinate system.
pub struct System {
    id: String,
    authority: String,
    code: String,
    definition: String,
}

impl<'a> Catalog<'a> {
    /// Lists the tables and views.
    pub fn read(
        database: &'a Database<'a>,
        connection: &'a Connection,
    ) -> Result<Self, ParseError> {
        let mut catalog = Self { database, connection, relations: Vec::new(), view_bytes: 0 };
        let query = "SELECT type, name, rootpage, CAST(sql AS TEXT) FROM sqlite_schema";
        for [kind, name, root_page, definition] in catalog.texts(query, [0, 1, 2, 3])? {
            let kind = match kind.to_ascii_lowercase().as_str() {
                "index" | "trigger" => continue,
                "table" if root_page == "0" => RelationKind::VirtualTable,
                "table" => RelationKind::Table,
                _ => RelationKind::View,
            };
            if kind == RelationKind::View {
                catalog.view_bytes += definition.len();
            }
            catalog.relations.push(Relation { name, kind });
        }
        Ok(catalog)
    }

    /// The table or view of this name.
    pub fn relation(&self, name: &str) -> Result<&Relation, ParseError> {
        match index_of(name, self.relations.iter().map(|relation| relation.name.as_str())) {
            Some(index) => Ok(&self.relations[index]),
            None => no_table(name),
        }
    }

    /// The columns of a relation. Those that a table computes on reading are left out, so that
    /// reading a table runs no SQL from the file.
    pub fn columns(&self, relation: &Relation) -> Result<Vec<Column>, ParseError> {
        const COMPUTED_ON_READING: &str = "2";
        let query = format!("PRAGMA table_xinfo({})", quoted(&relation.name));
        let mut columns = Vec::new();
        for [name, declared_type, key_rank, hidden] in self.texts(&query, [1, 2, 5, 6])? {
            if hidden != COMPUTED_ON_READING {
                // A type may go on with a size or more words, as in `DOUBLE PRECISION`.
                let first_word = declared_type.split([' ', '(']).next().unwrap_or_default();
                let declared_type = first_word.to_ascii_uppercase();
                columns.push(Column { name, declared_type, is_in_primary_key: key_rank != "0" });
            }
        }
        Ok(columns)
    }

    /// The name under which a table's row ids can be selected, which a column may have taken.
    /// A table that is `WITHOUT ROWID` has none.
    pub fn row_id_name(&self, table: &Relation) -> Result<Option<&'static str>, ParseError> {
        let table = quoted(&table.name);
        let columns = self.texts(&format!("PRAGMA table_xinfo({table})"), [1])?;
        let is_free = |name: &&str| !columns.iter().any(|[taken]| taken.eq_ignore_ascii_case(name));
        let exists =
            |name: &&str| self.connection.prepare(&format!("SELECT {name} FROM {table}")).is_ok();
        Ok(["rowid", "_rowid_", "oid"].into_iter().find(is_free).filter(exists))
    }

    /// Whether a table's primary key has an index, which it has unless it is the row id.
    pub fn has_key_index(&self, table: &Relation) -> Result<bool, ParseError> {
        let origins = self.texts(&format!("PRAGMA index_list({})", quoted(&table.name)), [3])?;
        Ok(origins.iter().any(|[origin]| origin == "pk"))
    }

    /// The layers of features, in the order in which they were added.
    pub fn layers(&self) -> Result<Vec<LayerEntry>, ParseError> {
        let rows = self.select(LAYERS, ["table_name", "column_name", "srs_id"])?;
        let entry = |[table, geometry_column, system_id]: [String; 3]| LayerEntry {
            table,
            geometry_column,
            system_id,
        };
        Ok(rows.into_iter().map(entry).collect())
    }

    /// The coordinate systems that the file defines.
    pub fn systems(&self) -> Result<Vec<System>, ParseError> {
        let wanted = [
            "srs_id",
            "organization",
            "organization_coordsys_id",
            "definition",
            "definition_12_063",
        ];
        let system = |[id, authority, code, wkt1, wkt2]: [String; 5]| {
            let definition = if wkt1 == "undefined" { wkt2 } else { wkt1 };
            System { id, authority, code, definition }
        };
        Ok(self.select("gpkg_spatial_ref_sys", wanted)?.into_iter().map(system).collect())
    }

    /// The columns of `table` that the optional `gpkg_data_columns` marks as JSON.
    pub fn json_columns(&self, table: &str) -> HashSet<String> {
        let wanted = ["table_name", "column_name", "mime_type"];
        let rows = self.select("gpkg_data_columns", wanted).unwrap_or_default();
        rows.into_iter()
            .filter(|[name, _, mime_type]| name == table && mime_type == "application/json")
            .map(|[_, column, _]| column)
            .collect()
    }

    /// Some columns of a small table, as text. A column that the table lacks is empty.
    fn select<const N: usize>(
        &self,
        name: &str,
        wanted: [&str; N],
    ) -> Result<Vec<[String; N]>, ParseError> {
        let table = self.relation(name)?;
        if table.kind != RelationKind::Table {
            return no_table(name);
        }
        let columns = self.columns(table)?;
        let expression = |name| {
            let index = index_of(name, columns.iter().map(|column| column.name.as_str()));
            index.map_or("NULL".into(), |index| quoted(&columns[index].name))
        };
        let list = wanted.map(expression).join(", ");
        let query = format!("SELECT {list} FROM {} NOT INDEXED", quoted(&table.name));
        self.texts(&query, std::array::from_fn(|index| index))
    }

    /// The columns at `indexes` of a query's rows. What is neither text nor an integer is empty.
    fn texts<const N: usize>(
        &self,
        query: &str,
        indexes: [usize; N],
    ) -> Result<Vec<[String; N]>, ParseError> {
        let explain = |error| self.database.explain(error);
        let mut statement = self.connection.prepare(query).map_err(explain)?;
        let mut results = statement.raw_query();
        let mut rows = Vec::new();
        let mut size = 0;
        while let Some(result) = results.next().map_err(explain)? {
            let mut row = [const { String::new() }; N];
            for (cell, index) in row.iter_mut().zip(indexes) {
                match result.get_ref(index).map_err(explain)? {
                    ValueRef::Integer(number) => *cell = number.to_string(),
                    ValueRef::Text(bytes) => *cell = text(bytes)?.into(),
                    ValueRef::Blob(bytes) => size += bytes.len(),
                    ValueRef::Null | ValueRef::Real(_) => {}
                }
                size += size_of::<String>() + cell.len();
            }
            if size > MAX_BYTES {
                return invalid("the descriptions of its tables are too long");
            }
            rows.push(row);
        }
        Ok(rows)
    }
}

fn no_table<T>(name: &str) -> Result<T, ParseError> {
    invalid(format!("there is no table {}", excerpt(name)))
}

/// What the file declares the system `id` to be. An id that it does not define is taken for an
/// EPSG code.
pub fn declared_system<'a>(id: &'a str, systems: &'a [System]) -> Declared<'a> {
    // These are the standard's two undefined systems.
    if matches!(id, "0" | "-1") {
        return Declared::Nothing;
    }
    let Some(system) = systems.iter().find(|system| system.id == id) else {
        return id.parse().map_or(Declared::Text(id), Declared::Epsg);
    };
    match system.code.parse() {
        Ok(code) if system.authority.eq_ignore_ascii_case("EPSG") => {
            Declared::Both(code, &system.definition)
        }
        // GDAL has an undefined system of its own.
        _ if system.definition.contains("\"Undefined SRS\"") => Declared::Nothing,
        _ => Declared::Text(&system.definition),
    }
}
