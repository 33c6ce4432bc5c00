//! Chooses what to read of a table, and writes the SQL that reads it.

use sqlx::{AssertSqlSafe, Row};

use super::catalog::{Column, Definition, quoted};
use super::{Database, TableError, TableName};
use crate::formats::postgis::{RowLayout, TableColumn, WireType, can_convert, srid_of};
use crate::model::filter::OpenFilter;
use crate::model::{LonLatBox, ReadSettings, excerpt, listing, suggestion};

const WGS_84: u32 = 4326;
const SRID_SAMPLE_ROWS: usize = 100;

/// The columns that are read, and how.
pub(super) struct Selection {
    pub layout: RowLayout,
    /// The same columns, as the table has them.
    pub columns: Vec<Column>,
    /// Whether the database converts some attribute to text or JSON. Replication cannot.
    converts_attributes: bool,
    /// The SRID whose geometries are sent as they are, like those in WGS 84 or none. PostGIS transforms
    /// the others. With none, all are sent as they are.
    plain_srid: Option<u32>,
    /// The statement, up to where its `WHERE` would be.
    select: String,
    /// A condition that lets the database leave out most of what is outside the setting `bbox`.
    in_box: Option<String>,
}

impl Column {
    fn is_spatial(&self) -> bool {
        matches!(&*self.send, "geometry_send" | "geography_send")
    }

    /// The SRID that the column's type allows, or 0 for any. See `TYPMOD_GET_SRID` in PostGIS.
    fn srid(&self) -> u32 {
        u32::try_from(self.modifier).map_or(0, |modifier| (modifier & 0x0fff_ff00) >> 8)
    }

    /// How the column is sent if it is selected as it is, if the readers know that way.
    pub fn as_sent(&self) -> Option<TableColumn> {
        let is_array = self.send == "array_send";
        let send = if is_array { &self.element_send } else { &self.send };
        let wire_type = WireType::of_send_function(send)?;
        Some(TableColumn { name: self.name.clone(), wire_type, is_array })
    }

    /// Has the database convert a type that the readers do not know. Gives the SQL too.
    fn as_converted(&self) -> (TableColumn, String) {
        let name = quoted(&self.name);
        let (wire_type, sql) = match &*self.send {
            "array_send" | "record_send" | "hstore_send" => {
                (WireType::Json, format!("to_json({name})"))
            }
            _ => (WireType::Text, format!("{name}::text")),
        };
        (TableColumn { name: self.name.clone(), wire_type, is_array: false }, sql)
    }
}

impl Selection {
    pub async fn new(
        database: &Database,
        table: &TableName,
        definition: &Definition,
        reading: &ReadSettings,
    ) -> Result<Self, TableError> {
        let geometry = geometry_column(table, definition, reading)?;
        check_names(definition, reading)?;
        let plain_srid = match reading.crs {
            Some(_) => None,
            None => Some(plain_srid(database, table, definition, geometry).await?),
        };
        let is_needed = |column: &&Column| {
            let is_attribute = !column.is_spatial() && column.type_name != "raster";
            let is_wanted =
                reading.needs_column(&column.name) || definition.key.contains(&column.name);
            *column == geometry || (is_attribute && is_wanted)
        };
        let columns: Vec<Column> = definition.columns.iter().filter(is_needed).cloned().collect();

        let mut sent_columns = Vec::new();
        let mut expressions = Vec::new();
        let mut converts_attributes = false;
        for column in &columns {
            let (sent, expression) = if column == geometry {
                let name = column.name.clone();
                let sent = TableColumn { name, wire_type: WireType::Bytes, is_array: false };
                (sent, geometry_sql(column, plain_srid))
            } else if let Some(sent) = column.as_sent() {
                (sent, quoted(&column.name))
            } else {
                converts_attributes = true;
                column.as_converted()
            };
            sent_columns.push(sent);
            expressions.push(expression);
        }
        let index_of = |name: &String| columns.iter().position(|column| column.name == *name);
        let layout = RowLayout {
            columns: sent_columns,
            geometry: index_of(&geometry.name).unwrap_or_default(),
            // A key is of no use unless all of it can be read.
            key: definition.key.iter().map(index_of).collect::<Option<_>>().unwrap_or_default(),
            is_geography: geometry.send == "geography_send",
            warnings: other_geometries_warning(definition, geometry, reading).into_iter().collect(),
        };
        let select = format!("SELECT {} FROM {}", expressions.join(", "), table.to_sql());
        let is_in_degrees = plain_srid.is_some() && geometry.srid() == WGS_84;
        let can_search = is_in_degrees && !layout.is_geography;
        let in_box = reading.bounds().filter(|_| can_search).map(|area| box_sql(geometry, area));
        Ok(Self { layout, columns, converts_attributes, plain_srid, select, in_box })
    }

