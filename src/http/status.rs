//! What an operator's tools ask.

use axum::Json;
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use prometheus_client::registry::Registry;
use serde_json::{Value, json};

use super::{AppState, Problem};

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

pub async fn metrics(app: AppState, request: Parts) -> Result<impl IntoResponse, Problem> {
    if app.credentials(&request).read_token().is_some_and(|token| token.filter.is_some()) {
        let detail = "The metrics add up the work on all rows, and this token may see only some.";
        return Err(Problem::new(StatusCode::FORBIDDEN, detail));
    }
    let mut registry = Registry::with_prefix("thintiles");
    app.observer.register_metrics(&mut registry);
    app.datasets.register_metrics(&mut registry);
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
    let media_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(([(header::CONTENT_TYPE, media_type)], text))
}
