//! CSV and its relatives.

mod exact;
mod header;
mod plain;
mod records;

use std::borrow::Cow;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

pub use exact::needs_guard;
use header::Header;
use plain::Lane;
use records::{Ending, Records};

use super::crs::Declared;
use super::error::{ParseError, invalid};
use super::read::fields::{declare, id_column};
use super::read::job::{Job, Outcome, PART_BYTES, Pass};
use super::read::limits::Limit;
use super::read::report::{Locator, Place, utf8};
use super::read::rows::{Draft, Rows};
use super::tabular::{Mode, NUMBER, Placement, Seen, is_quadkey, typed};
use super::{IdField, ReadError};
use crate::model::{FieldId, Format, InputLimits, Value};

/// How much of the rows is looked at in advance, to spare most files a second pass.
const SAMPLE_BYTES: usize = if cfg!(test) { 32 } else { 64 << 10 };
/// How many nulls fill up a short row. A wide header could else make gigabytes of a small file.
const MOST_FILLED: usize = 256;

pub fn read(job: &Job<'_>, text: &[u8]) -> Outcome {
    read_table(job, text, Locator::Text(text), &[])
}

/// Reads delimited text. `is_text` has an entry for each column that is known to be there, which
/// says whether it is known to hold no numbers.
pub fn read_table(job: &Job<'_>, text: &[u8], source: Locator<'_>, is_text: &[bool]) -> Outcome {
    let mut header = header::find(job, text, source)?;
    header.names.resize(header.names.len().max(is_text.len()), String::new());
    let placement = header.found.placement;
    let mut fields = declare(job, header.names.iter().map(String::as_str))?;
    let id = match header.is_exact && job.reading.id.is_none() {
        true => Some(IdField { field: 0, is_attribute: false }),
        false => id_column(job, &fields)?,
    };
    let mode = |(field, name): &(FieldId, String)| match *field as usize {
        at if job.casts.covers(*field)
            || is_quadkey(name)
            || placement == Placement::Quadkey(at) =>
        {
            Mode::Verbatim
        }
        at if is_text.get(at) == Some(&true) => Mode::Text,
        _ => Mode::Typed,
    };
    let mut columns = Columns::new(job.limits, &header, &fields, fields.iter().map(mode).collect());
    let crs = match placement {
        Placement::Quadkey(_) => Default::default(),
        _ => job.crs(Declared::Nothing)?,
    };
    columns.is_wgs84 = crs.is_wgs84();
    if !header.is_exact {
        columns.id = id.map(|id| id.field as usize);
        columns.sample(text)?;
    }
    let pass = Pass { source, crs: &crs, work: text.len(), expands: false };
    let parsed = loop {
        let ranges = records::split(text, header.end, header.delimiter, PART_BYTES).map(Ok);
        let parsed =
            job.run(pass, ranges, |range, rows| columns.parse(rows.enter(text, range)?, rows))?;
        if columns.settle() {
            break parsed;
        }
    };
    if parsed.tally.rows == 0 {
        return Err(ReadError::NoRows { place: source.place(header.start) });
    }
    let Columns { modes, seen, .. } = columns;
    let seen = |field: FieldId| seen[field as usize].load(Relaxed);
    // A delimiter at the end of each line makes a column with neither a name nor values.
    let is_phantom = |field: FieldId| {
        header.names[field as usize].is_empty() && seen(field) == 0 && !header.is_exact
    };
    fields.retain(|&(field, _)| !placement.uses(field as usize) && !is_phantom(field));
    let warning =
        |(field, name): &(FieldId, String)| modes[*field as usize].warning(name, seen(*field));
    let warnings: Vec<String> = fields.iter().filter_map(warning).collect();
    let format = if header.delimiter == b'\t' { Format::Tsv } else { Format::Csv };
    let mut table = parsed.into_table(source, format, fields, id)?;
    table.warnings.extend(header.found.warning.into_iter().chain(warnings));
    Ok(table)
}

fn open_quote(place: Place) -> ReadError {
    ReadError::CutShort { place, what: "a quote opens there and is never closed".into() }
}

/// How the columns are read, and what has been seen in them.
struct Columns<'a> {
    limits: &'a InputLimits,
    header: &'a Header,
    fields: &'a [(FieldId, String)],
    /// The cells of a row, with an export's `min_zoom`.
    width: usize,
    attributes: Vec<usize>,
    /// The column of the ids, which pandas may have written as 7.0.
    id: Option<usize>,
    /// Whether the file writes 1,5 for 1.5.
    decimal_comma: bool,
    is_wgs84: bool,
    modes: Vec<Mode>,
    seen: Vec<AtomicU16>,
}