    /// The statement that copies the table.
    pub fn copy_sql(&self) -> String {
        let condition = self.in_box.as_ref().map(|condition| format!(" WHERE {condition}"));
        format!("COPY ({}{}) TO STDOUT (FORMAT binary)", self.select, condition.unwrap_or_default())
    }

    /// The statement that reads some rows. It takes an array of texts for each column of the key.
    pub fn by_keys_sql(&self) -> String {
        let mut names = Vec::new();
        let mut parts = Vec::new();
        for (number, &index) in (1..).zip(&self.layout.key) {
            let Column { name, type_name, .. } = &self.columns[index];
            names.push(quoted(name));
            parts.push(format!("unnest(${number}::text[])::{type_name}"));
        }
        format!("{} WHERE ({}) IN (SELECT {})", self.select, names.join(", "), parts.join(", "))
    }

    /// Whether a row's own values are what the statements would give for it.
    pub fn is_plain(&self, geometry: Option<&[u8]>) -> bool {
        let srid = geometry.map_or(0, srid_of);
        !self.converts_attributes
            && self.plain_srid.is_none_or(|plain| [0, WGS_84, plain].contains(&srid))
    }
}

/// The spatial column that the setting `geometry` names, or else the first.
fn geometry_column<'a>(
    table: &TableName,
    definition: &'a Definition,
    reading: &ReadSettings,
) -> Result<&'a Column, TableError> {
    let mut spatial = definition.columns.iter().filter(|column| column.is_spatial());
    let Some(name) = &reading.geometry else {
        return spatial.next().ok_or_else(|| TableError::Gone(table.to_string()));
    };
    spatial.clone().find(|column| column.name == *name).ok_or_else(|| {
        let hint = suggestion(name, spatial.map(|column| column.name.as_str()));
        TableError::NoSuchColumn { setting: "geometry", name: name.clone(), hint }
    })
}

/// Refuses a mistyped column before any row is copied, and while all the names are at hand.
fn check_names(definition: &Definition, reading: &ReadSettings) -> Result<(), TableError> {
    let own_names = definition.columns.iter().map(|column| column.name.as_str());
    let known: Vec<&str> = own_names.clone().chain(["id"]).collect();
    let unknown = |setting, name: &str| {
        let hint = suggestion(name, own_names.clone());
        TableError::NoSuchColumn { setting, name: name.into(), hint }
    };
    if let Some(list) = reading.column_list() {
        list.resolve(&known).map_err(|name| unknown("columns", name))?;
    }
    let filter = reading.condition.as_deref().and_then(|text| OpenFilter::parse(text).ok());
    for name in filter.iter().flat_map(|filter| &filter.names) {
        if !known.contains(&&*name.written) && !known.contains(&&*name.unescaped) {
            return Err(unknown("where", &name.written));
        }
    }
    Ok(())
}

