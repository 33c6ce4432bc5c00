//! Reads GeoJSON, from collections or from lines.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::esri::partial_answer_warning;
use super::feature::{Parser, Schema};
use super::items::Items;
use super::split::{FEATURES, Splitter};
use crate::formats::crs::{Declared, code_named};
use crate::formats::error::ReadError;
use crate::formats::read::job::{Job, Pass, ReadResult};
use crate::formats::read::location::Locator;
use crate::model::Format;

/// The EPSG code of WGS 84, which a collection is in unless it names another system.
const WGS84: u32 = 4326;
/// How much of each end of a file is searched for what a service says about its answer.
const END_BYTES: usize = 1000;

/// Reads the GeoJSON in `scope` of the text, in any layout.
pub fn read(job: &Job<'_>, text: &[u8], scope: Range<usize>) -> ReadResult {
    let mut table = read_items(job, &Items::new(text, scope, Some(FEATURES)))?;
    // ArcGIS has its flag just before or after the features.
    let ends = [&text[..text.len().min(END_BYTES)], &text[text.len().saturating_sub(END_BYTES)..]];
    table.warnings.extend(ends.into_iter().find_map(partial_answer_warning));
    Ok(table)
}

/// A collection may name its coordinate system after its features. They are first read in the system
/// that is known at the start, and read again if that proves wrong.
fn read_items(job: &Job<'_>, items: &Items<'_>) -> ReadResult {
    let schema = Schema::default();
    let locator = Locator::Text(items.text);
    let run = |system: &Option<String>, splitter: &mut Splitter<'_>| {
        let crs = job.crs(system.as_deref().map_or(Declared::Nothing, Declared::Text))?;
        let pass = Pass { locator, crs: &crs, work: items.scope.len(), expands: false };
        items.run_with(job, pass, splitter, || Parser::new(job, &schema, None))
    };
    let leading = items.splitter().leading_crs();
    let mut splitter = items.splitter();
    let mut parsed = run(&leading, &mut splitter);
    // Only the splitter opens collections.
    if items.sequence.is_some() && schema.has_met_collection.load(Relaxed) {
        return read_items(job, &Items { sequence: None, ..items.clone() });
    }
    // Under `strict`, a feature that only seemed out of range may have ended the pass. The rest of
    // the file is then split all the same, to find a system that is named later.
    if items.sequence.is_none() && matches!(parsed, Err(ReadError::Strict { .. })) {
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
                parsed = run(system, &mut items.splitter());
            }
            _ => {}
        }
    }
    let format = if items.sequence.is_some() { Format::GeoJsonL } else { Format::GeoJson };
    schema.into_table(job, parsed?, locator, format)
}
