//! Where a dataset's tiles are.

use crate::dataset::state::Snapshot;
use crate::model::LonLatBox;
use crate::tile::{tile_bounds, vertex_bounds};

impl Snapshot {
    /// Bounds that reach into every tile that has a feature, whatever its kind.
    ///
    /// While edits are pending, the grid and the picture have them and the features' tiles do not.
    pub fn tile_bounds(&self) -> LonLatBox {
        let latest = tile_bounds(&self.latest);
        // A view with no features claims the whole map, which would be of no use here.
        match self.visible.view.extent() {
            Some(_) => latest.join(tile_bounds(&self.visible.view)),
            None => latest,
        }
    }

    /// The box for a map to open on.
    pub fn view_bounds(&self) -> LonLatBox {
        vertex_bounds(&self.latest)
    }
}
