//! The fraction that tells how early within its min-zoom a feature fades in.

/// A fractional min-zoom is a multiple of one over this.
pub(super) const STEPS_PER_ZOOM: usize = 1000;

/// The value of a feature that has a rank, from 0, among `count` that first show at `zoom`.
pub(super) fn fractional_zoom(zoom: u8, rank: usize, count: usize) -> f64 {
    let step = rank * STEPS_PER_ZOOM / count.max(1);
    (usize::from(zoom) * STEPS_PER_ZOOM + step) as f64 / STEPS_PER_ZOOM as f64
}
