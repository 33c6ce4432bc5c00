//! JSON whose objects are the rows of a table, as most web APIs answer.
//!
//! The geometry is found as in any table. For that, a nested object's members count as columns of
//! their own, named by their paths, such as `location.lat`. As an attribute it stays whole.

use std::borrow::Cow;
use std::ops::Range;

use super::cursor::Cursor;
use super::items::{Item, ItemReader, Items};
use super::keys::Keys;
use crate::formats::crs::Declared;
use crate::formats::error::{ParseError, ReadError};
use crate::formats::read::fields::{Names, id_column};
use crate::formats::read::job::{Job, Pass, ReadResult};
use crate::formats::read::location::Locator;
use crate::formats::read::report::utf8;
use crate::formats::read::rows::Draft;
use crate::formats::tabular::{self, FoundPlacement, Placement, SAMPLE_ROWS};
use crate::model::{Format, Value};

/// How many objects deep a coordinate may be within its row.
const MAX_DEPTH: usize = 4;
/// How many paths are searched for it. An object may have a different key in each row.
const MAX_COLUMNS: usize = 10_000;

/// Whether the objects at `sample` in the text are rows with a geometry.
pub fn have_coordinates(
    job: &Job<'_>,
    text: &[u8],
    sample: &[Range<usize>],
) -> Result<bool, ReadError> {
    match Columns::of(job, text, sample)?.find(job) {
        Err(error) if error.is_lack_of_features() => Ok(false),
        _ => Ok(true),
    }
}

/// Reads the rows, of which the first are at `sample`.
pub fn read(job: &Job<'_>, items: &Items<'_>, sample: &[Range<usize>]) -> ReadResult {
    let columns = Columns::of(job, items.text, sample)?;
    let FoundPlacement { placement, warnings } = columns.find(job)?;
    let mut paths = PathTree::default();
    for column in placement.columns() {
        paths.insert(&columns.paths[column], column);
    }
    let crs = placement.crs(job, Declared::Nothing)?;
    let names = Names::default();
    let locator = Locator::Text(items.text);
    let pass = Pass { locator, crs: &crs, work: items.scope.len(), expands: false };
    let parsed = items.run(job, pass, || RowReader {
        placement: &placement,
        column_names: &columns.names,
        paths: &paths,
        keys: Keys::new(job, &names),
        cells: Vec::new(),
    })?;
    let mut table = parsed.into_table(locator, Format::Json, names.to_fields(), None)?;
    table.id = id_column(job, &table.fields)?;
    table.read_from = placement.read_from(|column| &columns.names[column]);
    table.warnings.extend(warnings);
    Ok(table)
}

/// The first rows as a table of text.
#[derive(Default)]
struct Columns {
    /// The keys that lead to each column.
    paths: Vec<Vec<String>>,
    /// Each path, with points between its keys.
    names: Vec<String>,
    by_name: foldhash::HashMap<String, usize>,
    rows: Vec<Vec<Cow<'static, str>>>,
}

impl Columns {
    fn of(job: &Job<'_>, text: &[u8], sample: &[Range<usize>]) -> Result<Self, ReadError> {
        let mut columns = Self::default();
        for object in sample {
            let mut cursor =
                Cursor { text: utf8(text, object.clone())?, offset: 0, limits: job.limits };
            let mut row = Vec::new();
            match columns.flatten(&mut cursor, &mut Vec::new(), &mut row) {
                Ok(()) => columns.rows.push(row),
                Err(ParseError::OverLimit(limit)) => {
                    let location = Locator::Text(text).location(object.start);
                    return Err(limit.error(job.limits, Some(location)));
                }
                // A row that cannot be read is reported when the rows are.
                Err(_) => {}
            }
        }
        // Rows may lack members, and the fullest show most.
        let filled = |row: &Vec<Cow<'_, str>>| row.iter().filter(|cell| !cell.is_empty()).count();
        columns.rows.sort_by_cached_key(|row| std::cmp::Reverse(filled(row)));
        columns.rows.truncate(SAMPLE_ROWS);
        Ok(columns)
    }