impl<'a> Columns<'a> {
    fn new(
        limits: &'a InputLimits,
        header: &'a Header,
        fields: &'a [(FieldId, String)],
        modes: Vec<Mode>,
    ) -> Self {
        Self {
            limits,
            header,
            fields,
            width: fields.len() + usize::from(header.is_exact),
            attributes: (0..fields.len()).filter(|&at| !header.found.placement.uses(at)).collect(),
            id: None,
            decimal_comma: false,
            is_wgs84: true,
            modes,
            seen: fields.iter().map(|_| AtomicU16::new(0)).collect(),
        }
    }

    /// Takes the decimal mark and the likely types from the first rows.
    fn sample(&mut self, text: &[u8]) -> Result<(), ReadError> {
        let Header { end, delimiter, .. } = *self.header;
        let range = records::split(text, end, delimiter, SAMPLE_BYTES).next().unwrap_or_default();
        let mut rows = Records::new(utf8(text, range)?, delimiter, self.width).ahead(usize::MAX);
        rows.retain(|cells| {
            let mut draft = Draft::default();
            self.place(cells, &mut draft).is_ok() && !self.is_off_globe(&draft)
        });
        self.decimal_comma = self.has_decimal_comma(&rows);
        let mut seen: Vec<Seen> = vec![0; self.width];
        for (cell, column) in rows.into_iter().flat_map(|row| row.into_iter().zip(0..self.width)) {
            self.modes[column].value(cell, self.decimal_comma, &mut seen[column]);
        }
        self.modes.iter_mut().zip(seen).for_each(|(mode, seen)| *mode = mode.after_sample(seen));
        Ok(())
    }

    /// Such a row, as one of totals, will be skipped. Only those that are read may decide a type.
    #[inline]
    fn is_off_globe(&self, draft: &Draft<'_>) -> bool {
        self.is_wgs84 && draft.srid.is_none() && draft.off_globe().is_some()
    }

    /// The coordinates tell, if they have decimals. Else a number that can't be thousands does.
    fn has_decimal_comma(&self, rows: &[Vec<Cow<'_, str>>]) -> bool {
        if let Placement::LonLat { lon, lat } = self.header.found.placement {
            let has =
                |mark| rows.iter().any(|row| row[lon].contains(mark) || row[lat].contains(mark));
            if has(',') || has('.') {
                return !has('.');
            }
        }
        let decimals = |mark: char| {
            let is_float = move |cell: &&Cow<'_, str>| {
                matches!(typed(cell, mark == ',', &mut 0), Some(Value::Float(_)))
            };
            rows.iter()
                .flatten()
                .filter(is_float)
                .filter_map(move |cell| Some(cell.split_once(mark)?.1.len()))
        };
        self.header.delimiter == b';'
            && decimals(',').any(|count| count != 3)
            && decimals('.').next().is_none()
    }

    /// Fixes each column's type after a pass. Returns whether the pass already agreed with it.
    fn settle(&mut self) -> bool {
        let columns = self.modes.iter_mut().zip(&mut self.seen);
        columns.fold(true, |agreed, (mode, seen)| mode.settle(*seen.get_mut()) & agreed)
    }

