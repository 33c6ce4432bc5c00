//! How the features of a request are chosen. Every reader of tiles or min-zooms asks here.

use std::sync::Arc;

use super::view::View;
use crate::model::filter::Filter;
use crate::model::{Algorithm, Mode, Settings};

/// Which of a dataset's features are thinned, and to what bound. The default is its own tiles.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Selection {
    /// Only the features that pass this take part.
    pub filter: Option<Arc<Filter>>,
    /// A bound other than the dataset's.
    pub k: Option<u32>,
}

impl Selection {
    /// Whether it asks for the dataset's own thinning, with no filter and no other bound.
    pub fn is_default(&self) -> bool {
        self.filter.is_none() && self.k.is_none()
    }

    /// The settings under which the selected features of `view` are thinned.
    pub fn settings(&self, view: &View) -> Settings {
        let mut settings = view.summary().settings.clone();
        settings.mode = Mode::Precomputed;
        settings.k = self.k.unwrap_or(settings.k);
        // Solving a program for each filter would keep its first tile waiting too long.
        if !self.is_default() && settings.algorithm == Algorithm::Optimal {
            settings.algorithm = Algorithm::Greedy;
        }
        settings
    }
}

/// The cheapest way to find the features that a selection shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plan {
    /// The min-zooms in the segment and its layers are the answer.
    Stored,
    /// Each tile is the top K of its own points, so a best-first search finds it on demand.
    Online,
    /// A tile depends on those above and around it, which `greedy` decides on demand. If that proves
    /// too much work, the plan becomes [`Derived`](Self::Derived).
    OnlineGreedy,
    /// A tile depends on features anywhere. The selected features are thinned as a whole into a
    /// derived segment, whose stored min-zooms are then the answer.
    Derived,
}

impl Plan {
    pub fn of(view: &View, selection: &Selection) -> Self {
        if selection.is_default() && view.has_min_zooms() {
            return Self::Stored;
        }
        if selection.is_default() && view.is_per_tile() {
            return Self::Online;
        }
        let summary = view.summary();
        let settings = selection.settings(view);
        // Lazy shapes are thinned once, on first use, which also tells how many are hidden.
        let is_first_use = selection.is_default() && summary.settings.mode == Mode::Lazy;
        if settings.is_per_tile(summary.has_shapes) {
            Self::Online
        } else if settings.is_plain_greedy() && !is_first_use {
            Self::OnlineGreedy
        } else {
            Self::Derived
        }
    }
}