    /// Puts the members of the object at the cursor, to which `path` leads, into the cells of `row`.
    fn flatten(
        &mut self,
        cursor: &mut Cursor<'_>,
        path: &mut Vec<String>,
        row: &mut Vec<Cow<'static, str>>,
    ) -> Result<(), ParseError> {
        cursor.object(|cursor, key| {
            path.push(key.into_owned());
            if cursor.peek()? == b'{' && path.len() < MAX_DEPTH && !is_geojson(*cursor) {
                self.flatten(cursor, path, row)?;
            } else if let (value, Some(column)) = (cursor.value()?, self.column(path))
                && value != Value::Null
            {
                row.resize(row.len().max(column + 1), Cow::Borrowed(""));
                row[column] = value.to_text().trim().to_owned().into();
            }
            path.pop();
            Ok(())
        })?;
        Ok(())
    }

    /// The number of the column at `path`, unless there are too many.
    fn column(&mut self, path: &[String]) -> Option<usize> {
        let name = path.join(".");
        if !self.by_name.contains_key(&name) && self.names.len() < MAX_COLUMNS {
            self.by_name.insert(name.clone(), self.names.len());
            self.names.push(name.clone());
            self.paths.push(path.to_vec());
        }
        self.by_name.get(&name).copied()
    }

    fn find(&self, job: &Job<'_>) -> Result<FoundPlacement, ReadError> {
        let names: Vec<&str> = self.names.iter().map(String::as_str).collect();
        tabular::find(job, &names, &self.rows, &|| "the JSON".into())
    }
}

/// Whether the object at the cursor is a geometry or a feature, and so one cell.
fn is_geojson(mut cursor: Cursor<'_>) -> bool {
    let mut is_typed = false;
    let mut has_content = false;
    let outcome = cursor.object(|cursor, key| {
        let value = cursor.raw()?;
        is_typed |=
            key == "type" && (value == "\"Feature\"" || super::geometry::is_type(value.as_bytes()));
        has_content |= matches!(&*key, "coordinates" | "geometries" | "geometry");
        Ok(())
    });
    outcome.is_ok() && is_typed && has_content
}

/// The paths of the geometry's columns, with what they have in common joined.
#[derive(Default)]
struct PathTree {
    /// The column whose path ends here.
    column: Option<usize>,
    children: Vec<(String, PathTree)>,
}

impl PathTree {
    fn insert(&mut self, path: &[String], column: usize) {
        let Some((key, rest)) = path.split_first() else {
            self.column = Some(column);
            return;
        };
        let index = self.children.iter().position(|(known, _)| known == key).unwrap_or_else(|| {
            self.children.push((key.clone(), Self::default()));
            self.children.len() - 1
        });
        let (_, child) = &mut self.children[index];
        child.insert(rest, column);
    }

    #[inline]
    fn child(&self, key: &str) -> Option<&Self> {
        self.children.iter().find(|(known, _)| known == key).map(|(_, child)| child)
    }
}

/// The reader of one part.
struct RowReader<'a> {
    placement: &'a Placement,
    column_names: &'a [String],
    paths: &'a PathTree,
    keys: Keys<'a>,
    /// The open row's values in the geometry's columns.
    cells: Vec<(usize, Value<'a>)>,
}

impl<'a> RowReader<'a> {
    /// Takes the geometry's cells from the value at the cursor. Returns whether that has nothing
    /// else, and so need not be an attribute.
    fn take_cells(
        &mut self,
        cursor: &mut Cursor<'a>,
        paths: &PathTree,
    ) -> Result<bool, ParseError> {
        if let Some(column) = paths.column {
            self.cells.push((column, cursor.value()?));
            return Ok(self.placement.uses(column));
        }
        if cursor.peek()? != b'{' {
            return Ok(cursor.raw()? == "null");
        }
        let mut is_used_up = true;
        cursor.object(|cursor, key| {
            is_used_up &= match paths.child(&key) {
                Some(child) => self.take_cells(cursor, child)?,
                None => cursor.skip().map(|()| false)?,
            };
            Ok(())
        })?;
        Ok(is_used_up)
    }
}

impl<'a> ItemReader<'a> for RowReader<'a> {
    fn read(&mut self, cursor: &mut Cursor<'a>, draft: &mut Draft<'a>) -> Result<Item, ParseError> {
        self.cells.clear();
        cursor.object(|cursor, key| {
            let mut ahead = *cursor;
            if let Some(paths) = self.paths.child(&key)
                && self.take_cells(&mut ahead, paths)?
            {
                *cursor = ahead;
                return Ok(());
            }
            self.keys.read(key, cursor, draft)
        })?;
        let name = |column: usize| self.column_names[column].as_str();
        self.placement.locate_values(&self.cells, name, draft, cursor.limits)?;
        Ok(Item::Feature)
    }
}