    fn parse(&self, text: &str, rows: &mut Rows<'_>) -> Result<(), ReadError> {
        let width = self.width;
        let mut records = Records::new(text, self.header.delimiter, width);
        (records.marks_quotes, rows.decimal_comma) = (self.header.is_exact, self.decimal_comma);
        let (mut cells, mut draft) = (Vec::new(), Draft::default());
        let mut seen: Vec<Seen> = vec![0; width];
        let (mut has_short_rows, lanes) = (false, self.lanes());
        loop {
            let offset = records.offset;
            draft.clear();
            if let Some(lanes) = &lanes
                && let Some(end) =
                    plain::row(text, offset, self.header.delimiter, lanes, &mut draft)
                && end - offset <= self.limits.max_feature_size
                && !self.is_off_globe(&draft)
            {
                records.offset = end;
                self.settle_plain(&mut seen, &mut draft);
                rows.feature(offset, &mut draft)?;
                continue;
            }
            let Some(ending) = records.next_into(&mut cells) else { break };
            draft.clear();
            let placed =
                match (Limit::FeatureSize.check(records.offset - offset, self.limits), ending) {
                    (_, Ending::OpenQuote) => return Err(open_quote(rows.place(offset))),
                    (Err(past), _) => Err(past),
                    _ if cells.iter().all(|cell| cell.is_empty() || cell == "\x1a") => continue,
                    (_, Ending::Text)
                        if cells.len() < width && !has_short_rows && is_cut(&cells) =>
                    {
                        let what = format!("it has {} of the {width} columns", cells.len());
                        return Err(ReadError::CutShort { place: rows.place(offset), what });
                    }
                    (_, Ending::StrayQuote) => {
                        invalid("a stray quote runs on into the lines below it")
                    }
                    (_, Ending::Line | Ending::Text) => self.place(&cells, &mut draft),
                };
            has_short_rows |= cells.len() < width;
            let outcome = placed.and_then(|()| self.values(&mut cells, &mut seen, &mut draft));
            rows.take(offset, outcome, &mut draft)?;
        }
        for (all, ours) in self.seen.iter().zip(seen) {
            all.fetch_or(ours, Relaxed);
        }
        Ok(())
    }

    /// How [`plain::row`] can read the columns, if it can.
    fn lanes(&self) -> Option<Vec<Lane>> {
        let Placement::LonLat { lon, lat } = self.header.found.placement else { return None };
        let lane = |(column, mode): (usize, &Mode)| match mode {
            _ if column == lon => Lane::Lon,
            _ if column == lat => Lane::Lat,
            Mode::Typed => Lane::Number,
            _ => Lane::Text,
        };
        let is_plain = !self.header.is_exact
            && !self.decimal_comma
            && b",;\t|".contains(&self.header.delimiter);
        is_plain.then(|| self.modes.iter().enumerate().map(lane).collect())
    }

    /// Does for the values of a plain row what [`values`](Self::values) does for cells.
    #[inline]
    fn settle_plain(&self, seen: &mut [Seen], draft: &mut Draft<'_>) {
        for (field, value) in &mut draft.attributes {
            let column = *field as usize;
            match value {
                Value::Text(cell) => {
                    *value =
                        self.modes[column].value(std::mem::take(cell), false, &mut seen[column]);
                }
                _ => seen[column] |= NUMBER,
            }
            self.mend_id(column, value);
        }
    }

    #[inline]
    fn mend_id(&self, column: usize, value: &mut Value<'_>) {
        if let Value::Float(id) = *value
            && self.id == Some(column)
            && id.fract() == 0.0
            && id.abs() < 1e15
        {
            *value = Value::Int(id as i64);
        }
    }

    #[inline]
    fn values<'t>(
        &self,
        cells: &mut [Cow<'t, str>],
        seen: &mut [Seen],
        draft: &mut Draft<'t>,
    ) -> Result<(), ParseError> {
        let end = if self.is_off_globe(draft) { 0 } else { cells.len() + MOST_FILLED };
        for &column in self.attributes.iter().take_while(|&&column| column < end) {
            let cell = cells.get_mut(column).map(std::mem::take).unwrap_or_default();
            let mut value = match self.header.is_exact {
                true => exact::value(cell, self.limits)?,
                false => self.modes[column].value(cell, self.decimal_comma, &mut seen[column]),
            };
            self.mend_id(column, &mut value);
            draft.attributes.push((column as FieldId, value));
        }
        Ok(())
    }

    /// Reads a row's geometry, or says why the row cannot be used.
    #[inline]
    fn place(&self, cells: &[Cow<'_, str>], draft: &mut Draft<'_>) -> Result<(), ParseError> {
        let width = self.width;
        if cells.iter().skip(width).any(|cell| !cell.is_empty()) {
            return invalid(format!(
                "it has more cells than the header's {width}; check its quotes"
            ));
        }
        let cell = |column: usize| match cells.get(column) {
            Some(cell) if self.header.is_exact => cell.trim_start_matches('"'),
            cell => cell.map_or("", |cell| cell),
        };
        self.header.found.placement.locate(
            cell,
            |column| &self.fields[column].1,
            draft,
            self.limits,
        )
    }
}

/// Whether a short last row is part of a row, and not a closing note such as `Locator: census`.
fn is_cut(cells: &[Cow<'_, str>]) -> bool {
    cells.len() > 1 || !cells[0].contains(' ')
}
