//! Reading and editing features.

use axum::Json;
use axum::body::Bytes;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::conditions::{awaits_continue, precondition, version_tag, versioned};
use super::datasets::{NamePath, existing};
use super::request::{
    base_url, dataset_path, parameter, parameters, parse_bbox, refuse_unknown, wants_to_wait,
};
use super::{App, AppState, Problem, body};
use crate::dataset::{
    Behind, EditRequest, EditTarget, PageQuery, ParameterReader, Receipt, bad_parameter,
};
use crate::model::{Cell, MAX_TILE_ZOOM};
use crate::tile::{TileFormat, TileQuery};

const PAGE_PARAMETERS: [&str; 8] =
    ["bbox", "filter", "limit", "cursor", "behind", "zoom", "k", "balance"];
const DEFAULT_LIMIT: usize = 1000;
pub const MAX_LIMIT: usize = 10_000;
const GEOJSON_TYPE: &str = "application/geo+json";

type FeaturePath = Result<Path<(String, String)>, PathRejection>;

pub async fn get(app: AppState, path: FeaturePath, request: Parts) -> Result<Response, Problem> {
    let Path((name, id)) = path?;
    let slice = app.readable(&name, &app.credentials(&request)).await?;
    let version = slice.row().version;
    // The feature's min-zoom can change when the pending edits are thinned.
    let is_settled = slice.pending_edits() == 0;
    let feature = app.datasets.queries.feature(slice, id).await?;
    Ok(versioned(version, is_settled, GEOJSON_TYPE, feature))
}

pub async fn page(app: AppState, name: NamePath, request: Parts) -> Result<Response, Problem> {
    let slice = app.readable(&name?, &app.credentials(&request)).await?;
    let query = page_query(&app.datasets.queries.reader(&slice), &request.uri)?;
    let path = dataset_path(&slice.row().name);
    let version = slice.row().version;
    // The features behind a point are those of the tiles, which lack the pending edits.
    let is_settled = query.behind.is_none() || slice.pending_edits() == 0;
    let page = app.datasets.queries.page(slice, query).await?;
    let next = page.next.map(|cursor| {
        let kept = parameters(&request.uri).filter(|(name, _)| name != "cursor");
        let mut query = form_urlencoded::Serializer::new(String::new());
        let query = query.extend_pairs(kept).append_pair("cursor", &format!("{cursor:x}")).finish();
        format!("{}/{path}/features?{query}", base_url(&app.site, &request.headers))
    });
    let link = |href| json!({ "rel": "next", "type": GEOJSON_TYPE, "href": href });
    let links: Value = next.iter().map(link).collect();
    let head = format!(
        r#"{{"type":"FeatureCollection","numberReturned":{},"next":{},"links":{links},"features":["#,
        page.count,
        json!(next)
    );
    let body = [head.as_bytes(), &page.features, b"]}"].concat();
    Ok(versioned(version, is_settled, GEOJSON_TYPE, body))
}

fn page_query(reader: &ParameterReader<'_>, uri: &Uri) -> Result<PageQuery, Problem> {
    // The features behind a point depend on the parameters of its tile.
    let mut tile = TileQuery::new(Cell::ROOT, TileFormat::GeoJson);
    let mut query = PageQuery {
        bounds: None,
        selection: reader.apply(
            parameters(uri).filter(|(name, _)| PAGE_PARAMETERS.contains(&&**name)),
            &mut tile,
        )?,
        behind: None,
        start: 0,
        limit: DEFAULT_LIMIT,
    };
    for (name, value) in parameters(uri) {
        let must_be = |expected: &str| bad_parameter(&name, &value, expected);
        match &*name {
            "bbox" => query.bounds = Some(parse_bbox(&value)?),
            // As in OGC API - Features, a limit that is too high is lowered.
            "limit" => {
                let limit = value.parse::<usize>().ok().filter(|&limit| limit > 0);
                query.limit = limit.ok_or_else(|| must_be("a whole number from 1"))?.min(MAX_LIMIT);
            }
            "cursor" => {
                query.start =
                    u128::from_str_radix(&value, 16).map_err(|_| must_be("from a next link"))?;
            }
            "behind" => {
                let text = parameter(uri, "zoom").unwrap_or_default();
                let zoom = text.parse().ok().filter(|&zoom| zoom <= MAX_TILE_ZOOM);
                let expected = format!("that of the point's tile, from 0 to {MAX_TILE_ZOOM}");
                let zoom = zoom.ok_or_else(|| bad_parameter("zoom", &text, &expected))?;
                query.behind = Some(Behind { id: value.into(), zoom, balance: tile.balance });
            }
            "zoom" | "k" | "balance" if parameter(uri, "behind").is_none() => {
                return Err(Problem::bad_request(format!(
                    "The parameter {name} goes only with behind=ID. Other pages have every feature."
                )));
            }
            "filter" | "zoom" | "k" | "balance" => {}
            _ => refuse_unknown(&name, &PAGE_PARAMETERS)?,
        }
    }
    Ok(query)
}

