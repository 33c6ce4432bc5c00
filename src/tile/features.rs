//! The features of one tile, in the order in which they are drawn.
//!
//! A [`Picker`] tells which features show at the tile's zoom and have a box near it. Those that
//! really touch the tile are kept here.

use super::frame::{Frame, SHIFTS};
use crate::index::{Feature, Picker, SegmentError};
use crate::model::outline::Relation;
use crate::model::{GridBox, Rect};

/// The `shifts` of a feature that touches only the tile where it is.
const UNSHIFTED: u8 = 1;

/// A feature that a tile holds.
#[derive(Clone, Copy)]
pub(super) struct TileFeature<'a> {
    pub feature: Feature<'a>,
    /// A bit for each of [`SHIFTS`] under which the feature touches the tile.
    shifts: u8,
}

impl TileFeature<'_> {
    /// Whether it is a single point that is drawn once, and not across the antimeridian.
    #[inline]
    pub fn is_unshifted_point(&self) -> bool {
        self.shifts == UNSHIFTED && self.feature.outline().is_none()
    }

    /// The copies of the tile's frame in which the feature is to be drawn.
    pub fn frames(&self, frame: Frame) -> impl Iterator<Item = Frame> + use<> {
        let shifts = self.shifts;
        (0..SHIFTS.len())
            .filter(move |i| shifts >> i & 1 == 1)
            .map(move |i| frame.shifted(SHIFTS[i]))
    }
}

/// The tile's features, in an order that depends on nothing but the features themselves.
/// They are those that show at `zoom`, which may be deeper than the tile's own.
pub(super) fn collect_features(
    picker: &Picker,
    frame: Frame,
    zoom: u8,
) -> Result<Vec<TileFeature<'_>>, SegmentError> {
    let mut features = Vec::with_capacity(picker.k().min(1024));
    for (index, rect) in frame.buffered_copies() {
        let area = rect.grid();
        picker.search(zoom, area, |feature| {
            if touches(feature, rect, area) {
                features.push(TileFeature { feature, shifts: 1 << index });
            }
        })?;
    }
    let mut features = sorted(features, picker.view.summary().has_text_ids);
    if features.iter().any(|entry| entry.shifts != UNSHIFTED) {
        // A feature that was found under several shifts is still one feature of the tile.
        features.dedup_by(|again, first| {
            let is_same = again.feature.key() == first.feature.key();
            if is_same {
                first.shifts |= again.shifts;
            }
            is_same
        });
    }
    Ok(features)
}

/// A feature that is being shared out among smaller tiles. Its box is decoded only once for them all.
#[derive(Clone, Copy)]
pub(super) struct BoundedFeature<'a> {
    pub entry: TileFeature<'a>,
    bounds: GridBox,
}

impl<'a> From<TileFeature<'a>> for BoundedFeature<'a> {
    fn from(entry: TileFeature<'a>) -> Self {
        Self { entry, bounds: entry.feature.bounds() }
    }
}

/// The features of a tile, from among those of a tile around it, and in the same order.
pub(super) fn features_among<'a>(
    around: &[BoundedFeature<'a>],
    frame: Frame,
) -> Vec<BoundedFeature<'a>> {
    let mut copies = [None; SHIFTS.len()];
    let mut reach = GridBox::EMPTY;
    for (index, rect) in frame.buffered_copies() {
        copies[index] = Some((rect, rect.grid()));
        reach = reach.union(rect.grid());
    }
    let mut features = Vec::new();
    for &BoundedFeature { entry, bounds } in
        around.iter().filter(|near| reach.overlaps(near.bounds))
    {
        let mut shifts = 0;
        for (index, copy) in copies.iter().enumerate() {
            if let &Some((rect, area)) = copy
                && area.overlaps(bounds)
                && (area.contains(bounds) || touches(entry.feature, rect, area))
            {
                shifts |= 1 << index;
            }
        }
        if shifts != 0 {
            features.push(BoundedFeature { entry: TileFeature { shifts, ..entry }, bounds });
        }
    }
    features
}

/// Whether a feature touches `rect`, given that its box overlaps `area`, the same on the grid.
#[inline]
fn touches(feature: Feature<'_>, rect: Rect, area: GridBox) -> bool {
    feature.outline().is_none_or(|outline| {
        area.contains(feature.bounds()) || outline.relation(rect) != Relation::Apart
    })
}

/// Puts larger shapes first, so that small ones are drawn on top. Features of one size go by id,
/// which compresses well, or along the curve where the keys are hashes of text ids.
fn sorted(mut features: Vec<TileFeature<'_>>, has_text_ids: bool) -> Vec<TileFeature<'_>> {
    /// The first part of the sort key of anything with no size.
    const NO_SIZE: u32 = !0;
    let sort_key = |TileFeature { feature, .. }: &TileFeature<'_>| {
        // The bits of a float that is not negative sort as the float does.
        let descending_size = !feature.size().to_bits();
        let curve = if has_text_ids { feature.curve() >> 32 } else { 0 };
        (descending_size, curve as u32, feature.key())
    };
    // Points with integer ids can be sorted as single words, which is several times faster. A
    // word is the key with the feature's index below it.
    let index_bits = features.len().max(1).ilog2() + 1;
    let word = |(entry, index)| match sort_key(entry) {
        (NO_SIZE, 0, key) if key.leading_zeros() >= index_bits => Some(key << index_bits | index),
        _ => None,
    };
    let mut words = Vec::with_capacity(features.len());
    words.extend(features.iter().zip(0_u64..).map_while(word));
    if words.len() < features.len() {
        features.sort_by_cached_key(sort_key);
        return features;
    }
    words.sort_unstable();
    let index_mask = (1 << index_bits) - 1;
    words.into_iter().map(|word| features[(word & index_mask) as usize]).collect()
}
