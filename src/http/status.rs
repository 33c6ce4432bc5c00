//! What an operator's tools ask.

use axum::Json;
use axum::http::header;
use axum::response::IntoResponse;
use prometheus_client::registry::Registry;
use serde_json::{Value, json};

use super::AppState;

pub async fn health() -> Json<Value> {
    Json(json!({ "status": "ok" }))
}

/// Requests are accepted only once the datasets are open, and no longer once the server stops. A
/// replica that has lost its catalog, or lags behind it, still serves tiles, and so must stay in
/// its balancer.
pub async fn ready(app: AppState) -> Json<Value> {
    let catalog = if app.datasets.state.reaches_catalog() { "ok" } else { "unreachable" };
    let mut answer = json!({ "status": "ready", "catalog": catalog });
    if let Some(lag) = app.datasets.state.lag() {
        answer["lag_seconds"] = lag.as_secs().into();
    }
    Json(answer)
}

pub async fn metrics(app: AppState) -> impl IntoResponse {
    let mut registry = Registry::with_prefix("thintiles");
    app.observer.register_metrics(&mut registry);
    app.datasets.register_metrics(&mut registry);
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
    ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
}
