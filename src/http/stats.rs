//! The count of the features in a box, and the statistics of their attributes.

use axum::http::request::Parts;
use axum::response::Response;

use super::conditions::versioned;
use super::datasets::{JSON_TYPE, NamePath, to_json};
use super::request::{parameters, parse_bbox, refuse_unknown};
use super::{AppState, Problem};
use crate::dataset::StatsQuery;

pub async fn get(app: AppState, name: NamePath, request: Parts) -> Result<Response, Problem> {
    let snapshot = app.readable(&name?, &request.headers)?;
    let reader = app.datasets.queries.reader(&snapshot);
    let mut query = StatsQuery::default();
    for (name, value) in parameters(&request.uri) {
        match &*name {
            "bbox" => query.bounds = Some(parse_bbox(&value)?),
            "filter" => reader.set_filter(&mut query.filter, &value)?,
            "fields" => query.fields = reader.stored_fields(&value)?,
            _ => refuse_unknown(&name, &["bbox", "filter", "fields"])?,
        }
    }
    let version = snapshot.row.version;
    let stats = app.datasets.queries.stats(snapshot, query).await?;
    Ok(versioned(version, true, JSON_TYPE, to_json(&stats)?))
}
