//! Reads a GeoJSON file, from collections or from lines.

use super::parser::{Parser, Schema};
use super::split::{self, RECORD_SEPARATOR, Splitter};
use crate::formats::crs::{Declared, code_named};
use crate::formats::error::ReadError;
use crate::formats::read::job::{Job, Pass, ReadResult};
use crate::formats::read::location::Locator;
use crate::formats::read::rows::Rows;
use crate::model::Format;

/// The EPSG code of WGS 84, which a collection is in unless it names another system.
const WGS84: u32 = 4326;

/// Whether a text that begins with `start` is JSON. An opening bracket is not enough, since a
/// table's first column may be named `[id]`.
pub fn looks_like(start: &[u8]) -> bool {
    match start {
        [b'{' | RECORD_SEPARATOR, ..] => true,
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..]),
        _ => false,
    }
}

/// Reads GeoJSON in any layout.
///
/// A collection may name its coordinate system after its features. They are first read in the
/// system that is known at the start, and read again if that proves wrong.
pub fn read(job: &Job<'_>, text: &[u8]) -> ReadResult {
    let schema = Schema::default();
    let locator = Locator::Text(text);
    let by_line = split::is_line_delimited(text);
    let parse = |range, rows: &mut Rows<'_>| {
        Parser::new(job, &schema, None).parse(rows.enter(text, range)?, by_line, rows)
    };
    let run = |system: &Option<String>, splitter: &mut Splitter<'_>| {
        let crs = job.crs(system.as_deref().map_or(Declared::Nothing, Declared::Text))?;
        let pass = Pass { locator, crs: &crs, work: text.len(), expands: false };
        if by_line {
            job.run(pass, split::lines(text), parse)
        } else {
            job.run(pass, splitter, parse)
        }
    };
    let leading = Splitter::leading_crs(text);
    let mut splitter = Splitter::new(text);
    let mut parsed = run(&leading, &mut splitter);
    // Under `strict`, a feature that only seemed out of range may have ended the pass. The rest of
    // the file is then split all the same, to find a system that is named later.
    if !by_line && matches!(parsed, Err(ReadError::Strict { .. })) {
        splitter.by_ref().for_each(drop);
    }
    let code = |system: &Option<String>| system.as_deref().map_or(Some(WGS84), code_named);
    if !job.systems.is_given() {
        match &splitter.systems[..] {
            [one, other] if code(one) != code(other) => {
                let name = other.clone().or(one.clone()).unwrap_or_default();
                let why = "another collection in the file has another".into();
                return Err(ReadError::OtherCrs { name, why });
            }
            [system]
                if *system != leading && (leading.is_some() || code(system) != Some(WGS84)) =>
            {
                parsed = run(system, &mut Splitter::new(text));
            }
            _ => {}
        }
    }
    let format = if by_line { Format::GeoJsonL } else { Format::GeoJson };
    schema.into_table(job, parsed?, locator, format)
}
