//! The geometry of an Arrow file, as GeoArrow's extension types or GeoParquet's metadata declare it.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::{Field, Schema};
use serde_json::Value as Json;

use super::values::{self, items, resolve};
use crate::formats::codec::{geo_metadata, wkb};
use crate::formats::error::{ParseError, ReadError, invalid, no_geometry};
use crate::formats::read::fields::find_named;
use crate::formats::read::job::Job;
use crate::formats::read::limits::check_vertices;
use crate::formats::read::rows::Draft;
use crate::formats::tabular::Placement;
use crate::model::{Geometry, InputLimits, Kind, LonLat};

/// The columns that hold the geometry, and what the file says of them.
pub struct GeometryColumns {
    pub placement: Placement,
    /// Its `crs` and its `edges`, or null.
    pub description: Json,
    /// What the column holds, if that is nested lists of positions.
    kind: Option<Kind>,
}

/// The column that the file declares to be a geometry: the one that the setting `geometry` names,
/// or the primary one, or the first.
pub fn declared(job: &Job<'_>, schema: &Schema) -> Result<Option<GeometryColumns>, ReadError> {
    let geo = geo_of(schema);
    let fields = schema.fields();
    let is_declared = |&column: &usize| encoding(&fields[column], &geo).is_some();
    let column = match &job.reading.geometry {
        Some(name) => {
            Some(find_named("geometry", name, fields.iter().map(|field| field.name().as_str()))?)
        }
        None if job.reading.lon.is_some() || job.reading.lat.is_some() => None,
        None => {
            let primary = fields.iter().position(|field| geo["primary_column"] == **field.name());
            primary.or_else(|| (0..fields.len()).find(is_declared))
        }
    };
    let Some(column) = column.filter(is_declared) else { return Ok(None) };
    let found = GeometryColumns::described(schema, Placement::geometry(column));
    let is_serialized = encoding(&fields[column], &geo)
        .is_some_and(|name| name.eq_ignore_ascii_case("wkb") || name.eq_ignore_ascii_case("wkt"));
    if found.kind.is_none() && !is_serialized {
        return Err(ReadError::Unsupported(
            "GeoArrow with boxes or unions of types (write it with WKB)",
        ));
    }
    Ok(Some(found))
}

/// GeoParquet's metadata, which GeoPandas gives its Feather files too.
fn geo_of(schema: &Schema) -> Json {
    parsed(schema.metadata().get("geo").map(String::as_str))
}

fn parsed(text: Option<&str>) -> Json {
    text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}

/// How a column is declared to encode geometries, as in `wkb` or `polygon`.
fn encoding<'a>(field: &'a Field, geo: &'a Json) -> Option<&'a str> {
    let extension = field
        .extension_type_name()
        .and_then(|name| name.strip_prefix("geoarrow.").or_else(|| name.strip_prefix("ogc.")));
    let name = extension.or_else(|| geo["columns"][field.name()]["encoding"].as_str())?;
    Some(name.strip_prefix("geoarrow.").unwrap_or(name))
}

impl GeometryColumns {
    /// Looks up what `schema` says of the column of `placement`.
    pub fn described(schema: &Schema, placement: Placement) -> Self {
        let Placement::Geometry { column, .. } = placement else {
            return Self { placement, description: Json::Null, kind: None };
        };
        let geo = geo_of(schema);
        let field = schema.field(column);
        let description = match &geo["columns"][field.name()] {
            Json::Null => parsed(field.extension_type_metadata()),
            description => description.clone(),
        };
        let kind = encoding(field, &geo).and_then(geo_metadata::kind_of_encoding);
        Self { placement, description, kind }
    }

    /// Reads a row's geometry if it is WKB or nested lists, and returns whether it was.
    #[inline]
    pub fn read_native(
        &self,
        columns: &[ArrayRef],
        row: usize,
        draft: &mut Draft<'_>,
        limits: &InputLimits,
    ) -> Result<bool, ParseError> {
        let Placement::Geometry { column, .. } = self.placement else { return Ok(false) };
        if let Some(kind) = self.kind {
            read_nested(&columns[column], row, kind, &mut draft.geometry, limits)?;
            return Ok(true);
        }
        match resolve(&columns[column], row).and_then(|(array, index)| values::bytes(array, index))
        {
            Some(bytes) => wkb::parse(bytes, draft, limits).map(|()| true),
            None => Ok(false),
        }
    }
}

/// Appends a geometry or a part of this `kind`, which has as many levels of lists as it needs.
fn read_nested(
    array: &dyn Array,
    index: usize,
    kind: Kind,
    out: &mut Geometry,
    limits: &InputLimits,
) -> Result<(), ParseError> {
    let Some((array, index)) = resolve(array, index) else { return no_geometry() };
    if kind == Kind::Point {
        let LonLat { lon, lat } = position(array, index, limits)?;
        wkb::push_point(out, lon, lat);
        return Ok(());
    }
    let Some((parts, range)) = items(array, index) else { return not_nested() };
    check_vertices(out, range.len(), limits)?;
    if kind.is_path() {
        let start = out.positions.len();
        for index in range {
            out.positions.push(position(parts, index, limits)?);
        }
        out.end_path(kind, start);
        return Ok(());
    }
    out.push_parent(kind, range.len());
    for (count, index) in range.enumerate() {
        read_nested(parts, index, kind.of_part(count), out, limits)?;
    }
    Ok(())
}

/// Reads a struct or a list whose first two numbers are x and y. One that is null is NaN.
#[inline]
fn position(array: &dyn Array, index: usize, limits: &InputLimits) -> Result<LonLat, ParseError> {
    let number = |array: &dyn Array, index| -> Result<f64, ParseError> {
        Ok(values::value(array, index, limits)?.as_number().unwrap_or(f64::NAN))
    };
    if let Some(axes) = array.as_struct_opt()
        && let (Some(x), Some(y)) = (axes.column_by_name("x"), axes.column_by_name("y"))
    {
        return Ok(LonLat { lon: number(x, index)?, lat: number(y, index)? });
    }
    match items(array, index) {
        Some((numbers, range)) if range.len() >= 2 => Ok(LonLat {
            lon: number(numbers, range.start)?,
            lat: number(numbers, range.start + 1)?,
        }),
        _ => not_nested(),
    }
}

fn not_nested<T>() -> Result<T, ParseError> {
    invalid("its geometry is not nested as its encoding says")
}
