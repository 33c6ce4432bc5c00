//! What has been found out about tiles, kept from one request to the next within a budget of bytes.
//!
//! An entry never changes its meaning, and can be worked out again. So requests share entries with
//! no lock, and any may be dropped at any time.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::candidates::Candidate;
use crate::index::query::plan::Selection;
use crate::index::query::view::View;
use crate::model::Cell;
use crate::model::filter::Filter;

const KEPT_BYTES: u64 = 64 << 20;
/// A cache has shards by the items that it expects, and an entry must fit one.
const EXPECTED_ITEMS: usize = 256;
/// What an entry costs beside its candidates and its filter.
const ENTRY_BYTES: usize = 128;

/// What is known of a cell. The candidates are in order.
#[derive(Clone)]
pub(super) enum Known {
    /// No more than K features touch it: these.
    Uncrowded(Arc<[Candidate]>),
    Crowded,
    /// It is crowded, and shows these.
    Decided(Arc<[Candidate]>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    view_serial: u64,
    selection: Selection,
    cell: Cell,
}

#[derive(Clone)]
struct BySize;

impl Weighter<Key, Known> for BySize {
    fn weight(&self, key: &Key, known: &Known) -> u64 {
        let list_bytes = match known {
            Known::Uncrowded(list) | Known::Decided(list) => size_of_val(&**list),
            Known::Crowded => 0,
        };
        let filter_bytes = key.selection.filter.as_deref().map_or(0, Filter::heap_bytes);
        (ENTRY_BYTES + list_bytes + filter_bytes) as u64
    }
}

/// The entries of all views and selections.
pub struct Decisions(Cache<Key, Known, BySize, foldhash::quality::RandomState>);

impl Default for Decisions {
    fn default() -> Self {
        let hasher = Default::default();
        Self(Cache::with(EXPECTED_ITEMS, KEPT_BYTES, BySize, hasher, Default::default()))
    }
}

impl Decisions {
    pub(super) fn get(&self, view: &View, selection: &Selection, cell: Cell) -> Option<Known> {
        self.0.get(&Key { view_serial: view.serial(), selection: selection.clone(), cell })
    }

    pub(super) fn keep(&self, view: &View, selection: &Selection, cell: Cell, known: Known) {
        self.0
            .insert(Key { view_serial: view.serial(), selection: selection.clone(), cell }, known);
    }
}
