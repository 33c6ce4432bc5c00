//! GeoPackages: one table or view of features, read through SQLite.

mod catalog;
mod database;
mod feature;
mod layer;
mod parts;
mod scan;
mod view;
mod wal;

use bytes::Bytes;
use catalog::{Catalog, LAYERS, LayerEntry, Relation, RelationKind, declared_system};
use database::{Database, FORMAT};
use layer::Layer;

use super::error::{ParseError, ReadError};
use super::read::fields::choose_layer;
use super::read::job::{Job, ReadResult};
use super::read::location::Locator;
use crate::model::Format;

const NO_FEATURES: &str = "an SQLite database with no GeoPackage features";

/// Whether the file is an SQLite database.
pub fn looks_like(bytes: &[u8]) -> bool {
    bytes.starts_with(b"SQLite format 3\0")
}

/// Reads the layer called `layer`, or the only one. `log` is the database's `-wal` file.
pub fn read(job: &Job<'_>, bytes: &Bytes, log: Option<&[u8]>, layer: Option<&str>) -> ReadResult {
    let database = Database::open(job, bytes, log).map_err(damaged(job, "its database"))?;
    let table = read_database(job, &database, layer);
    if log.is_some() || !wal::is_in_wal_mode(bytes) {
        return table;
    }
    match table {
        Ok(mut table) => {
            table.warnings.push(wal::MISSING_LOG_WARNING.into());
            Ok(table)
        }
        // A new database has even its tables only in its log.
        Err(ReadError::NoFeatures | ReadError::Unsupported(NO_FEATURES)) => {
            Err(ReadError::LacksLog)
        }
        Err(error) => Err(error),
    }
}

fn read_database(job: &Job<'_>, database: &Database<'_>, layer: Option<&str>) -> ReadResult {
    let connection = database.connect().map_err(damaged(job, "its database"))?;
    let catalog = Catalog::read(database, &connection).map_err(damaged(job, "its database"))?;
    if catalog.relation(LAYERS).is_err() {
        return Err(ReadError::Unsupported(NO_FEATURES));
    }
    let entries = catalog.layers().map_err(damaged(job, LAYERS))?;
    let names = entries.iter().map(|entry| entry.table.as_str());
    let entry = &entries[choose_layer("layer", layer, names)?];
    let relation = catalog.relation(&entry.table).map_err(damaged(job, "its layer"))?;
    match relation.kind {
        RelationKind::Table => read_layer(job, &catalog, entry, relation),
        RelationKind::View => view::run(job, database, catalog.view_bytes, |connection| {
            let catalog =
                Catalog::read(database, connection).map_err(damaged(job, "its database"))?;
            read_layer(job, &catalog, entry, relation)
        }),
        RelationKind::VirtualTable => {
            Err(ReadError::Unsupported("a GeoPackage whose layer is a virtual table"))
        }
    }
}

fn read_layer(
    job: &Job<'_>,
    catalog: &Catalog<'_>,
    entry: &LayerEntry,
    relation: &Relation,
) -> ReadResult {
    let systems = catalog.systems().map_err(damaged(job, "its coordinate systems"))?;
    let crs = job.crs(declared_system(&entry.system_id, &systems))?;
    let layer = Layer::describe(job, catalog, entry, relation)?;
    let parsed = scan::read(job, catalog, &layer, &crs)?;
    parsed.into_table(Locator::Rows, Format::GeoPackage, layer.fields, layer.id)
}

/// Makes an error in `part` of the file into the file's error.
fn damaged(job: &Job<'_>, part: &str) -> impl Fn(ParseError) -> ReadError {
    move |error| error.in_file(FORMAT, part, job.limits)
}
