//! Sorts importances into a few buckets.
//!
//! Features can share a variable only if the objective counts them alike. With exact importances
//! hardly any would, so the program treats the features of one bucket as equal.

const BUCKETS: usize = 10;

/// Each feature's bucket.
///
/// Up to ten distinct values get a bucket each. Otherwise the buckets hold equal shares of the sum
/// of the square roots. Real importances are skewed, and this keeps the buckets of large values
/// narrow without putting nearly all the features into one.
pub fn buckets(importances: &[f64]) -> Vec<u32> {
    let mut sorted = importances.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    // The smallest value of each bucket.
    let mut floors: Vec<f64> =
        sorted.chunk_by(|a, b| a == b).map(|same| same[0]).take(BUCKETS + 1).collect();
    if floors.len() > BUCKETS {
        let share = sorted.iter().map(|value| value.sqrt()).sum::<f64>() / BUCKETS as f64;
        let mut sum = 0.0;
        floors.truncate(1);
        for value in sorted {
            if sum >= share * floors.len() as f64 && floors.len() < BUCKETS {
                floors.push(value);
            }
            sum += value.sqrt();
        }
    }
    let bucket = |value: &f64| floors.partition_point(|floor| floor <= value) as u32;
    importances.iter().map(bucket).collect()
}
