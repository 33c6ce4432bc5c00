//! One dataset of an export.

use std::sync::Arc;

use crate::index::{Picker, SegmentError, Selection, View};
use crate::stats::Population;
use crate::tile::{Coloring, Scale, Shading, TileKind, TileQuery, TileSource};

/// A dataset's features, and what an export is to hold of them.
pub struct ExportLayer {
    /// The name of the dataset in an archive's tiles.
    pub name: String,
    pub attribution: Option<String>,
    /// What each tile holds. A table takes its fields and its balance.
    pub query: TileQuery,
    pub selection: Selection,
    /// For a picture, all the features that the client may see. It takes its shades from them.
    pub whole: Option<View>,
    /// The selected features, [thinned](View::is_thinned).
    pub selected: View,
}

impl ExportLayer {
    pub(super) fn picker(&self) -> Picker {
        Picker::stored(self.selected.clone()).with_balance(self.query.balance)
    }

    pub(super) fn tile_source(&self) -> Result<TileSource, SegmentError> {
        let view = self.selected.clone();
        Ok(match self.query.kind {
            TileKind::Features => TileSource::Features(self.picker()),
            TileKind::Grid { depth } => TileSource::Grid { view, filter: None, depth },
            TileKind::Density { color } => {
                let whole = self.whole.as_ref().unwrap_or(&self.selected);
                let population = Population::new(whole, None, self.selection.filter.as_deref());
                let coloring = |field| {
                    let kind = whole.summary().fields[field as usize].kind;
                    let stats = population.measure(field, kind);
                    stats.map(|stats| Coloring { field, stats: Arc::new(stats) })
                };
                let coloring = color.map(coloring).transpose()?;
                let scale = Arc::new(Scale::of(whole, None, whole.summary())?);
                TileSource::Density { view, filter: None, shading: Shading { scale, coloring } }
            }
        })
    }
}
