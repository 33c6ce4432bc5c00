//! Brings the parts of a source to read each column as one file with all their rows would.
//!
//! A file of text settles the types of its columns between its passes. A part makes just one pass,
//! and the same rule is applied here to what all the parts have held.

use foldhash::HashSet;

use super::{Member, PartTable};
use crate::formats::read::findings::TextColumn;
use crate::formats::read::part::{Agreed, PairOrder};
use crate::formats::tabular::{among_texts, has_cells};
use crate::model::FieldKind;

/// Adds what the `members` have shown to `agreed`, and gives the indexes of those that were read in
/// another way than it now calls for.
pub fn update(agreed: &mut Agreed, members: &[Member<'_>]) -> Vec<usize> {
    let read = || members.iter().filter_map(Member::read);
    for PartTable { table, own_id, pair_order } in read() {
        if let Some(PairOrder { column, proven: Some(first) }) = pair_order {
            agreed.pair_orders.entry(column.clone()).or_insert(*first);
        }
        for TextColumn { name, seen, .. } in &table.findings.text_columns {
            *agreed.cells.entry(name.clone()).or_default() |= seen;
        }
        agreed.own_id = agreed.own_id.take().max(own_id.clone());
    }
    if !agreed.cells.is_empty() {
        for name in read().flat_map(declared_texts) {
            if let Some(seen) = agreed.cells.get_mut(name) {
                *seen = among_texts(*seen);
            }
        }
    }
    let disagrees =
        |&index: &usize| members[index].read().is_some_and(|read| !agrees(agreed, read));
    (0..members.len()).filter(disagrees).collect()
}

/// The columns that hold text by the word of their file, as in Parquet, and not by inference.
fn declared_texts(PartTable { table, .. }: &PartTable) -> impl Iterator<Item = &str> {
    let inferred = table.findings.text_columns.iter();
    let inferred: HashSet<&str> = inferred.map(|column| column.name.as_str()).collect();
    let texts = table.fields.iter().filter(|field| {
        let observed = table.findings.observed.get(field.id as usize);
        observed.is_some_and(|observed| observed.kind() == FieldKind::String)
    });
    texts.map(|field| field.name.as_str()).filter(move |name| !inferred.contains(name))
}

fn agrees(agreed: &Agreed, PartTable { table, own_id, pair_order }: &PartTable) -> bool {
    let is_right = |TextColumn { name, mode, seen }: &TextColumn| {
        let mut mode = *mode;
        !has_cells(*seen) || mode.settle(agreed.cells[name])
    };
    let guessed_too_early = |PairOrder { column, proven }: &PairOrder| {
        proven.is_none() && agreed.pair_orders.contains_key(column)
    };
    table.findings.text_columns.iter().all(is_right)
        && !pair_order.as_ref().is_some_and(guessed_too_early)
        && (own_id.is_none() || *own_id == agreed.own_id)
}
