//! GeoPackages: one table of features, its pages read in parallel.

mod catalog;
mod schema;
mod sqlite;

use catalog::{Catalog, Table};
use schema::Column;
use sqlite::{Page, Stored, Values};

use super::codec::binary::{Input, float, hex, integer, text};
use super::codec::dates::{self, DateOrder, Written};
use super::codec::wkb;
use super::crs::Declared;
use super::error::{ParseError, invalid, no_geometry};
use super::read::fields::{choose_layer, declare, find_named, id_column};
use super::read::job::{Job, Outcome, PART_BYTES, Pass};
use super::read::report::Locator;
use super::read::rows::{Draft, Rows};
use super::{IdField, ReadError, geojson};
use crate::model::{FieldId, Format, InputLimits, Value};

const FORMAT: &str = "GeoPackage";
const LAYERS: &str = "gpkg_geometry_columns";

/// What is done with a column.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Geometry,
    Unused,
    RowId,
    Boolean,
    Real,
    Date,
    Json,
    Plain,
}

pub fn read(job: &Job<'_>, bytes: &[u8], layer: Option<&str>) -> Outcome {
    let damaged =
        |part: &'static str| move |error: ParseError| error.in_file(FORMAT, part, job.limits);
    let catalog = Catalog::open(job, bytes).map_err(damaged("its database"))?;
    if !catalog.has(LAYERS) {
        return Err(ReadError::Unsupported("an SQLite database with no GeoPackage features"));
    }
    let layers =
        catalog.select(LAYERS, ["table_name", "column_name", "srs_id"]).map_err(damaged(LAYERS))?;
    let [name, geometry, system] =
        &layers[choose_layer("layer", layer, layers.iter().map(|layer| &*layer[0]))?];
    if !catalog.is_stored(name) {
        return Err(ReadError::Unsupported(
            "a GeoPackage whose layer is a view or a virtual table",
        ));
    }
    let Table { columns, pages } = catalog.table(name).map_err(damaged("its layer"))?;
    let wanted =
        ["srs_id", "organization", "organization_coordsys_id", "definition", "definition_12_063"];
    let systems = catalog
        .select("gpkg_spatial_ref_sys", wanted)
        .map_err(damaged("its coordinate systems"))?;
    let crs = &*job.crs(declared(system, &systems))?;

    let mut fields = declare(job, columns.iter().map(|column| column.name.as_str()))?;
    let names = columns.iter().map(|column| column.name.as_str());
    let geometry =
        find_named("geometry", job.reading.geometry.as_ref().unwrap_or(geometry), names)?;
    let key = columns.iter().position(|column| column.is_row_id);
    let id = id_column(job, &fields)?
        .or(key.map(|at| IdField { field: at as FieldId, is_attribute: false }));
    let described = catalog
        .select("gpkg_data_columns", ["table_name", "column_name", "mime_type"])
        .unwrap_or_default();
    let json: foldhash::HashSet<&String> = described
        .iter()
        .filter(|[table, _, mime]| table == name && mime == "application/json")
        .map(|row| &row[1])
        .collect();
    let role = |(at, column): (usize, &Column)| match column.declared_type.as_str() {
        _ if at == geometry => Role::Geometry,
        _ if column.is_row_id && id.is_some_and(|id| id.field as usize == at) => Role::RowId,
        _ if column.is_row_id => Role::Unused,
        _ if json.contains(&column.name) => Role::Json,
        "BOOLEAN" => Role::Boolean,
        "REAL" | "DOUBLE" | "FLOAT" => Role::Real,
        "DATE" | "DATETIME" => Role::Date,
        _ => Role::Plain,
    };
    let roles: Vec<Role> = columns.iter().enumerate().map(role).collect();
    fields.retain(|field| !matches!(roles[field.0 as usize], Role::Geometry | Role::Unused));

    let mut count = 0;
    let parts: Vec<_> = pages
        .chunks(PART_BYTES.div_ceil(catalog.database.page_size))
        .map(|pages| {
            let first = count;
            count += pages.iter().map(Page::rows).sum::<usize>();
            Ok((first, pages))
        })
        .collect();
    // Rows can share their overflow pages, and columns have defaults.
    let pass = Pass { source: Locator::Rows, crs, work: count, expands: true };
    let parse = |(mut row, pages): (usize, &[Page<'_>]), rows: &mut Rows<'_>| {
        let mut spare = Draft::default();
        for &page in pages {
            rows.advance(page.rows())?;
            for index in 0..page.rows() {
                let (id, record) =
                    match catalog.database.row(page, index, job.limits.max_feature_size) {
                        Ok(found) => found,
                        Err(past @ ParseError::OverLimit(_)) => return rows.skip(row, past),
                        Err(error) => {
                            return Err(error.in_file(
                                FORMAT,
                                &rows.place(row).to_string(),
                                job.limits,
                            ));
                        }
                    };
                let mut draft = spare.recycle();
                let outcome = feature(id, &record, (&columns, &roles), &mut draft, job.limits);
                rows.wasted(if outcome.is_ok() { 0 } else { record.len() });
                rows.take(row, outcome, &mut draft)?;
                (spare, row) = (draft.recycle(), row + 1);
            }
        }
        Ok(())
    };
    job.run(pass, parts.into_iter(), parse)?.into_table(
        Locator::Rows,
        Format::GeoPackage,
        fields,
        id,
    )
}

fn declared<'a>(id: &'a str, systems: &'a [[String; 5]]) -> Declared<'a> {
    // The standard's undefined systems, and GDAL's.
    if matches!(id, "0" | "-1") {
        return Declared::Nothing;
    }
    let Some([_, authority, code, first, second]) = systems.iter().find(|system| system[0] == id)
    else {
        return id.parse().map_or(Declared::Text(id), Declared::Epsg);
    };
    let definition = if first == "undefined" { second } else { first };
    match code.parse() {
        Ok(code) if authority.eq_ignore_ascii_case("EPSG") => Declared::Both(code, definition),
        _ if definition.contains("\"Undefined SRS\"") => Declared::Nothing,
        _ => Declared::Text(definition),
    }
}

fn feature<'a>(
    id: i64,
    record: &'a [u8],
    (columns, roles): (&'a [Column], &[Role]),
    draft: &mut Draft<'a>,
    limits: &'a InputLimits,
) -> Result<(), ParseError> {
    let mut values = Values::of(record)?;
    for (field, (column, &role)) in (0..).zip(columns.iter().zip(roles)) {
        let value = match (role, values.next_value()?) {
            (Role::Unused, _) => continue,
            (Role::Geometry, Some(Stored::Blob(blob))) => {
                wkb::parse(without_header(blob)?, draft, limits)?;
                continue;
            }
            (Role::Geometry, _) => return no_geometry(),
            (Role::RowId, _) => integer(id),
            (_, None) => column.default.clone(),
            (_, Some(Stored::Null)) => Value::Null,
            (_, Some(Stored::Integer(number))) => integer(number),
            (_, Some(Stored::Real(number))) => float(number),
            (_, Some(Stored::Text(bytes))) => Value::Text(text(bytes)?.into()),
            (_, Some(Stored::Blob(bytes))) => Value::Text(hex(bytes)),
        };
        let meant = match (role, &value) {
            (Role::Boolean, Value::Int(number)) => Some(Value::Bool(*number != 0)),
            // SQLite stores a whole real number as an integer.
            (Role::Real, Value::Int(number)) => Some(Value::Float(*number as f64)),
            (Role::Date, Value::Text(date)) if !dates::is_iso(date) => {
                Written::parse(date, DateOrder::Unknown)
                    .map(|date| Value::Text(date.to_iso().into()))
            }
            (Role::Json, Value::Text(json)) => {
                geojson::json_or_nothing(json, limits)?.map(|json| json.to_static())
            }
            _ => None,
        };
        draft.attributes.push((field, meant.unwrap_or(value)));
    }
    Ok(())
}

/// The WKB after a geometry's own header and its bounding box.
fn without_header(blob: &[u8]) -> Result<&[u8], ParseError> {
    let mut input = Input(blob);
    let [b'G', b'P', _, flags, ..] = input.array::<8>()? else {
        return invalid("its geometry is not in GeoPackage's binary form");
    };
    let size = [0, 32, 48, 48, 64].get(usize::from(flags >> 1 & 7)).filter(|_| flags & 0x20 == 0);
    input.take(*size.ok_or("its geometry is of an extended type, which is not read")?)?;
    Ok(input.0)
}
