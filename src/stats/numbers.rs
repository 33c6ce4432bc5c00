//! The range, the mean and the histogram of a numeric attribute.

use serde_json::json;

use super::histogram::{Histogram, MAX_BINS};
use super::quantiles::Sample;
use super::{Classes, Findings, Population, number_json};
use crate::index::SegmentError;
use crate::model::{FieldId, Statistic, Totals, Value};

/// Values are skewed if their mean is within this share of their range from its lower end.
const SKEW: f64 = 0.1;
/// A logarithmic histogram spans from this many powers of ten to that many.
const MIN_DECADES: f64 = 2.0;
const MAX_DECADES: f64 = 15.0;

pub(super) fn measure(
    population: &Population<'_>,
    field: FieldId,
) -> Result<Findings, SegmentError> {
    let tallies = population.view.tally(&population.area, population.filter, &[field])?;
    let totals = tallies[0].totals.first().copied().unwrap_or_default();
    let are_integers = !totals.has_floats;
    let logarithmic = logarithmic_edges(&totals, are_integers);
    let scale = if logarithmic.is_some() { "log" } else { "linear" };
    let edges = logarithmic.or_else(|| linear_edges(&totals, are_integers));
    let mut histogram = Histogram::new(edges.unwrap_or_default());
    let mut sample = Sample::new(totals.count);
    population.each_value(field, |feature, value| {
        if let Some(number) = Value::from(value).as_number() {
            histogram.add(number);
            sample.offer(feature, number);
        }
        true
    })?;

    let mut members = json!({});
    for statistic in Statistic::ALL {
        members[statistic.name()] = totals.get(statistic).map(number_json).into();
    }
    members["scale"] = scale.into();
    members["histogram"] = histogram.to_json(number_json);
    let classes = match totals.count {
        0 => Classes::NONE,
        _ => Classes::Numbers(sample.breaks(roundings)),
    };
    Ok(Findings { kind: "number", count: totals.count, members, classes })
}

/// A number to one significant digit, to two, and so on.
fn roundings(number: &f64) -> Vec<f64> {
    (0..15).filter_map(|decimals| format!("{number:.decimals$e}").parse().ok()).collect()
}

/// The double nearest to a decimal, which multiplying by a power of ten would often miss.
fn decimal(digits: i64, exponent: i32) -> f64 {
    format!("{digits}e{exponent}").parse().unwrap_or(0.0_f64).clamp(f64::MIN, f64::MAX)
}

fn exponent_of(positive: f64) -> i32 {
    libm::floor(libm::log10(positive)) as i32
}

/// Of some rising edges, those from the last that is at most `min` to the first above `max`.
fn around(mut edges: Vec<f64>, min: f64, max: f64) -> Vec<f64> {
    edges.dedup();
    edges.truncate(edges.partition_point(|&edge| edge <= max) + 1);
    let first = edges.partition_point(|&edge| edge <= min).saturating_sub(1);
    edges.split_off(first.min(edges.len().saturating_sub(2)))
}

/// Edges at the multiples of 1, 2 or 5 times a power of ten, unless there are no numbers.
fn linear_edges(totals: &Totals, are_integers: bool) -> Option<Vec<f64>> {
    let min = totals.get(Statistic::Min)?;
    let max = totals.get(Statistic::Max)?;
    let bins = MAX_BINS as f64;
    let magnitude = min.abs().max(max.abs());
    // A step must show in a double's digits.
    let least = if are_integers || magnitude == 0.0 { 1.0 } else { 1e-300 };
    let visible = magnitude * if min == max && !are_integers { 1e-2 } else { 1e-14 };
    let width = (max / bins - min / bins).max(visible).max(least);
    let exponent = exponent_of(width);
    let factor = [1, 2, 5].into_iter().find(|&factor| decimal(factor, exponent) >= width);
    let factor = factor.unwrap_or(10);
    let step = decimal(factor, exponent);
    let multiples = (min / step) as i64 - 2..=(max / step) as i64 + 2;
    Some(around(multiples.map(|multiple| decimal(multiple * factor, exponent)).collect(), min, max))
}

/// Edges that grow by about the same factor, if even ones would put nearly all in the first bin.
fn logarithmic_edges(totals: &Totals, are_integers: bool) -> Option<Vec<f64>> {
    let min = totals.get(Statistic::Min).filter(|&min| min >= 0.0)?;
    let max = totals.get(Statistic::Max)?;
    let mean = totals.get(Statistic::Mean).filter(|&mean| mean - min < SKEW * (max - min))?;
    let lowest = if are_integers { 1.0 } else { mean / 1000.0 };
    let lowest = lowest.max(min).max(max / libm::exp10(MAX_DECADES)).max(f64::MIN_POSITIVE);
    let decades = libm::log10(max / lowest);
    if decades < MIN_DECADES {
        return None;
    }
    let fine = [10, 15, 20, 30, 50, 70];
    let tenths =
        if decades * fine.len() as f64 <= MAX_BINS as f64 { &fine[..] } else { &[10, 20, 50] };
    let exponents = exponent_of(lowest)..=exponent_of(max) + 1;
    let edges = exponents.flat_map(|power| tenths.iter().map(move |&at| decimal(at, power - 1)));
    let edges = edges.filter(|edge| !are_integers || edge.fract() == 0.0);
    Some(around([0.0].into_iter().chain(edges).collect(), min, max))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edges_rise_around_any_numbers_and_are_few() {
        let mut rng = fastrand::Rng::with_seed(6);
        for _ in 0..3000 {
            let are_integers = rng.bool();
            let scale = 10_f64.powi(if are_integers { rng.i32(0..15) } else { rng.i32(-320..308) });
            let offset = [0.0, scale, -scale / 2.0][rng.usize(..3)];
            let spread = [scale, scale * 1e-15, 0.0][rng.usize(..3)] * 0.7;
            let power = rng.i32(1..30);
            let mut totals = Totals::default();
            for _ in 0..40 {
                let number = offset + spread * rng.f64().powi(power);
                totals.add_float(if are_integers { number.round() } else { number });
            }
            let [min, max] = [Statistic::Min, Statistic::Max].map(|end| totals.get(end).unwrap());
            let both =
                [linear_edges(&totals, are_integers), logarithmic_edges(&totals, are_integers)];
            for edges in both.into_iter().flatten() {
                let bins = edges.len() - 1;
                assert!((1..=MAX_BINS + 8).contains(&bins), "{min} {max} {edges:?}");
                assert!(edges.is_sorted_by(|a, b| a < b), "{edges:?}");
                assert!((edges[0]..edges[1]).contains(&min), "{min} {edges:?}");
                assert!((edges[bins - 1]..edges[bins]).contains(&max), "{max} {edges:?}");
            }
        }
    }
}