fn other_geometries_warning(
    definition: &Definition,
    geometry: &Column,
    reading: &ReadSettings,
) -> Option<String> {
    let others = definition.columns.iter().filter(|other| other.is_spatial() && *other != geometry);
    let others = listing(others.map(|column| column.name.as_str()));
    (reading.geometry.is_none() && !others.is_empty()).then(|| {
        let chosen = excerpt(&geometry.name);
        format!("The column {chosen} is drawn, and not {others}. Choose with the setting geometry.")
    })
}

/// The column's SRID if the readers can convert it, just as they would a file's. Otherwise WGS 84.
///
/// A column that allows any SRID mostly has just one, so it goes by its first rows. A view may take long
/// to give that, and is not asked.
async fn plain_srid(
    database: &Database,
    table: &TableName,
    definition: &Definition,
    geometry: &Column,
) -> Result<u32, TableError> {
    let postgis = quoted(&geometry.send_schema);
    let fetch =
        async |sql: String| database.fetch(|| sqlx::query(AssertSqlSafe(sql.clone()))).await;
    let mut srid = geometry.srid();
    if srid == 0 && matches!(definition.kind, 'r' | 'p' | 'm') {
        let name = quoted(&geometry.name);
        let first_rows = format!("SELECT {name} FROM {} LIMIT {SRID_SAMPLE_ROWS}", table.to_sql());
        let sql = format!("SELECT max({postgis}.ST_SRID({name})) FROM ({first_rows}) AS sample");
        let found = fetch(sql).await?.pop().and_then(|row| row.try_get::<i32, _>(0).ok());
        srid = found.unwrap_or_default().unsigned_abs();
    }
    if srid == 0 || srid == WGS_84 || !can_convert(srid) {
        return Ok(WGS_84);
    }
    // A database may have a system of its own under a number that is also an EPSG code.
    let redefined = format!(
        "SELECT FROM {postgis}.spatial_ref_sys WHERE srid = {srid}
         AND (upper(auth_name), auth_srid) IS DISTINCT FROM ('EPSG', srid)"
    );
    Ok(if fetch(redefined).await?.is_empty() { srid } else { WGS_84 })
}

fn geometry_sql(column: &Column, plain_srid: Option<u32>) -> String {
    let name = quoted(&column.name);
    let Some(plain) = plain_srid.filter(|&plain| plain != column.srid()) else { return name };
    let postgis = quoted(&column.send_schema);
    let geometry = format!("{name}::{postgis}.geometry");
    format!(
        "CASE WHEN {postgis}.ST_SRID({geometry}) IN (0, {WGS_84}, {plain}) THEN {geometry}
         ELSE {postgis}.ST_Transform({geometry}, {WGS_84}) END"
    )
}

/// A condition that a spatial index can answer, and that holds for all that is in `area`. The
/// reader still tests each row.
fn box_sql(column: &Column, LonLatBox([west, south, east, north]): LonLatBox) -> String {
    let postgis = quoted(&column.send_schema);
    let name = quoted(&column.name);
    let east = if east < west { east + 360.0 } else { east };
    // What lies beyond the map's edge is drawn on it.
    let south = if south < -85.0 { -90.0 } else { south };
    let north = if north > 85.0 { 90.0 } else { north };
    // Longitudes wrap. A shape that jumps across the antimeridian is drawn outside its own box,
    // but that box is over 180° wide, and so it holds a multiple of 180°.
    let mut spans = [-720.0, -360.0, 0.0, 360.0].map(|turn| [west + turn, east + turn]).to_vec();
    if !column.type_name.contains("(Point") {
        spans.extend([-180.0, 0.0, 180.0].map(|meridian| [meridian, meridian]));
    }
    let touches = spans.iter().map(|[west, east]| {
        let envelope = format!("{postgis}.ST_MakeEnvelope({west}, {south}, {east}, {north}, 4326)");
        format!("{name} OPERATOR({postgis}.&&) {envelope}")
    });
    touches.collect::<Vec<_>>().join(" OR ")
}
