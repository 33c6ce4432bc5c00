//! [`greedy`](super::greedy) for one of several parties that have divided the cells among them.
//!
//! A party knows only the features that touch its own cells. It *vetoes* a feature at a zoom if one
//! of those cells is full at the feature's turn, and it admits no feature that another has vetoed.
//! A min-zoom is the first zoom with no veto.
//!
//! The parties run again with each other's vetoes until they agree on every feature that they share.
//! They then have just what `greedy` gives for the whole. A veto depends only on earlier zooms and
//! better features, so the first decision that is still wrong comes right in the next round.

use std::io;
use std::ops::{BitOr, BitOrAssign};

use super::greedy::{Level, WAITING};
use super::problem::{Shapes, ThinningLimits, Tick};
use super::spans::same_feature;
use crate::model::{Cell, NEVER};

/// The zooms at which a feature may not be admitted, as bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vetoes(pub u32);

impl Vetoes {
    /// Every zoom from 0 to `zoom`.
    pub fn through(zoom: u8) -> Self {
        Self(u32::MAX >> (31 - zoom))
    }

    fn has(self, zoom: u8) -> bool {
        self.0 >> zoom & 1 == 1
    }

    /// The first zoom with no veto, or [`NEVER`] if that is past `max_zoom`.
    pub fn min_zoom(self, max_zoom: u8) -> u8 {
        let zoom = self.0.trailing_ones() as u8;
        if zoom > max_zoom { NEVER } else { zoom }
    }
}

impl BitOr for Vetoes {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Vetoes {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// How much of a cell is one party's to keep within K.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Duty {
    /// The cell, and every cell within it.
    All,
    /// The cell, and perhaps some within it.
    Itself,
    /// Only some cells within it.
    Within,
    Nothing,
}

/// What one party says of its features.
pub struct Vote {
    /// Its own vetoes of each feature.
    pub vetoes: Vec<Vetoes>,
    pub warnings: Vec<String>,
}

/// Thins a party's features. `others` has the other parties' vetoes of each.
pub fn vote(
    limits: ThinningLimits,
    shapes: &impl Shapes,
    duty_of: impl Fn(Cell) -> Duty,
    others: &[Vetoes],
    tick: Tick<'_>,
) -> io::Result<Vote> {
    let mut level = Level::at_root(limits, others.len());
    let mut vetoes = vec![Vetoes::default(); others.len()];
    for zoom in 0..=limits.max_zoom {
        let duties: Vec<Duty> = level.cells.iter().map(|&cell| duty_of(cell)).collect();
        level.links.retain(|link| duties[link.cell()] != Duty::Nothing);
        admit(&mut level, zoom, &duties, others, &mut vetoes);
        tick()?;
        if zoom == limits.max_zoom {
            break;
        }
        level.prune(zoom);
        for (own, &min_zoom) in vetoes.iter_mut().zip(&level.min_zooms) {
            if min_zoom == NEVER {
                *own |= Vetoes(!Vetoes::through(zoom).0);
            }
        }
        if level.links.is_empty() {
            break;
        }
        level.descend(shapes, |cell| duty_of(cell) == Duty::All);
    }
    Ok(Vote { vetoes, warnings: level.warnings() })
}

/// Vetoes the waiting features that lack room, and admits those that nobody vetoes.
fn admit(level: &mut Level, zoom: u8, duties: &[Duty], others: &[Vetoes], own: &mut [Vetoes]) {
    let mut shown = level.count_shown();
    for span in level.links.chunk_by(same_feature) {
        let feature = span[0].feature as usize;
        if level.min_zooms[feature] != WAITING {
            continue;
        }
        let is_full = |cell: usize| duties[cell] != Duty::Within && shown[cell] >= level.k;
        if span.iter().any(|link| is_full(link.cell())) {
            own[feature] |= Vetoes(1 << zoom);
        } else if !others[feature].has(zoom) {
            level.min_zooms[feature] = zoom;
            span.iter().for_each(|link| shown[link.cell()] += 1);
        }
    }
}
