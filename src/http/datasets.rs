//! Listing, describing, changing and deleting datasets.

use std::io;

use axum::Json;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::access::allow_privacy;
use super::conditions::{awaits_continue, precondition, version_tag, versioned, wants_absence};
use super::request::{dataset_path, parameters, prefers, wants_to_wait};
use super::{App, AppState, Problem, body};
use crate::dataset::{Change, DatasetError, Description, Name, Needs};
use crate::model::{Report, Settings};

pub const JSON_TYPE: &str = "application/json";

/// A route's `{name}`. The handler turns a rejection into problem JSON.
pub type NamePath = Result<Path<String>, PathRejection>;

pub async fn list(app: AppState, request: Parts) -> Json<Value> {
    let credentials = app.credentials(&request);
    let mut datasets = Vec::new();
    for dataset in app.datasets.list() {
        let name = dataset.name.clone();
        datasets.extend(app.description(&name, Ok(dataset), &credentials).await.ok());
    }
    Json(json!({ "datasets": datasets }))
}

pub fn to_json(value: &impl Serialize) -> io::Result<Vec<u8>> {
    Ok(serde_json::to_vec(value)?)
}

pub async fn describe(app: AppState, name: NamePath, request: Parts) -> Result<Response, Problem> {
    let Path(name) = name?;
    let credentials = app.credentials(&request);
    if wants_to_wait(&request)? && app.readable(&name, &credentials).await.is_ok() {
        let caught_up = app.datasets.compactor.caught_up(&name).await;
        caught_up.map_err(|error| credentials.censor(&name, error))?;
    }
    let description = app.description(&name, app.datasets.describe(&name), &credentials).await?;
    Ok(versioned(description.version, description.is_settled(), JSON_TYPE, to_json(&description)?))
}

pub async fn report(
    app: AppState,
    name: NamePath,
    request: Parts,
) -> Result<Json<Report>, Problem> {
    let slice = app.readable(&name?, &app.credentials(&request)).await?;
    Ok(Json(app.datasets.queries.deriver.report(&slice).await?))
}

/// The name of a dataset that must exist: one that no dataset can have is merely unknown.
pub fn existing(name: &str) -> Result<Name, DatasetError> {
    Name::new(name).map_err(|_| DatasetError::Unknown(name.into()))
}

pub async fn patch(app: AppState, name: NamePath, request: Request) -> Result<Response, Problem> {
    let (request, body) = request.into_parts();
    app.allow_write(&request)?;
    let name = existing(&name?)?;
    if awaits_continue(&request.headers) {
        check_before_body(&app, &name, Needs::Present, &request.headers).await?;
    }
    let body = body::read(&app, body).await?;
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
    if let Some(value) = patch.get("private") {
        let mut asked = Settings::default();
        asked.set_json("private", value)?;
        allow_privacy(&app.site, &asked)?;
    }
    submit(&app, &name, Change::Patch(patch), &request.headers).await
}

pub async fn delete(app: AppState, name: NamePath, request: Parts) -> Result<StatusCode, Problem> {
    app.allow_write(&request)?;
    let name = existing(&name?)?;
    let precondition = precondition(&request.headers);
    app.datasets.state.catch_up(name.as_str()).await?;
    app.allow_change(name.as_str())?;
    app.datasets.importer.submit(&name, Change::Delete, precondition, true)?.outcome().await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Fails if a change would be refused whatever its body holds.
pub async fn check_before_body(
    app: &App,
    name: &Name,
    needs: Needs,
    headers: &HeaderMap,
) -> Result<(), Problem> {
    let name = name.as_str();
    app.datasets.state.catch_up(name).await?;
    app.allow_change(name)?;
    let registry = &app.datasets.state.registry;
    if needs == Needs::Present {
        registry.settings(name)?;
    }
    precondition(headers).check(name, registry.row(name).as_ref())?;
    // A first import has taken the name, though it has no row yet.
    if wants_absence(headers) && registry.is_taken(name) {
        return Err(DatasetError::Exists(name.into()).into());
    }
    Ok(())
}

/// Makes a change, and answers when it is done or, if the client prefers, at once.
pub async fn submit(
    app: &App,
    name: &Name,
    change: Change,
    headers: &HeaderMap,
) -> Result<Response, Problem> {
    let awaits = !prefers(headers, "respond-async");
    let is_import = matches!(change, Change::Import(_));
    app.datasets.state.catch_up(name.as_str()).await?;
    app.allow_change(name.as_str())?;
    // A taken name is a conflict, unless it is the client's own precondition that failed.
    let refuse = |error| match error {
        DatasetError::Taken(name) if wants_absence(headers) => DatasetError::Exists(name),
        error => error,
    };
    let job = app.datasets.importer.submit(name, change, precondition(headers), awaits);
    let job = job.map_err(refuse)?;
    let base = super::request::known_base_url(&app.site, headers).unwrap_or_default();
    let location = [(header::LOCATION, format!("{base}/{}", dataset_path(name.as_str())))];
    if !awaits {
        let applied = [("preference-applied", "respond-async")];
        let description = Json(app.datasets.describe(name.as_str())?);
        return Ok((StatusCode::ACCEPTED, location, applied, description).into_response());
    }
    let snapshot = job.outcome().await.map_err(refuse)?.ok_or(DatasetError::Cancelled)?;
    let description = (version_tag(snapshot.row.version), Json(Description::of(&snapshot)));
    if is_import && snapshot.row.revision == 1 {
        Ok((StatusCode::CREATED, location, description).into_response())
    } else {
        Ok(description.into_response())
    }
}
