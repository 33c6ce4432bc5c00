//! Finds the geometry of a file that declares none, from its footer alone.
//!
//! The first rows of a small file can be most of it, so sampling them would leave nothing to save.
//! The least and the greatest value of each column stand in for them, where the case is plain.

use std::borrow::Cow;

use parquet::basic::Type;

use super::group::Columns;
use super::node::Node;
use super::statistics::GroupStatistics;
use crate::formats::tabular::{self, Placement, SAMPLE_ROWS, sample_cell};

/// The placement, if the statistics of the first `group` leave no doubt about it.
pub fn placement(
    columns: &Columns<'_>,
    names: &[&str],
    group: GroupStatistics<'_>,
) -> Option<Placement> {
    let extremes = columns.nodes.iter().map(|node| cells(node, group));
    let extremes: Vec<_> = extremes.collect::<Option<_>>()?;
    let row = |index: usize| extremes.iter().map(|cells| cells[index % 2].clone()).collect();
    let find = |rows: &[Vec<Cow<'_, str>>]| {
        let found = tabular::find(columns.job, names, rows, &String::new).ok()?;
        found.warnings.is_empty().then_some(found.placement)
    };
    let placement = find(&(0..SAMPLE_ROWS).map(row).collect::<Vec<_>>())?;
    let is_plain = match (placement, placement.as_lon_lat()) {
        (Placement::Geometry { fallback: None, .. }, _) => true,
        // Extremes may be marks for a missing place, so the names must say the same by themselves.
        (_, Some(axes)) => {
            let leaf = |column: usize| columns.nodes[column].leaves.start;
            axes.iter().all(|&column| group.numbers(leaf(column)).is_some())
                && find(&vec![Vec::new(); SAMPLE_ROWS]) == Some(placement)
        }
        _ => false,
    };
    is_plain.then_some(placement)
}

/// A column's extremes as cells of a sample, or nothing if it could hold the geometry and has none.
fn cells(node: &Node, group: GroupStatistics<'_>) -> Option<[Cow<'static, str>; 2]> {
    let leaf = node.leaves.start;
    let is_irrelevant = !node.is_leaf()
        || group.is_all_null(leaf)
        || matches!(group.chunk(leaf)?.column_type(), Type::BOOLEAN | Type::INT96);
    if is_irrelevant {
        return Some(Default::default());
    }
    Some(group.extremes(leaf)?.map(|value| sample_cell(Ok(value))))
}
