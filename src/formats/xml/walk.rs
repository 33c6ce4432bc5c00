//! Gathers the features of an XML file as a format's reader walks through its elements.
//!
//! XML has only text, so attributes get their types as the columns of a table do, and a file may be
//! read again for that.

use std::borrow::Cow;

use foldhash::HashMap;

use super::pull::Xml;
use crate::formats::crs::Declared;
use crate::formats::error::{Limit, ParseError, ReadError};
use crate::formats::read::contract::NamedField;
use crate::formats::read::fields::{Names, id_column};
use crate::formats::read::findings::TextColumn;
use crate::formats::read::job::{Job, Pass, ReadResult};
use crate::formats::read::location::Locator;
use crate::formats::read::rows::{Draft, Rows};
use crate::formats::tabular::{CellKinds, ColumnMode};
use crate::model::{FieldId, Format, listing};

/// How many names of layers are kept for messages. It is more than anyone would choose among.
const MAX_LAYERS: usize = 1000;

/// One attribute of the file's features.
struct Column {
    field: FieldId,
    mode: ColumnMode,
    seen: CellKinds,
}

/// What is known of a file's columns and layers. It is kept from one pass to the next.
#[derive(Default)]
struct Schema {
    names: Names,
    columns: HashMap<String, Column>,
    /// The layers that have features, whether they are read or not.
    layers: Vec<String>,
}

impl Schema {
    /// Decides each column's mode after a pass. Returns false if the file must be read again.
    fn settle(&mut self) -> bool {
        let mut all_agree = true;
        for column in self.columns.values_mut() {
            all_agree &= column.mode.settle(column.seen);
        }
        all_agree
    }
}

/// One pass over a file. A format's reader moves `xml` on, builds the open feature in `draft`, and
/// calls [`end_feature`](Self::end_feature) at the end of each.
pub struct Walk<'a, 'r> {
    job: &'a Job<'a>,
    schema: &'a mut Schema,
    rows: &'a mut Rows<'r>,
    pub xml: Xml<'a>,
    /// The layer to read, or `None` for all of them.
    pub layer: Option<&'a str>,
    pub draft: Draft<'a>,
    /// The first thing that is wrong with the open feature, which must still be read to its end.
    error: Option<ParseError>,
    /// How much of the text has been counted off as progress.
    reported_offset: usize,
}

/// Reads a file by calling `read_root` for each pass. All its layers are read unless `layer` names
/// one. `kind` is the format's word for a layer.
pub fn read(
    job: &Job<'_>,
    text: &str,
    format: Format,
    kind: &'static str,
    layer: Option<&str>,
    read_root: impl Fn(&mut Walk<'_, '_>) -> Result<(), ReadError>,
) -> ReadResult {
    let locator = Locator::Text(text.as_bytes());
    let crs = job.crs(Declared::Nothing)?;
    let pass = Pass { locator, crs: &crs, work: text.len(), expands: false };
    let mut schema = Schema::default();
    let parsed = loop {
        let parsed = job.run_whole(pass, |rows| {
            read_root(&mut Walk {
                job,
                schema: &mut schema,
                rows,
                xml: Xml::new(text, job.limits),
                layer,
                draft: Draft::default(),
                error: None,
                reported_offset: 0,
            })
        })?;
        // The types in one of several files are settled together with those of the others.
        if job.part.is_some() || schema.settle() {
            break parsed;
        }
    };

    let names = listing(schema.layers.iter().map(String::as_str));
    if let Some(name) = layer
        && parsed.tally.is_empty()
    {
        return Err(if names.is_empty() {
            ReadError::NoLayers { kind, name: name.into() }
        } else {
            ReadError::NoSuchLayer { kind, name: name.into(), names }
        });
    }
    let mut table = parsed.into_table(locator, format, schema.names.to_fields(), None)?;
    table.id = id_column(job, &table.fields)?;
    if layer.is_none() && schema.layers.len() > 1 {
        let warning = format!("The {kind}s {names} were all read. To read one, set layer.");
        table.warnings.push(warning);
    }
    let text_column = |NamedField { name, .. }: &NamedField| {
        let &Column { mode, seen, .. } = schema.columns.get(name)?;
        Some(TextColumn { name: name.clone(), mode, seen })
    };
    let text_columns = table.fields.iter().filter_map(text_column).collect();
    job.report_text_columns(&mut table, text_columns);
    Ok(table)
}

impl<'a> Walk<'a, '_> {
    /// Notes that the file has features in the layer `name`.
    pub fn note_layer(&mut self, name: &str) {
        let layers = &mut self.schema.layers;
        if layers.len() < MAX_LAYERS && !layers.iter().rev().any(|known| known == name) {
            layers.push(name.into());
        }
    }

    /// Gives the open feature an attribute. `mode` counts only the first time that `name` is met.
    pub fn set(&mut self, name: &str, text: Cow<'a, str>, mode: ColumnMode) {
        let Schema { names, columns, .. } = &mut *self.schema;
        if !columns.contains_key(name) {
            match names.number(self.job, name, self.xml.offset()) {
                Ok(field) => {
                    let mode =
                        if self.job.casts.covers(field) { ColumnMode::Verbatim } else { mode };
                    let seen = mode.first_kinds() | self.job.agreed_cells(name).unwrap_or_default();
                    columns.insert(name.into(), Column { field, mode: mode.knowing(seen), seen });
                }
                Err(error) => self.error = Some(error),
            }
        }
        if let Some(Column { field, mode, seen }) = columns.get_mut(name) {
            let attributes = &mut self.draft.attributes;
            match Limit::Columns.check(attributes.len() + 1, self.job.limits) {
                Ok(()) => attributes.push((*field, mode.value(text, false, seen))),
                Err(error) => self.error = Some(error),
            }
        }
    }

    /// Reads the open element's text as an attribute.
    pub fn set_from_text(&mut self, name: &str, mode: ColumnMode) -> Result<(), ReadError> {
        let text = self.xml.trimmed()?;
        self.set(name, text, mode);
        Ok(())
    }

    /// Notes what is wrong with the open feature, if anything, so that it is skipped at its end. An
    /// error that refuses the whole file is returned at once.
    pub fn check(&mut self, outcome: Result<(), ParseError>) -> Result<(), ReadError> {
        match outcome {
            Err(fatal @ (ParseError::OverLimit(_) | ParseError::Fatal(_))) => {
                self.rows.skip(self.xml.offset(), fatal)?
            }
            Err(error) => {
                self.error.get_or_insert(error);
            }
            Ok(()) => {}
        }
        Ok(())
    }

    /// Adds a warning about the element at `offset`.
    pub fn remark(&mut self, offset: usize, remark: &str) {
        self.rows.remark(offset, remark);
    }

    /// Passes on the feature that began at `offset`, or skips it for its error.
    pub fn end_feature(&mut self, offset: usize) -> Result<(), ReadError> {
        self.xml.check_size(offset)?;
        self.rows.advance(self.xml.offset() - self.reported_offset)?;
        self.reported_offset = self.xml.offset();
        let outcome = self.error.take().map_or(Ok(()), Err);
        self.rows.take(offset, outcome, &mut self.draft)?;
        self.draft.clear();
        Ok(())
    }
}
