//! Latitude on the Web Mercator plane, by Taylor series around tabled latitudes.
//!
//! That is several times faster than a sine and a logarithm, and as exact. The table comes from
//! `libm` and the rest is plain arithmetic, so every platform gets the same bits.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

/// The latitude at which the plane ends, which makes it square.
const MAX_LATITUDE: f64 = 85.051_128_779_806_6;
const STEPS_PER_DEGREE: f64 = 16.0;

/// For each step north from the equator, the coefficients of the series around it. Their variable
/// is the distance from that latitude, in steps.
static SERIES: LazyLock<Vec<[f64; 8]>> = LazyLock::new(|| {
    let radians = PI / 180.0 / STEPS_PER_DEGREE;
    let series = |step: u32| {
        let angle = f64::from(step) * radians;
        let sec = 1.0 / libm::cos(angle);
        let tan = libm::tan(angle);
        let tan2 = tan * tan;
        // The projection asinh(tan(angle)), and its first seven derivatives.
        let mut derivatives = [
            libm::asinh(tan),
            sec,
            sec * tan,
            sec * (2.0 * tan2 + 1.0),
            sec * tan * (6.0 * tan2 + 5.0),
            sec * ((24.0 * tan2 + 28.0) * tan2 + 5.0),
            sec * tan * ((120.0 * tan2 + 180.0) * tan2 + 61.0),
            sec * (((720.0 * tan2 + 1320.0) * tan2 + 662.0) * tan2 + 61.0),
        ];
        // Divide each by its factorial, and convert to steps and to shares of the plane.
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
    let terms = &SERIES[nearest as usize];
    let x = steps - f64::from(nearest);
    // The grouping lets the processor work on several products at once. Stored positions depend on
    // how it rounds, so it must not change.
    let square = x * x;
    let low = (terms[1] + terms[2] * x) + (terms[3] + terms[4] * x) * square;
    let high = (terms[5] + terms[6] * x) + terms[7] * square;
    (terms[0] + x * (low + high * (square * square))).copysign(latitude)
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