pub async fn post(app: AppState, name: NamePath, request: Request) -> Result<Response, Problem> {
    let read = |body| Ok(EditRequest::Post(body));
    let receipt = edit(&app, &name?, EditTarget::Collection, request, read).await?;
    Ok((version_tag(receipt.version), Json(receipt)).into_response())
}

pub async fn put(app: AppState, path: FeaturePath, request: Request) -> Result<Response, Problem> {
    let Path((name, id)) = path?;
    let target = EditTarget::Feature { id: id.clone(), must_exist: false };
    let read = |text| Ok(EditRequest::Put { id, text });
    let receipt = edit(&app, &name, target, request, read).await?;
    let status = if receipt.added > 0 { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, version_tag(receipt.version), Json(receipt)).into_response())
}

pub async fn delete(
    app: AppState,
    path: FeaturePath,
    request: Request,
) -> Result<Response, Problem> {
    let Path((name, id)) = path?;
    let target = EditTarget::Feature { id: id.clone(), must_exist: true };
    let receipt = edit(&app, &name, target, request, |_| Ok(EditRequest::Delete(vec![id]))).await?;
    Ok((StatusCode::NO_CONTENT, version_tag(receipt.version)).into_response())
}

pub async fn delete_all(
    app: AppState,
    name: NamePath,
    request: Request,
) -> Result<Response, Problem> {
    let read = |body: Bytes| {
        let body: Value = serde_json::from_slice(&body).ok()?;
        let text = |id: &Value| match id {
            Value::String(text) => Some(text.clone()),
            id => id.is_number().then(|| id.to_string()),
        };
        let ids = body.get("ids")?.as_array().filter(|ids| !ids.is_empty())?;
        ids.iter().map(text).collect::<Option<_>>().map(EditRequest::Delete)
    };
    let wrong =
        || Problem::bad_request("The body must list the features, as in {\"ids\": [1, 2]}.");
    let read = |body| read(body).ok_or_else(wrong);
    let receipt = edit(&app, &name?, EditTarget::Collection, request, read).await?;
    Ok((version_tag(receipt.version), Json(receipt)).into_response())
}

/// What all the routes that edit share. `read` turns the body into the edits.
async fn edit(
    app: &App,
    name: &str,
    target: EditTarget,
    request: Request,
    read: impl FnOnce(Bytes) -> Result<EditRequest, Problem>,
) -> Result<Receipt, Problem> {
    let (request, body) = request.into_parts();
    app.allow_write(&request)?;
    let precondition = precondition(&request.headers);
    if awaits_continue(&request.headers) {
        app.datasets.state.catch_up(existing(name)?.as_str()).await?;
        app.allow_change(name)?;
        target.check(&precondition, &*app.datasets.state.snapshot(name)?)?;
    }
    let body = body::read(app, body).await?;
    app.allow_change(name)?;
    let waits = wants_to_wait(&request)?;
    existing(name)?;
    let mut receipt = app.datasets.editor.edit(name, target, read(body)?, precondition).await?;
    if waits {
        receipt.pending_edits = app.datasets.compactor.caught_up(name).await?.pending_edits();
    }
    Ok(receipt)
}
