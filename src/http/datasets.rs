//! Listing, describing, changing and deleting datasets.

use axum::Json;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Map, Value, json};

use super::access::{allow_privacy, allow_write, has_token, needs_token};
use super::request::{
    dataset_path, expected_versions, parameters, prefers, version_tag, wants_absence, wants_to_wait,
};
use super::{App, Problem, State, body};
use crate::dataset::{Change, DatasetError, Description, Name};
use crate::model::{Report, Settings};

pub type NamePath = Result<Path<String>, PathRejection>;

pub async fn list(state: State, headers: HeaderMap) -> Json<Value> {
    let mut datasets = state.datasets.list();
    if !has_token(&state.site, &headers) {
        datasets = datasets.into_iter().filter_map(Description::in_public).collect();
    }
    Json(json!({ "datasets": datasets }))
}

fn described(description: Description) -> impl IntoResponse {
    (version_tag(description.version), Json(description))
}

pub async fn describe(state: State, name: NamePath, request: Parts) -> Result<Response, Problem> {
    let Path(name) = name?;
    if wants_to_wait(&request)? && state.readable(&name, &request.headers).is_ok() {
        state.datasets.caught_up(&name).await?;
    }
    let mut description = state.datasets.describe(&name)?;
    if !has_token(&state.site, &request.headers) {
        description = description.in_public().ok_or_else(|| needs_token(&state.site))?;
    }
    Ok(described(description).into_response())
}

pub async fn report(
    state: State,
    name: NamePath,
    headers: HeaderMap,
) -> Result<Json<Report>, Problem> {
    Ok(Json(state.datasets.report(&*state.readable(&name?, &headers)?).await?))
}

/// The name of a dataset that must exist: one that no dataset can have is merely unknown.
pub fn existing(name: &str) -> Result<Name, DatasetError> {
    Name::new(name).map_err(|_| DatasetError::Unknown(name.into()))
}

pub async fn patch(state: State, name: NamePath, request: Request) -> Result<Response, Problem> {
    let (request, body) = request.into_parts();
    if let Err(problem) = allow_write(&state.site, &request.headers) {
        return Err(body::after(body::drain(body), problem).await);
    }
    let (body, name) = (body::read(&state, body).await?, existing(&name?)?);
    let refuse = |why: String| {
        Problem::bad_request(format!(
            "The body must be a JSON object of settings, such as {{\"k\": 200}}: {why}."
        ))
    };
    if parameters(&request.uri).next().is_some() {
        return Err(refuse("they are not read from the URL".into()));
    }
    let patch: Map<_, _> =
        serde_json::from_slice(&body).map_err(|error| refuse(error.to_string()))?;
    let mut asked = Settings::default();
    patch.get("private").into_iter().try_for_each(|value| asked.set_json("private", value))?;
    allow_privacy(&state.site, &asked)?;
    submit(&state, &name, Change::Patch { patch, origin: None }, &request.headers).await
}

pub async fn delete(
    state: State,
    name: NamePath,
    headers: HeaderMap,
) -> Result<StatusCode, Problem> {
    allow_write(&state.site, &headers)?;
    let (name, expected) = (existing(&name?)?, expected_versions(&headers)?);
    state.datasets.catch_up(name.as_str()).await?;
    state.allow_change(name.as_str())?;
    state.datasets.submit(&name, Change::Delete, expected, true)?.outcome().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Makes a change, and answers when it is done or, if the client prefers, at once.
pub async fn submit(
    app: &App,
    name: &Name,
    change: Change,
    headers: &HeaderMap,
) -> Result<Response, Problem> {
    let (awaits, is_import) =
        (!prefers(headers, "respond-async"), matches!(change, Change::Import { .. }));
    app.datasets.catch_up(name.as_str()).await?;
    app.allow_change(name.as_str())?;
    let refuse = |error| match error {
        DatasetError::Taken(name) if wants_absence(headers) => DatasetError::Exists(name),
        error => error,
    };
    let job = app.datasets.submit(name, change, expected_versions(headers)?, awaits);
    let job = job.map_err(refuse)?;
    let base = super::request::known_base_url(&app.site, headers).unwrap_or_default();
    let location = [(header::LOCATION, format!("{base}/{}", dataset_path(name.as_str())))];
    if !awaits {
        let applied = [("preference-applied", "respond-async")];
        let description = Json(app.datasets.describe(name.as_str())?);
        return Ok((StatusCode::ACCEPTED, location, applied, description).into_response());
    }
    let snapshot = job.outcome().await.map_err(refuse)?.ok_or(DatasetError::Cancelled)?;
    let description = described(Description::of(&snapshot));
    Ok(match is_import && snapshot.row.revision == 1 {
        true => (StatusCode::CREATED, location, description).into_response(),
        false => description.into_response(),
    })
}
