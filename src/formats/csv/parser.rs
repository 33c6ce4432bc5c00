//! Makes features of the records of a table, and learns the types of its columns on the way.

use std::borrow::Cow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use super::exact;
use super::fast_points::{self, ColumnRole};
use super::header::{Header, USUAL_DELIMITERS};
use super::records::{self, Ending, Records, open_quote_error};
use crate::formats::error::{Limit, ParseError, ReadError, invalid};
use crate::formats::read::contract::NamedField;
use crate::formats::read::findings::TextColumn;
use crate::formats::read::report::utf8;
use crate::formats::read::rows::{Draft, Rows};
use crate::formats::tabular::{CellKinds, ColumnMode, NUMBER, Placement, has_cells, typed_value};
use crate::model::{FieldId, InputLimits, Value, lock};

/// How much of the rows is looked at in advance, to spare most files a second pass.
const SAMPLE_BYTES: usize = if cfg!(test) { 32 } else { 64 << 10 };
/// How many nulls fill up a short row. Otherwise a wide header could make gigabytes of a small
/// file.
const MAX_PADDING: usize = 256;

/// How the columns are read, and what has been seen in them. All the parts share one parser.
///
/// The field of a column is its index.
pub struct Parser<'a> {
    limits: &'a InputLimits,
    header: &'a Header,
    fields: &'a [NamedField],
    /// The number of cells in a row, including an export's `min_zoom`.
    width: usize,
    /// The columns that the geometry does not use up.
    attribute_columns: Vec<usize>,
    /// The column in which a whole float is read as an integer. pandas may write the id 7 as 7.0.
    pub id_column: Option<usize>,
    /// Whether the file writes 1,5 for 1.5.
    decimal_comma: bool,
    /// Whether positions need no conversion, and so can be checked as they are written.
    is_wgs84: bool,
    modes: Vec<ColumnMode>,
    /// The [`CellKinds`] of each column. A part adds its own when it ends.
    seen: Vec<AtomicU32>,
    /// Whether a row with a line end had fewer cells than the header.
    has_short_rows: AtomicBool,
    /// The error for a last row that is short and has no line end, if there is one.
    cut_row: Mutex<Option<ReadError>>,
}

impl<'a> Parser<'a> {
    pub fn new(
        limits: &'a InputLimits,
        header: &'a Header,
        fields: &'a [NamedField],
        modes: Vec<ColumnMode>,
        is_wgs84: bool,
    ) -> Self {
        let placement = header.found.placement;
        Self {
            limits,
            header,
            fields,
            width: fields.len() + usize::from(header.is_export),
            attribute_columns: (0..fields.len())
                .filter(|&column| !placement.uses(column))
                .collect(),
            id_column: None,
            decimal_comma: false,
            is_wgs84,
            seen: modes.iter().map(|mode| AtomicU32::new(mode.first_kinds())).collect(),
            modes,
            has_short_rows: AtomicBool::new(false),
            cut_row: Mutex::new(None),
        }
    }

    /// Takes the decimal mark and the likely types from the first rows of the file's `text`.
    pub fn sample(&mut self, text: &[u8]) -> Result<(), ReadError> {
        let Header { end, delimiter, .. } = *self.header;
        let range = records::split(text, end, delimiter, SAMPLE_BYTES).next().unwrap_or_default();
        let records = Records::new(utf8(text, range)?, delimiter, self.width);
        let mut rows = records.look_ahead(usize::MAX);
        rows.retain(|cells| {
            let mut draft = Draft::default();
            self.read_geometry(cells, &mut draft).is_ok() && !self.is_off_globe(&draft)
        });
        self.decimal_comma = self.has_decimal_comma(&rows);
        let mut seen = self.kinds_so_far();
        for row in rows {
            for (column, cell) in row.into_iter().enumerate().take(self.modes.len()) {
                self.modes[column].value(cell, self.decimal_comma, &mut seen[column]);
            }
        }
        for (mode, seen) in self.modes.iter_mut().zip(seen) {
            *mode = mode.after_sample(seen);
        }
        Ok(())
    }

    fn kinds_so_far(&self) -> Vec<CellKinds> {
        self.seen.iter().map(|kinds| kinds.load(Relaxed)).collect()
    }

    /// Whether the row is going to be skipped for its position, as a row of totals often is. Its
    /// cells must then have no say in the types of the columns.
    #[inline]
    fn is_off_globe(&self, draft: &Draft<'_>) -> bool {
        self.is_wgs84 && draft.srid.is_none() && draft.off_globe().is_some()
    }

