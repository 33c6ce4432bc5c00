//! Latitude on the Web Mercator plane, by Taylor series around tabled latitudes.
//!
//! That is several times faster than a sine and a logarithm, and as exact. The table comes from
//! `libm` and the rest is plain arithmetic, so every platform gets the same bits.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

const MAX_LATITUDE: f64 = 85.051_128_779_806_6;
const STEPS_PER_DEGREE: f64 = 16.0;

/// By step from the equator: the coefficients, for a distance from there in steps.
static SERIES: LazyLock<Vec<[f64; 8]>> = LazyLock::new(|| {
    let radians = PI / 180.0 / STEPS_PER_DEGREE;
    let series = |step: u32| {
        let angle = f64::from(step) * radians;
        let (s, t) = (1.0 / libm::cos(angle), libm::tan(angle));
        let q = t * t;
        let mut derivatives = [
            libm::asinh(t),
            s,
            s * t,
            s * (2.0 * q + 1.0),
            s * t * (6.0 * q + 5.0),
            s * ((24.0 * q + 28.0) * q + 5.0),
            s * t * ((120.0 * q + 180.0) * q + 61.0),
            s * (((720.0 * q + 1320.0) * q + 662.0) * q + 61.0),
        ];
        let mut factor = 1.0 / TAU;
        for (derivative, order) in derivatives.iter_mut().zip(1..) {
            *derivative *= factor;
            factor *= radians / f64::from(order);
        }
        derivatives
    };
    (0..=(MAX_LATITUDE * STEPS_PER_DEGREE) as u32 + 1).map(series).collect()
});

/// How far north of the equator a latitude is, as a share of the plane's height.
#[inline]
pub fn northing(latitude: f64) -> f64 {
    let steps = latitude.abs().min(MAX_LATITUDE) * STEPS_PER_DEGREE;
    let nearest = (steps + 0.5) as u32;
    let (c, x) = (&SERIES[nearest as usize], steps - f64::from(nearest));
    let square = x * x;
    let low = (c[1] + c[2] * x) + (c[3] + c[4] * x) * square;
    let high = (c[5] + c[6] * x) + c[7] * square;
    (c[0] + x * (low + high * (square * square))).copysign(latitude)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_is_the_formula_to_a_hundredth_of_a_unit_of_the_plane() {
        let mut rng = fastrand::Rng::with_seed(1);
        let random = (0..100_000).map(|_| (rng.f64() * 2.0 - 1.0) * MAX_LATITUDE);
        for latitude in random.chain([0.0, MAX_LATITUDE, 85.031_24]) {
            let formula = latitude.to_radians().tan().asinh() / TAU;
            assert!((northing(latitude) - formula).abs() * 2_f64.powi(42) < 0.01, "{latitude}");
        }
        assert_eq!(northing(-90.0), northing(-MAX_LATITUDE));
    }
}
