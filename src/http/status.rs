//! What an operator's tools ask.

use axum::Json;
use axum::http::header;
use axum::response::IntoResponse;
use prometheus_client::registry::Registry;
use serde_json::{Value, json};

use super::State;

pub async fn health() -> Json<Value> {
    Json(json!({ "status": "ok" }))
}

/// Requests are accepted only once the datasets are open, and no longer once the server stops. A
/// replica that has lost its catalog still serves tiles, and so must stay in its balancer.
pub async fn ready(state: State) -> Json<Value> {
    let catalog = if state.datasets.reaches_catalog() { "ok" } else { "unreachable" };
    Json(json!({ "status": "ready", "catalog": catalog }))
}

pub async fn metrics(state: State) -> impl IntoResponse {
    let (mut registry, mut text) = (Registry::with_prefix("thintiles"), String::new());
    state.observer.register_metrics(&mut registry);
    state.datasets.register_metrics(&mut registry);
    // Writing to a string cannot fail.
    let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
    ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
}