    /// Whether the sample `rows` write 1,5 for 1.5.
    ///
    /// The coordinates decide, if they have decimals. Otherwise it takes semicolons for delimiters,
    /// no number with a decimal point, and one with a comma that cannot be grouping thousands.
    fn has_decimal_comma(&self, rows: &[Vec<Cow<'_, str>>]) -> bool {
        if let Placement::Axes(axes) = self.header.found.placement {
            let lon = axes.lon.degrees;
            let lat = axes.lat.degrees;
            let has =
                |mark| rows.iter().any(|row| row[lon].contains(mark) || row[lat].contains(mark));
            if has('.') {
                return false;
            }
            if has(',') {
                return true;
            }
        }
        // For each number that has the decimal mark, how many digits follow it.
        let decimals = |mark: char| {
            let is_float = move |cell: &&Cow<'_, str>| {
                matches!(typed_value(cell, mark == ',', &mut 0), Some(Value::Float(_)))
            };
            let floats = rows.iter().flatten().filter(is_float);
            floats.filter_map(move |cell| cell.split_once(mark).map(|(_, after)| after.len()))
        };
        self.header.delimiter == b';'
            && decimals(',').any(|count| count != 3)
            && decimals('.').next().is_none()
    }

    /// Refuses a file whose last row is short and has no line end, unless other rows are short too.
    pub fn check_last_row(&self) -> Result<(), ReadError> {
        let cut_row = lock(&self.cut_row).take();
        cut_row.filter(|_| !self.has_short_rows.load(Relaxed)).map_or(Ok(()), Err)
    }

    /// Decides each column's mode after a pass. Returns false if the file must be read again.
    pub fn settle(&mut self) -> bool {
        let mut all_agree = true;
        for (mode, seen) in self.modes.iter_mut().zip(&mut self.seen) {
            all_agree &= mode.settle(*seen.get_mut());
        }
        all_agree
    }

    /// The fields that are attributes, once the file is read.
    pub fn attribute_fields(&self) -> Vec<NamedField> {
        // A delimiter at the end of each line makes a column with neither a name nor values.
        let is_blank = |column: usize| {
            !self.header.is_export
                && self.header.names[column].is_empty()
                && !has_cells(self.seen[column].load(Relaxed))
        };
        let columns = self.attribute_columns.iter().filter(|&&column| !is_blank(column));
        columns.map(|&column| self.fields[column].clone()).collect()
    }

    /// How each of `fields` was read, and what it held.
    pub fn text_columns(&self, fields: &[NamedField]) -> Vec<TextColumn> {
        let column = |NamedField { id, name }: &NamedField| TextColumn {
            name: name.clone(),
            mode: self.modes[*id as usize],
            seen: self.seen[*id as usize].load(Relaxed),
        };
        fields.iter().map(column).collect()
    }

    /// Has a column read in `mode`, as other files have held the kinds `seen` in it.
    pub fn start_from(&mut self, column: usize, mode: ColumnMode, seen: CellKinds) {
        self.modes[column] = mode;
        *self.seen[column].get_mut() |= seen;
    }

    /// Reads the records in `text`, which is one part of the file.
    pub fn parse(&self, text: &str, rows: &mut Rows<'_>) -> Result<(), ReadError> {
        let width = self.width;
        let mut records = Records::new(text, self.header.delimiter, width);
        records.keeps_opening_quote = self.header.is_export;
        rows.decimal_comma = self.decimal_comma;
        let fast_roles = self.fast_roles();
        let mut cells = Vec::new();
        let mut draft = Draft::default();
        let mut seen = self.kinds_so_far();
        let mut has_short_rows = false;
        loop {
            let offset = records.offset;
            draft.clear();
            if let Some(roles) = &fast_roles
                && let Some(end) =
                    fast_points::read_row(text, offset, self.header.delimiter, roles, &mut draft)
                && end - offset <= self.limits.max_feature_size
                && !self.is_off_globe(&draft)
            {
                records.offset = end;
                self.finish_fast_row(&mut seen, &mut draft);
                rows.feature(offset, &mut draft)?;
                continue;
            }

            let Some(ending) = records.next_into(&mut cells) else { break };
            draft.clear();
            if ending == Ending::OpenQuote {
                return Err(open_quote_error(rows.location(offset)));
            }
            // A row that is past a limit is never skipped: `skip` gives the error for the file.
            if let Err(error) = Limit::FeatureSize.check(records.offset - offset, self.limits) {
                return rows.skip(offset, error);
            }
            // DOS programs end a file with the character 0x1a.
            if cells.iter().all(|cell| cell.is_empty() || cell == "\x1a") {
                continue;
            }
            if cells.len() < width && ending != Ending::Text {
                has_short_rows = true;
            } else if cells.len() < width && !is_closing_note(&cells) {
                let what = format!("it has {} of the {width} columns", cells.len());
                let location = rows.location(offset);
                *lock(&self.cut_row) = Some(ReadError::CutShort { location, what });
            }
            let outcome = if ending == Ending::StrayQuote {
                invalid("a stray quote runs on into the lines below it")
            } else {
                self.read_geometry(&cells, &mut draft)
                    .and_then(|()| self.read_attributes(&mut cells, &mut seen, &mut draft))
            };
            rows.take(offset, outcome, &mut draft)?;
        }
        self.has_short_rows.fetch_or(has_short_rows, Relaxed);
        for (in_file, in_part) in self.seen.iter().zip(seen) {
            in_file.fetch_or(in_part, Relaxed);
        }
        Ok(())
    }

