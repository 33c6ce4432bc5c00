//! The rows of a PostGIS table, as binary `COPY` sends them. They are parsed while more arrive.
//!
//! `sources::postgis` talks to the database. It also writes the rows that replication brings in
//! this same form, so a changed row cannot be read differently from a copied one.

mod layout;
mod values;

use std::io;
use std::sync::Mutex;
use std::sync::mpsc::Sender;

pub use layout::{RowBatch, RowLayout, TableColumn, srid_of};
pub use values::WireType;

use super::codec::binary::Input;
use super::codec::{geo_metadata, wkb};
use super::crs::{Declared, Systems};
use super::error::{ParseError, ReadError, no_geometry};
use super::read::contract::{Context, IdField, NamedField};
use super::read::fields::{declare, id_column, unused_name};
use super::read::job::{Job, Parsed, Pass, ReadResult};
use super::read::location::Locator;
use super::read::owned::{OwnedFeature, collect_features};
use super::read::report::Tally;
use super::read::rows::{Draft, Rows};
use crate::model::{FieldId, Format, InputLimits, ReadSettings, Value, lock};
use layout::next_cell;

type Batches = Box<dyn Iterator<Item = io::Result<RowBatch>> + Send>;

/// A table on its way from the database. It can be read once.
pub struct RowStream {
    layout: RowLayout,
    /// The database's guess, for the progress report.
    expected_rows: usize,
    batches: Mutex<Batches>,
    /// Takes the buffers of parsed batches back, as fresh memory is slow to come by.
    spares: Sender<Vec<u8>>,
}

impl RowStream {
    pub fn new(
        layout: RowLayout,
        expected_rows: usize,
        batches: Batches,
        spares: Sender<Vec<u8>>,
    ) -> Self {
        Self { layout, expected_rows, batches: Mutex::new(batches), spares }
    }
}

/// Whether the readers can convert positions from the system with this EPSG code.
pub fn can_convert(code: u32) -> bool {
    Systems::new(None).is_ok_and(|systems| systems.resolve(Declared::Epsg(code)).is_ok())
}

/// Reads a whole table, which unlike a file may be empty.
pub fn read(job: &Job<'_>, stream: &RowStream) -> ReadResult {
    let layout = &stream.layout;
    let reader = Reader::new(job, layout)?;
    let give_back = |batch: RowBatch| drop(stream.spares.send(batch.bytes));
    let parsed = reader.parse(job, stream.expected_rows, &mut *lock(&stream.batches), give_back)?;
    let mut table = parsed.into_table(Locator::Rows, Format::Postgis, reader.fields, reader.id)?;
    if layout.is_geography && table.has_edges {
        table.warnings.push(geo_metadata::CURVED_EDGES_WARNING.into());
    }
    table.warnings.extend(layout.warnings.iter().cloned());
    table.read_from.geometry = Some(layout.columns[layout.geometry].name.clone());
    Ok(table)
}

/// The features of some changed rows, each with its id. A row that an import would skip or leave
/// out gives none.
pub fn read_changed_rows(
    layout: &RowLayout,
    batch: RowBatch,
    reading: &ReadSettings,
    context: Context<'_>,
) -> Result<Vec<OwnedFeature>, ReadError> {
    collect_features(
        reading,
        context,
        |key| key,
        |job| {
            let reader = Reader::new(job, layout)?;
            let mut parsed = reader.parse(job, batch.rows, [Ok(batch)].into_iter(), drop)?;
            // The checks of a whole table are not made again, as a few rows say nothing about it.
            parsed.tally = Tally::default();
            parsed.observed.clear();
            parsed.into_table(Locator::Rows, Format::Postgis, reader.fields, reader.id)
        },
    )
}

/// Makes features of the rows of one layout. A column's field is its index.
struct Reader<'a> {
    layout: &'a RowLayout,
    fields: Vec<NamedField>,
    id: Option<IdField>,
    /// The added field that holds a key of several columns.
    joined_key: Option<FieldId>,
}

impl<'a> Reader<'a> {
    fn new(job: &Job<'_>, layout: &'a RowLayout) -> Result<Self, ReadError> {
        let names = layout.columns.iter().map(|column| column.name.as_str());
        let uses_key = job.reading.id.is_none();
        let joined_name = (uses_key && layout.key.len() > 1)
            .then(|| unused_name("id", |name| names.clone().any(|known| known == name)));
        let joined_key = joined_name.as_ref().map(|_| layout.columns.len() as FieldId);
        let mut fields = declare(job, names.chain(joined_name.as_deref()))?;
        fields.remove(layout.geometry);
        let id = match layout.key.first().filter(|_| uses_key) {
            Some(&column) => {
                let field = joined_key.unwrap_or(column as FieldId);
                Some(IdField { field, is_attribute: false })
            }
            None => id_column(job, &fields)?,
        };
        job.selection.resolve(&fields, id);
        Ok(Self { layout, fields, id, joined_key })
    }

    fn parse(
        &self,
        job: &Job<'_>,
        expected_rows: usize,
        batches: impl Iterator<Item = io::Result<RowBatch>> + Send,
        done_with: impl Fn(RowBatch) + Sync,
    ) -> Result<Parsed, ReadError> {
        // Each geometry names its own system, unless its SRID is 0.
        let crs = job.crs(Declared::Nothing)?;
        let pass = Pass { locator: Locator::Rows, crs: &crs, work: expected_rows, expands: false };
        let parts = batches.map(|batch| Ok(batch?));
        let parsed = job.run(pass, parts, |batch, rows| {
            self.batch(&batch, rows)?;
            done_with(batch);
            Ok(())
        });
        parsed.map(Parsed::allow_empty)
    }

    fn batch(&self, batch: &RowBatch, rows: &mut Rows<'_>) -> Result<(), ReadError> {
        let limits = rows.limits;
        let damaged = |error: ParseError| error.in_file("table's copy", "a row", limits);
        let mut input = Input(&batch.bytes);
        let mut cells = vec![None; self.layout.columns.len()];
        let mut draft = Draft::default();
        for row in batch.first_row..batch.first_row + batch.rows {
            if usize::from(u16::from_be_bytes(input.array().map_err(damaged)?)) != cells.len() {
                return Err(damaged("it has other columns than were asked for".into()));
            }
            for cell in &mut cells {
                *cell = next_cell(&mut input).map_err(damaged)?;
            }
            draft.clear();
            let outcome = self.feature(&cells, &mut draft, limits);
            rows.take(row, outcome, &mut draft)?;
        }
        rows.advance(batch.rows)
    }

    #[inline]
    fn feature<'r>(
        &self,
        cells: &[Option<&'r [u8]>],
        draft: &mut Draft<'r>,
        limits: &'r InputLimits,
    ) -> Result<(), ParseError> {
        let Some(geometry) = cells[self.layout.geometry] else { return no_geometry() };
        wkb::parse(geometry, draft, limits)?;
        for (index, (column, cell)) in self.layout.columns.iter().zip(cells).enumerate() {
            if index != self.layout.geometry {
                let value = cell.map_or(Ok(Value::Null), |bytes| column.read(bytes, limits))?;
                draft.attributes.push((index as FieldId, value));
            }
        }
        if let Some(field) = self.joined_key {
            let key = self.layout.read_key(self.layout.key.iter().map(|&index| cells[index]))?;
            draft.attributes.push((field, Value::Text(RowLayout::id_of_key(&key).into())));
        }
        Ok(())
    }
}
