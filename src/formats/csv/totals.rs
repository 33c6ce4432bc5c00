//! Finds the row of totals that a spreadsheet may have under its table.
//!
//! In all but a small table the sums of the coordinates are off the globe, and the row is skipped for
//! that. In a small one they could pass for a place.

use super::header::Header;
use super::records::Records;
use crate::formats::read::rows::Draft;
use crate::model::{InputLimits, LonLat};

/// How large the rows of a table may be for it to be looked at.
const MAX_BYTES: usize = 16 << 10;
const ROUNDING: f64 = 1e-6;

/// The offset of the last row, if its position is the sum of the others' and it is labelled so.
pub fn find(text: &[u8], header: &Header, limits: &InputLimits) -> Option<usize> {
    let body = Some(&text[header.end..]).filter(|body| body.len() <= MAX_BYTES)?;
    let mut records =
        Records::new(std::str::from_utf8(body).ok()?, header.delimiter, header.names.len());
    let placement = header.found.placement;
    let mut cells = Vec::new();
    let mut sum = LonLat::default();
    let mut total_row = None;
    let mut count = 0;
    loop {
        let offset = header.end + records.offset;
        if records.next_into(&mut cells).is_none() {
            return total_row;
        }
        let mut draft = Draft::default();
        let cell = |column: usize| cells.get(column).cloned().unwrap_or_default();
        let outcome = placement.locate(cell, |_| "", &mut draft, limits);
        let Some(position) = outcome.ok().and(draft.geometry.as_point()) else { continue };
        let is_sum = (position.lon - sum.lon).abs().max((position.lat - sum.lat).abs()) < ROUNDING;
        let is_labelled = cells.iter().any(|cell| is_label(cell));
        total_row = Some(offset).filter(|_| count > 1 && is_sum && is_labelled);
        sum.lon += position.lon;
        sum.lat += position.lat;
        count += 1;
    }
}

fn is_label(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    ["total", "sum", "gesamt", "итого", "合计", "合計", "합계"]
        .iter()
        .any(|word| cell.contains(word))
}
