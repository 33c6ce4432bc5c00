//! What one request may read of a snapshot. Every read takes a slice, and never a bare snapshot.

use std::sync::Arc;

use crate::dataset::state::{Description, Snapshot};
use crate::dataset::subset::Subset;
use crate::index::{Selection, Summary, View};
use crate::model::LonLatBox;
use crate::model::filter::Filter;
use crate::storage::Row;
use crate::tile::{tile_bounds, vertex_bounds};

/// A snapshot, or a subset of its rows.
#[derive(Clone)]
pub struct Slice {
    /// It has all the rows. Whatever is read of it must pass the [restriction](Self::restriction).
    pub(in crate::dataset) snapshot: Arc<Snapshot>,
    pub(in crate::dataset) subset: Option<Arc<Subset>>,
}

impl Slice {
    pub fn row(&self) -> &Row {
        &self.snapshot.row
    }

    /// The facts about the rows that it has.
    pub fn summary(&self) -> &Summary {
        self.subset.as_ref().map_or(self.snapshot.summary(), |subset| &subset.summary)
    }

    /// What a row must pass to be in it, unless it has them all.
    pub fn restriction(&self) -> Option<&Arc<Filter>> {
        self.subset.as_ref().map(|subset| &subset.restriction)
    }

    /// The selection of a request that has no parameters.
    pub(in crate::dataset) fn selection(&self) -> Selection {
        Selection { filter: self.restriction().cloned(), k: None }
    }

    /// How many edits its tiles do not show yet.
    pub fn pending_edits(&self) -> usize {
        self.subset.as_ref().map_or(self.snapshot.pending_edits(), |subset| subset.pending_edits)
    }

    /// What the API tells of it, if that is not what it tells of the dataset.
    pub fn own_description(&self) -> Option<Description> {
        self.subset.as_ref().map(|subset| Description::of_subset(self.row(), subset))
    }

    /// Bounds that reach into every tile that has a feature, whatever its kind.
    ///
    /// While edits are pending, the grid and the picture have them and the features' tiles do not.
    pub fn tile_bounds(&self) -> LonLatBox {
        if let Some(subset) = &self.subset {
            return tile_bounds(&subset.summary, subset.extent);
        }
        let bounds_of = |view: &View| tile_bounds(view.summary(), view.extent());
        let latest = bounds_of(&self.snapshot.latest);
        let visible = &self.snapshot.visible.view;
        // A view with no features claims the whole map, which would be of no use here.
        match visible.extent() {
            Some(_) => latest.join(bounds_of(visible)),
            None => latest,
        }
    }

    /// The box for a map to open on.
    pub fn view_bounds(&self) -> LonLatBox {
        vertex_bounds(self.summary())
    }
}
