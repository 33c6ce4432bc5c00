//! The count of the features in a box, and the statistics of their attributes.

use axum::http::request::Parts;
use axum::response::Response;

use super::conditions::versioned;
use super::datasets::{JSON_TYPE, NamePath, to_json};
use super::request::{parameters, parse_bbox, refuse_unknown};
use super::{AppState, Problem};
use crate::dataset::StatsQuery;

pub async fn get(app: AppState, name: NamePath, request: Parts) -> Result<Response, Problem> {
    let slice = app.readable(&name?, &app.credentials(&request)).await?;
    let reader = app.datasets.queries.reader(&slice);
    let mut bounds = None;
    let mut filters = Vec::new();
    let mut fields = reader.stored_fields("")?;
    for (name, value) in parameters(&request.uri) {
        match &*name {
            "bbox" => bounds = Some(parse_bbox(&value)?),
            "filter" => filters.push(value),
            "fields" => fields = reader.stored_fields(&value)?,
            _ => refuse_unknown(&name, &["bbox", "filter", "fields"])?,
        }
    }
    let filter = reader.filter(filters.iter().map(AsRef::as_ref))?;
    let version = slice.row().version;
    let stats = app.datasets.queries.stats(slice, StatsQuery { bounds, filter, fields }).await?;
    Ok(versioned(version, true, JSON_TYPE, to_json(&stats)?))
}
