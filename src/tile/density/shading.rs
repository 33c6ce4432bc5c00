//! Turns what has touched a pixel into its colour.
//!
//! Shades rise with the logarithm of the count. Their scale depends on the whole dataset and the
//! zoom, and neither on the tile nor on the filter, so that any two pictures can be compared.
//! For a client that may see only some rows, those are the whole dataset.

use std::cmp::Reverse;
use std::sync::Arc;

use crate::index::{PEAK_STEP, SegmentError, StoredValue, Summary, View};
use crate::model::FieldId;
use crate::model::filter::Filter;
use crate::stats::{Classes, Color, FieldStats, OTHER_COLOR};

/// The ink of a point or an edge. The inside of a polygon gives 1, since a tint that is calm over
/// a whole area would not be seen in a single pixel.
pub(super) const MARK_INK: u32 = 3;
/// How many shades each colour has. Eleven classes and a transparent entry then fit a palette.
const SHADES: usize = 20;
/// The lightest, the middle and the darkest shade of a picture with no classes.
const BLUES: [Color; 3] = [Color(0x5b8def), Color(0x2f66d9), Color(0x10256e)];
/// The opacity of the lightest shade, with no classes and with classes.
const PLAIN_ALPHA: f64 = 0.3;
const CLASS_ALPHA: f64 = 0.6;

/// The darkest shade stands for at least this many features in a pixel. A lone point must be easy
/// to see, while the borders between shapes must not be black.
const LEAST_PEAK_OF_POINTS: u64 = 3;
const LEAST_PEAK_OF_SHAPES: u64 = 12;

/// All that a picture's colours depend on.
pub struct Shading {
    pub scale: Arc<Scale>,
    pub coloring: Option<Coloring>,
}

/// How many features the busiest cells of a dataset have, at every [`PEAK_STEP`]th zoom.
pub struct Scale {
    peaks: Vec<u64>,
}

impl Scale {
    /// The scale of the features that pass a restriction, or of all. `summary` must be theirs.
    pub fn of(
        view: &View,
        restriction: Option<&Filter>,
        summary: &Summary,
    ) -> Result<Self, SegmentError> {
        let peaks = [summary.features].into_iter().chain(view.peaks(restriction)?);
        let least = if summary.has_shapes { LEAST_PEAK_OF_SHAPES } else { LEAST_PEAK_OF_POINTS };
        Ok(Self { peaks: peaks.map(|peak| peak.max(least)).collect() })
    }

    /// The shades for pixels that are the cells of `zoom`.
    pub(super) fn shades(&self, zoom: u8) -> Shades {
        let log_peak = |step: u8| {
            let peak = self.peaks[usize::from(step).min(self.peaks.len() - 1)];
            libm::log((peak * u64::from(MARK_INK)) as f64)
        };
        let share = f64::from(zoom % PEAK_STEP) / f64::from(PEAK_STEP);
        let log_ink = mix(log_peak(zoom / PEAK_STEP), log_peak(zoom / PEAK_STEP + 1), share);
        let least_ink =
            |index: usize| libm::exp(log_ink * (index + 1) as f64 / (SHADES - 1) as f64);
        Shades(std::array::from_fn(|index| least_ink(index).ceil() as u32))
    }
}

/// The least ink of each shade but the lightest.
pub(super) struct Shades([u32; SHADES - 1]);

impl Shades {
    #[inline]
    pub fn of(&self, ink: u32) -> usize {
        self.0.iter().map(|&least| u32::from(least <= ink)).sum::<u32>() as usize
    }
}

/// The attribute that a picture is coloured by.
pub struct Coloring {
    pub field: FieldId,
    pub stats: Arc<FieldStats>,
}

impl Coloring {
    fn classes(&self) -> &Classes {
        &self.stats.classes
    }

    /// How many classes there are, with a last one for the features that are in no other.
    pub(super) fn class_count(&self) -> usize {
        self.classes().count() + 1
    }

    #[inline]
    pub(super) fn class_of(&self, value: StoredValue<'_>) -> usize {
        self.classes().of(value).unwrap_or(self.classes().count())
    }

    /// A pixel's class, from how many of its features are in each. That is the median among those
    /// that have a value where classes are ordered, and otherwise the commonest.
    pub(super) fn elect(&self, votes: &[u32]) -> usize {
        let other = self.classes().count();
        if !self.classes().are_ordered() {
            return (0..=other).min_by_key(|&class| Reverse(votes[class])).unwrap_or(other);
        }
        let half = votes[..other].iter().sum::<u32>().div_ceil(2).max(1);
        let mut so_far = 0;
        let reaches_half = |count: &u32| {
            so_far += count;
            so_far >= half
        };
        votes[..other].iter().position(reaches_half).unwrap_or(other)
    }
}

/// A PNG palette: a transparent entry, and then the shades of each class.
pub(super) struct Palette {
    /// Red, green and blue of each entry.
    pub colors: Vec<u8>,
    pub alphas: Vec<u8>,
}

impl Palette {
    pub fn new(coloring: Option<&Coloring>) -> Self {
        // A map blends a transparent pixel's colour into its neighbours when it enlarges them.
        let mut palette = Self { colors: BLUES[0].channels().into(), alphas: vec![0] };
        match coloring.map(Coloring::classes) {
            None => palette.add_shades(BLUES, PLAIN_ALPHA),
            Some(classes) => {
                let colors = (0..classes.count()).map(|class| classes.color(class));
                for color in colors.chain([OTHER_COLOR]) {
                    palette.add_shades([color; 3], CLASS_ALPHA);
                }
            }
        }
        palette
    }

    pub fn index(class: usize, shade: usize) -> u8 {
        (1 + class * SHADES + shade) as u8
    }

    fn add_shades(&mut self, [light, middle, dark]: [Color; 3], least_alpha: f64) {
        for shade in 0..SHADES {
            let darkness = shade as f64 / (SHADES - 1) as f64;
            let (from, to) = if darkness < 0.5 { (light, middle) } else { (middle, dark) };
            let share = if darkness < 0.5 { 2.0 * darkness } else { 2.0 * darkness - 1.0 };
            let channels = from.channels().into_iter().zip(to.channels());
            self.colors.extend(
                channels.map(|(from, to)| mix(from.into(), to.into(), share).round() as u8),
            );
            self.alphas
                .push((255.0 * mix(1.0, least_alpha, (1.0 - darkness) * (1.0 - darkness))).round()
                    as u8);
        }
    }
}

fn mix(from: f64, to: f64, share: f64) -> f64 {
    from + (to - from) * share
}
