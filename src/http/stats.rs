//! The count of the features in a box, and the statistics of their attributes.

use axum::Json;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};

use super::datasets::NamePath;
use super::request::{parameters, parse_bbox, refuse_unknown, version_tag};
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
    let tag = version_tag(snapshot.row.version);
    Ok((tag, Json(app.datasets.queries.stats(snapshot, query).await?)).into_response())
}
