//! A sum of floats that does not depend on the order in which they are added.
//!
//! Tiles must not change with the order of rows or with a compaction, and plain addition would
//! change a sum's last digits. As in the binned sums of Demmel and Nguyen (2013), the range of
//! doubles is cut into fixed *limbs*, and each value's bits are added to their limbs as integers.
//! Only the highest few limbs in use are kept, and nothing is carried between them until the end.
//! So the sum is exact, but for bits that are 128 or more places below its largest value.

/// How many limbs are kept.
const KEPT: usize = 3;
const LIMB_BITS: u32 = 64;
/// The limb whose lowest bit is worth 1. The lowest bit of the smallest double is then in limb 0.
const UNIT_LIMB: usize = 17;
const FRACTION_BITS: u32 = 52;
/// The lowest bit of a double whose stored exponent is `e` is worth 2 to the power `e` less this.
const EXPONENT_BIAS: u32 = 1075;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sum {
    /// The index of the highest limb that any value has reached.
    top: usize,
    /// That limb, and those below it.
    limbs: [i128; KEPT],
}

impl Sum {
    /// Adds a finite value.
    #[inline]
    pub fn add(&mut self, value: f64) {
        let bits = value.abs().to_bits();
        let exponent = (bits >> FRACTION_BITS) as u32;
        let implied_bit = u64::from(exponent > 0) << FRACTION_BITS;
        let mantissa = bits & ((1 << FRACTION_BITS) - 1) | implied_bit;
        let place = exponent.max(1) + UNIT_LIMB as u32 * LIMB_BITS - EXPONENT_BIAS;
        let magnitude = i128::from(mantissa) << (place % LIMB_BITS);
        self.add_at((place / LIMB_BITS) as usize, if value < 0.0 { -magnitude } else { magnitude });
    }

    pub fn add_integer(&mut self, value: i128) {
        self.add_at(UNIT_LIMB, value);
    }

    /// Adds a value that is counted in units of a limb, and may reach into the next.
    #[inline]
    fn add_at(&mut self, limb: usize, value: i128) {
        let high = value / (1 << LIMB_BITS);
        let low = value % (1 << LIMB_BITS);
        for (limb, part) in [(limb + 1, high), (limb, low)] {
            if part != 0 {
                self.add_to_limb(limb, part);
            }
        }
    }

    #[inline]
    fn add_to_limb(&mut self, limb: usize, part: i128) {
        if limb > self.top {
            let dropped = (limb - self.top).min(KEPT);
            self.limbs.rotate_right(dropped);
            self.limbs[..dropped].fill(0);
            self.top = limb;
        }
        if let Some(kept) = self.limbs.get_mut(self.top - limb) {
            *kept += part;
        }
    }

    pub fn merge(&mut self, other: &Self) {
        for (limb, &part) in (0..=other.top).rev().zip(&other.limbs) {
            self.add_to_limb(limb, part);
        }
    }

    /// The sum over `divisor`. Dividing here keeps a mean finite even where the sum is not.
    pub fn divided_by(&self, divisor: f64) -> f64 {
        let mut limbs = carried(self.limbs);
        let is_negative = limbs[0] < 0;
        if is_negative {
            limbs = carried(self.limbs.map(|limb| -limb));
        }
        let [high, middle, low] = limbs.map(|limb| limb as u128);
        let rest = middle << LIMB_BITS | low;
        // The leading 128 bits are taken, with the last one set if any later bit is. The cast
        // then rounds as it would with them all.
        let excess = u128::BITS - high.leading_zeros();
        let leading = match excess {
            0 => rest,
            _ => high << (128 - excess) | rest >> excess | u128::from(rest << (128 - excess) != 0),
        };
        let lowest_limb = self.top as i32 - (KEPT as i32 - 1) - UNIT_LIMB as i32;
        let exponent = lowest_limb * LIMB_BITS as i32 + excess as i32;
        let magnitude = libm::scalbn(leading as f64 / divisor, exponent);
        if is_negative { -magnitude } else { magnitude }
    }
}

/// The same number, with every limb but the first from 0 to below 2⁶⁴.
fn carried(mut limbs: [i128; KEPT]) -> [i128; KEPT] {
    for index in (1..KEPT).rev() {
        limbs[index - 1] += limbs[index] >> LIMB_BITS;
        limbs[index] &= (1 << LIMB_BITS) - 1;
    }
    limbs
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sum(values: &[f64]) -> Sum {
        let mut sum = Sum::default();
        values.iter().for_each(|&value| sum.add(value));
        sum
    }

    #[test]
    fn a_sum_is_rounded_only_once() {
        assert_eq!(sum(&[0.1; 10]).divided_by(1.0), 1.0);
        assert_eq!(sum(&[1e16, 1.0, -1e16, -3.5]).divided_by(1.0), -2.5);
        assert_eq!(sum(&[5e-324; 3]).divided_by(1.0), 1.5e-323);
        assert_eq!(sum(&[f64::MAX; 4]).divided_by(4.0), f64::MAX);
        assert_eq!(sum(&[]).divided_by(1.0), 0.0);
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..500 {
            let scale = 2_f64.powi(rng.i32(-900..900));
            let whole = |_| i128::from(rng.i64(-1 << 52..1 << 52)) << rng.u32(..60);
            let wholes: Vec<i128> = (0..20).map(whole).collect();
            let values: Vec<f64> = wholes.iter().map(|&whole| whole as f64 * scale).collect();
            assert_eq!(sum(&values).divided_by(1.0), wholes.iter().sum::<i128>() as f64 * scale);
        }
    }

    #[test]
    fn no_order_or_grouping_changes_a_bit() {
        let mut rng = fastrand::Rng::with_seed(5);
        for _ in 0..500 {
            let value = |_| (rng.f64() - 0.5) * 10_f64.powi(rng.i32(-80..80));
            let mut values: Vec<f64> = (0..12).map(value).collect();
            values.extend([-values[0], -values[1], -values[2]]);
            let expected = sum(&values).divided_by(1.0);
            rng.shuffle(&mut values);
            let mut merged = Sum::default();
            values.chunks(rng.usize(1..6)).for_each(|group| merged.merge(&sum(group)));
            assert_eq!(merged.divided_by(1.0), expected);
        }
    }
}
