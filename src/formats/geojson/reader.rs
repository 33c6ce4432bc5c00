//! Reads a GeoJSON file, from collections or from lines.

use super::parser::{Parser, Shared};
use super::split::{self, Document, RECORD_SEPARATOR};
use crate::formats::ReadError;
use crate::formats::crs::{Declared, code_named};
use crate::formats::read::job::{Job, Outcome, Pass};
use crate::formats::read::report::Locator;
use crate::formats::read::rows::Rows;
use crate::model::Format;

/// Whether text that starts so is JSON. A table's first column may be named `[id]`.
pub fn looks_like(start: &[u8]) -> bool {
    match start {
        [b'{' | RECORD_SEPARATOR, ..] => true,
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..]),
        _ => false,
    }
}

pub fn read(job: &Job<'_>, text: &[u8]) -> Outcome {
    let (shared, source) = (Shared::default(), Locator::Text(text));
    let by_line = split::is_line_delimited(text);
    let parse = |range, rows: &mut Rows<'_>| {
        Parser::new(job, &shared, None).parse(rows.enter(text, range)?, by_line, rows)
    };
    let run = |system: &Option<String>, document: &mut Document<'_>| {
        let crs = &*job.crs(system.as_deref().map_or(Declared::Nothing, Declared::Text))?;
        let pass = Pass { source, crs, work: text.len(), expands: false };
        match by_line {
            true => job.run(pass, split::lines(text), parse),
            false => job.run(pass, document, parse),
        }
    };
    let (mut document, leading) = (Document::new(text), Document::leading_crs(text));
    let mut parsed = run(&leading, &mut document);
    // A collection may name its system after its features, which until then seem out of range.
    if !by_line && matches!(parsed, Err(ReadError::Strict { .. })) {
        document.by_ref().for_each(drop);
    }
    let code = |system: &Option<String>| system.as_deref().map_or(Some(4326), code_named);
    match &document.systems[..] {
        _ if job.systems.is_given() => {}
        [one, other] if code(one) != code(other) => {
            let name = other.clone().or(one.clone()).unwrap_or_default();
            let why = "another collection in the file has another".into();
            return Err(ReadError::OtherCrs { name, why });
        }
        [system] if *system != leading && (leading.is_some() || code(system) != Some(4326)) => {
            parsed = run(system, &mut Document::new(text));
        }
        _ => {}
    }
    let parsed = parsed?;
    shared.into_table(job, parsed, source, if by_line { Format::GeoJsonL } else { Format::GeoJson })
}
