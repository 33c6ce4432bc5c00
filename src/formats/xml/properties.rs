//! The features of an XML file, whose attributes are all text until their columns prove otherwise.

use std::borrow::Cow;

use foldhash::HashMap;

use super::pull::Xml;
use crate::formats::ReadError;
use crate::formats::crs::Declared;
use crate::formats::error::ParseError;
use crate::formats::read::fields::{Names, id_column};
use crate::formats::read::job::{Job, Outcome, Pass};
use crate::formats::read::limits::Limit;
use crate::formats::read::report::Locator;
use crate::formats::read::rows::{Draft, Rows};
use crate::formats::tabular::{Mode, Seen};
use crate::model::{FieldId, Format, listing};

/// More layers than anyone would choose among.
const MOST_LAYERS: usize = 1000;

/// What is known of a file's columns and layers.
#[derive(Default)]
struct Survey {
    names: Names,
    columns: HashMap<String, (FieldId, Mode, Seen)>,
    layers: Vec<String>,
}

/// One pass over a file.
pub struct Walk<'a, 'r> {
    job: &'a Job<'a>,
    survey: &'a mut Survey,
    rows: &'a mut Rows<'r>,
    pub xml: Xml<'a>,
    pub layer: Option<&'a str>,
    pub draft: Draft<'a>,
    /// The first thing that is wrong with the open feature, which must still be read to its end.
    error: Option<ParseError>,
    counted: usize,
}

/// Reads a file whose layers, which it calls `kind`s, are all read unless `layer` names one.
pub fn read(
    job: &Job<'_>,
    text: &str,
    (format, kind, layer): (Format, &'static str, Option<&str>),
    walk: impl Fn(&mut Walk<'_, '_>) -> Result<(), ReadError>,
) -> Outcome {
    let (source, mut survey) = (Locator::Text(text.as_bytes()), Survey::default());
    let pass =
        Pass { source, crs: &*job.crs(Declared::Nothing)?, work: text.len(), expands: false };
    let parsed = loop {
        let parsed = job.run_whole(pass, |rows| {
            let (xml, draft, survey) = (Xml::new(text, job.limits), Draft::default(), &mut survey);
            walk(&mut Walk { job, survey, rows, xml, layer, draft, error: None, counted: 0 })
        })?;
        let columns = survey.columns.values_mut();
        if columns.fold(true, |agreed, (_, mode, seen)| mode.settle(*seen) & agreed) {
            break parsed;
        }
    };
    let names = listing(survey.layers.iter().map(String::as_str));
    if let Some(name) = layer.filter(|_| parsed.tally.rows == 0) {
        return Err(match names.is_empty() {
            true => ReadError::NoLayers { kind, name: name.into() },
            false => ReadError::NoSuchLayer { kind, name: name.into(), names },
        });
    }
    let mut table = parsed.into_table(source, format, survey.names.to_fields(), None)?;
    table.id = id_column(job, &table.fields)?;
    if layer.is_none() && survey.layers.len() > 1 {
        let warning = format!("The {kind}s {names} were all read. To read one, set layer.");
        table.warnings.push(warning);
    }
    for (_, name) in &table.fields {
        let column = survey.columns.get(name);
        table.warnings.extend(column.and_then(|(_, mode, seen)| mode.warning(name, *seen)));
    }
    Ok(table)
}

impl<'a> Walk<'a, '_> {
    /// Notes that the file has features in the layer `name`.
    pub fn note_layer(&mut self, name: &str) {
        let layers = &mut self.survey.layers;
        if layers.len() < MOST_LAYERS && !layers.iter().rev().any(|known| known == name) {
            layers.push(name.into());
        }
    }

    /// Gives the open feature an attribute. A column's first `mode` is the one it starts in.
    pub fn set(&mut self, name: &str, text: Cow<'a, str>, mode: Mode) {
        let Survey { names, columns, .. } = &mut *self.survey;
        if !columns.contains_key(name) {
            match names.number(self.job, name, self.xml.offset()) {
                Ok(field) => {
                    let mode = if self.job.casts.covers(field) { Mode::Verbatim } else { mode };
                    columns.insert(name.into(), (field, mode, 0));
                }
                Err(past) => self.error = Some(past),
            }
        }
        if let Some((field, mode, seen)) = columns.get_mut(name) {
            let attributes = &mut self.draft.attributes;
            match Limit::Columns.check(attributes.len() + 1, self.job.limits) {
                Ok(()) => attributes.push((*field, mode.value(text, false, seen))),
                Err(past) => self.error = Some(past),
            }
        }
    }

    /// Reads the open element's text as an attribute.
    pub fn set_from_text(&mut self, name: &str, mode: Mode) -> Result<(), ReadError> {
        let text = self.xml.trimmed()?;
        self.set(name, text, mode);
        Ok(())
    }

    /// Notes what is wrong with the open feature, and stops at once if that condemns the file.
    pub fn check(&mut self, outcome: Result<(), ParseError>) -> Result<(), ReadError> {
        match outcome {
            Err(fatal @ (ParseError::OverLimit(_) | ParseError::Fatal(_))) => {
                self.rows.skip(self.xml.offset(), fatal)?
            }
            Err(error) => _ = self.error.get_or_insert(error),
            Ok(()) => {}
        }
        Ok(())
    }

    pub fn remark(&mut self, offset: usize, remark: &str) {
        self.rows.remark(offset, remark);
    }

    /// Passes on the feature that began at `offset`.
    pub fn end_feature(&mut self, offset: usize) -> Result<(), ReadError> {
        self.xml.check_size(offset)?;
        self.rows.advance(self.xml.offset() - self.counted)?;
        self.counted = self.xml.offset();
        self.rows.take(offset, self.error.take().map_or(Ok(()), Err), &mut self.draft)?;
        self.draft.clear();
        Ok(())
    }
}
