//! The commonest values of an attribute. They are compared as text.

use std::borrow::Cow;
use std::cmp::Reverse;

use foldhash::HashMap;
use serde_json::{Value as Json, json};

use super::classes::{PALETTE, text_of};
use super::{Classes, Findings, Population};
use crate::index::SegmentError;
use crate::model::{FieldId, FieldKind};

/// How many values are listed.
const LISTED: usize = 20;
/// With more different values than this none is listed, which bounds the memory.
const MAX_DISTINCT: usize = 1_000_000;

pub(super) fn measure(
    population: &Population<'_>,
    field: FieldId,
    kind: FieldKind,
) -> Result<Findings, SegmentError> {
    let mut count = 0;
    let mut counts: HashMap<Cow<'_, [u8]>, u64> = HashMap::default();
    population.each_value(field, |_, value| {
        count += 1;
        if counts.len() <= MAX_DISTINCT {
            *counts.entry(text_of(value)).or_default() += 1;
        }
        true
    })?;
    let distinct = Some(counts.len()).filter(|&distinct| distinct <= MAX_DISTINCT);
    let counted = counts.into_iter().filter(|_| distinct.is_some());
    let mut commonest: Vec<_> = counted.map(|(text, count)| (Reverse(count), text)).collect();
    if commonest.len() > LISTED {
        commonest.select_nth_unstable(LISTED);
        commonest.truncate(LISTED);
    }
    commonest.sort_unstable();

    let mut texts = Vec::new();
    let mut values = Vec::new();
    for (Reverse(count), text) in commonest {
        let text = String::from_utf8_lossy(&text).into_owned();
        let value =
            if kind == FieldKind::Boolean { Json::Bool(text == "true") } else { json!(text) };
        values.push(json!({ "value": value, "count": count }));
        texts.push(text);
    }
    texts.truncate(PALETTE.len());
    let members = json!({ "distinct": distinct, "values": values });
    Ok(Findings { kind: "category", count, members, classes: Classes::Categories(texts) })
}