    /// How [`fast_points::read_row`] should read each column, if it suits this file.
    fn fast_roles(&self) -> Option<Vec<ColumnRole>> {
        let [lon, lat] = self.header.found.placement.as_lon_lat()?;
        let has_usual_delimiter = USUAL_DELIMITERS.contains(&self.header.delimiter);
        if self.header.is_export || self.decimal_comma || !has_usual_delimiter {
            return None;
        }
        let role = |(column, mode): (usize, &ColumnMode)| match mode {
            _ if column == lon => ColumnRole::Lon,
            _ if column == lat => ColumnRole::Lat,
            ColumnMode::Typed => ColumnRole::Number,
            _ => ColumnRole::Text,
        };
        Some(self.modes.iter().enumerate().map(role).collect())
    }

    /// Interprets the cells that the fast path left as text, and notes the kinds of all of them, as
    /// [`read_attributes`](Self::read_attributes) would.
    #[inline]
    fn finish_fast_row(&self, seen: &mut [CellKinds], draft: &mut Draft<'_>) {
        for (field, value) in &mut draft.attributes {
            let column = *field as usize;
            match value {
                Value::Text(cell) if self.modes[column].leaves_as_is(cell, seen[column]) => {}
                Value::Text(cell) => {
                    *value =
                        self.modes[column].value(std::mem::take(cell), false, &mut seen[column]);
                }
                _ => seen[column] |= NUMBER,
            }
            self.fix_id(column, value);
        }
    }

    /// Makes an integer of an id such as 7.0.
    #[inline]
    fn fix_id(&self, column: usize, value: &mut Value<'_>) {
        if let Value::Float(id) = *value
            && self.id_column == Some(column)
            && id.fract() == 0.0
            && id.abs() < 1e15
        {
            *value = Value::Int(id as i64);
        }
    }

    /// Moves a row's values from `cells` into `draft`, which has its geometry, and notes their
    /// kinds in `seen`.
    #[inline]
    fn read_attributes<'t>(
        &self,
        cells: &mut [Cow<'t, str>],
        seen: &mut [CellKinds],
        draft: &mut Draft<'t>,
    ) -> Result<(), ParseError> {
        if self.is_off_globe(draft) {
            return Ok(());
        }
        let end = cells.len() + MAX_PADDING;
        for &column in self.attribute_columns.iter().take_while(|&&column| column < end) {
            let cell = cells.get_mut(column).map(std::mem::take).unwrap_or_default();
            let mut value = if self.header.is_export {
                exact::value(cell, self.limits)?
            } else {
                self.modes[column].value(cell, self.decimal_comma, &mut seen[column])
            };
            self.fix_id(column, &mut value);
            draft.attributes.push((column as FieldId, value));
        }
        Ok(())
    }

    /// Reads a row's geometry, or says why the row cannot be used.
    #[inline]
    fn read_geometry(
        &self,
        cells: &[Cow<'_, str>],
        draft: &mut Draft<'_>,
    ) -> Result<(), ParseError> {
        let width = self.width;
        if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return invalid(format!(
                "it has more cells than the header's {width}; check its quotes"
            ));
        }
        let cell = |column: usize| {
            Cow::Borrowed(match cells.get(column) {
                Some(cell) if self.header.is_export => cell.trim_start_matches('"'),
                Some(cell) => cell,
                None => "",
            })
        };
        let name = |column: usize| self.fields[column].name.as_str();
        self.header.found.placement.locate(cell, name, draft, self.limits)
    }
}

/// Whether a short last row is a note such as `Source: census`, and not the start of a row.
fn is_closing_note(cells: &[Cow<'_, str>]) -> bool {
    matches!(cells, [only] if only.contains(' '))
}
