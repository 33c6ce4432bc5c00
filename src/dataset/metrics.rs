//! What the parts share in reporting their figures. No figure names a dataset, as some are private.

use prometheus_client::metrics::gauge::Gauge;

/// A gauge that is read once: the registry is made anew for each scrape.
pub fn gauge(value: u64) -> Gauge {
    let gauge = Gauge::default();
    gauge.set(value as i64);
    gauge
}
