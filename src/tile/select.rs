//! Which features a tile holds, and in what order.

use super::frame::Frame;
use crate::index::{Feature, Picker, SegmentError};
use crate::model::outline::Relation;
use crate::model::{Cell, WORLD};

/// Where a buffer can find neighbours: in place, and across the antimeridian either way.
const SHIFTS: [i64; 3] = [0, -WORLD, WORLD];

/// A feature of a tile.
#[derive(Clone, Copy)]
pub struct Selected<'a> {
    pub feature: Feature<'a>,
    /// Fractional. Set only if the tile is to carry it.
    pub min_zoom: f64,
    /// A bit for each of [`SHIFTS`] under which the feature touches the tile.
    shifts: u8,
}

impl Selected<'_> {
    /// Whether it is a single point that is drawn once, in place.
    #[inline]
    pub fn is_plain_point(&self) -> bool {
        self.shifts == 1 && self.feature.outline().is_none()
    }

    /// The frames in which the feature is to be drawn.
    pub fn frames(&self, frame: Frame) -> impl Iterator<Item = Frame> + use<> {
        let shifts = self.shifts;
        (0..SHIFTS.len())
            .filter(move |i| shifts >> i & 1 == 1)
            .map(move |i| frame.shifted(SHIFTS[i]))
    }
}

/// The tile's features, in an order that depends on nothing but the features.
pub fn select(picker: &Picker, frame: Frame) -> Result<Vec<Selected<'_>>, SegmentError> {
    let mut selected = Vec::with_capacity(picker.k().min(1024));
    for (index, shift) in SHIFTS.into_iter().enumerate() {
        let reach = frame.shifted(shift).reach();
        if !reach.grown(-1).overlaps(Cell::ROOT.rect()) {
            continue;
        }
        let area = reach.grid();
        picker.search(frame.cell.z, area, |feature| {
            let touches = feature.outline().is_none_or(|outline| {
                area.contains(feature.bounds()) || outline.relation(reach) != Relation::Apart
            });
            if touches {
                selected.push(Selected { feature, min_zoom: 0.0, shifts: 1 << index });
            }
        })?;
    }
    let mut selected = sorted(selected, picker.view.summary().has_text_ids);
    if selected.iter().any(|selected| selected.shifts != 1) {
        selected.dedup_by(|again, first| {
            let is_same = again.feature.key() == first.feature.key();
            first.shifts |= if is_same { again.shifts } else { 0 };
            is_same
        });
    }
    Ok(selected)
}

/// Larger shapes first, so that small ones are drawn on top. Then by id, which compresses well,
/// or where ids are hashes, along the curve.
fn sorted(mut selected: Vec<Selected<'_>>, has_hashes: bool) -> Vec<Selected<'_>> {
    let order = |Selected { feature, .. }: &Selected<'_>| {
        let place = if has_hashes { feature.curve() >> 32 } else { 0 };
        (!feature.size().to_bits(), place as u32, feature.key())
    };
    // Points with integer ids can be sorted as single words, which is several times faster.
    let index_bits = selected.len().max(1).ilog2() + 1;
    let word = |(selected, index)| match order(selected) {
        (u32::MAX, 0, key) if key.leading_zeros() >= index_bits => Some(key << index_bits | index),
        _ => None,
    };
    let mut words = Vec::with_capacity(selected.len());
    words.extend(selected.iter().zip(0_u64..).map_while(word));
    if words.len() < selected.len() {
        selected.sort_by_cached_key(order);
        return selected;
    }
    words.sort_unstable();
    words.into_iter().map(|word| selected[(word & ((1 << index_bits) - 1)) as usize]).collect()
}
