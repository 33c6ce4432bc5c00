//! The two tile routes.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri, header};
use axum::response::Response;

use super::access::has_token;
use super::request::{bad_parameter, parameter, parameters};
use super::{App, AppState, Problem, negotiate};
use crate::dataset::{Encoding, Snapshot, TileRequest};
use crate::index::Selection;
use crate::model::{Cell, MAX_TILE_ZOOM, excerpt};
use crate::tile::{MAX_BUFFER, TileFields, TileFormat, TileQuery};

/// The parameters that shape a tile, and that TileJSON carries into its URL.
pub const TILE_PARAMETERS: [&str; 4] = ["fields", "buffer", "filter", "k"];

/// Room for all the headers of a tile's response, with those that every response gets.
const RESPONSE_HEADERS: usize = 10;

/// The end of a tile's path.
struct Address {
    cell: Cell,
    /// The format that the path's ending names, if it has one.
    format: Option<TileFormat>,
}

impl Address {
    /// Reads the last three segments of a path. The very last is y, perhaps with an ending.
    fn parse(z: &str, x: &str, last: &str) -> Result<Self, Problem> {
        let (y, format) = match last.rsplit_once('.') {
            None => (last, None),
            Some((y, "mvt" | "pbf")) => (y, Some(TileFormat::Mvt)),
            Some((y, "geojson" | "json")) => (y, Some(TileFormat::GeoJson)),
            Some((_, ending)) => {
                let ending = excerpt(ending);
                let detail =
                    format!("There is no tile format {ending}. Use .mvt, .pbf, .geojson or .json.");
                return Err(Problem::bad_request(detail));
            }
        };
        let cell = || Cell::new(z.parse().ok()?, x.parse().ok()?, y.parse().ok()?);
        let cell = cell().ok_or_else(|| {
            Problem::bad_request(format!(
                "There is no tile {}. The zoom z runs from 0 to {MAX_TILE_ZOOM}, and x and y from \
                 0 to 2^z - 1.",
                excerpt(&format!("{z}/{x}/{y}"))
            ))
        })?;
        Ok(Self { cell, format })
    }
}

/// A tile of the dataset that the parameter `dataset` names, or else of the default one.
pub async fn of_default(
    app: AppState,
    path: Result<Path<[String; 3]>, PathRejection>,
    request: Request,
) -> Result<Response, Problem> {
    let Path([z, x, y]) = path?;
    let address = Address::parse(&z, &x, &y)?;
    let (request, _) = request.into_parts();
    let asked = parameter(&request.uri, "dataset");
    let snapshot = match asked.as_deref().or(app.site.default_dataset.as_deref()) {
        Some(name) => app.readable(name, &request.headers)?,
        None => app.datasets.state.registry.oldest(has_token(&app.site, &request.headers))?,
    };
    respond(&app, &snapshot, address, &request).await
}

pub async fn of_named(
    app: AppState,
    path: Result<Path<[String; 4]>, PathRejection>,
    request: Request,
) -> Result<Response, Problem> {
    let Path([name, z, x, y]) = path?;
    let address = Address::parse(&z, &x, &y)?;
    // Taking the whole request apart spares the copy of its headers that extracting `Parts` makes.
    let (request, _) = request.into_parts();
    let snapshot = app.readable(&name, &request.headers)?;
    respond(&app, &snapshot, address, &request).await
}

/// Applies a URL's tile parameters. Others are ignored, as clients add their own to defeat caches.
pub fn apply_parameters(
    app: &App,
    snapshot: &Snapshot,
    uri: &Uri,
    query: &mut TileQuery,
) -> Result<Selection, Problem> {
    let mut selection = Selection::default();
    for (name, value) in parameters(uri) {
        let must_be = |expected: &str| bad_parameter(&name, &value, expected);
        match &*name {
            "fields" => query.fields = TileFields::parse(&value, &snapshot.summary().fields)?,
            "buffer" => {
                let buffer = value.parse().ok().filter(|&buffer| buffer <= MAX_BUFFER);
                let expected = || format!("a whole number of tile units from 0 to {MAX_BUFFER}");
                query.buffer = buffer.ok_or_else(|| must_be(&expected()))?;
            }
            "filter" if selection.filter.is_some() => {
                return Err(Problem::bad_request("There are two filters. Join them with AND."));
            }
            "filter" => selection.filter = app.datasets.queries.filter(snapshot, &value)?,
            "k" => {
                let k = value.parse::<u64>().ok().filter(|&k| k > 0);
                let k = k.ok_or_else(|| must_be("a whole number from 1"))?;
                let k = k.try_into().unwrap_or(u32::MAX);
                if k != snapshot.row.settings.k {
                    app.datasets.limits.check_k(k)?;
                }
                selection.k = Some(k);
            }
            _ => {}
        }
    }
    Ok(selection)
}

async fn respond(
    app: &App,
    snapshot: &Arc<Snapshot>,
    address: Address,
    request: &Parts,
) -> Result<Response, Problem> {
    let format = address.format.unwrap_or_else(|| negotiate::format(&request.headers));
    let encoding = negotiate::encoding(&request.headers);
    let mut query = TileQuery::new(address.cell, format);
    let selection = apply_parameters(app, snapshot, &request.uri, &mut query)?;
    let tile =
        app.datasets.queries.tile(snapshot, TileRequest { query, selection, encoding }).await?;

    let text = HeaderValue::from_static;
    let mut headers = HeaderMap::with_capacity(RESPONSE_HEADERS);
    let varies =
        if address.format.is_some() { "Accept-Encoding" } else { "Accept, Accept-Encoding" };
    headers.insert(header::VARY, text(varies));
    // A dataset can change at any time under the same URLs, so caches must ask each time.
    if !snapshot.row.settings.private {
        headers.insert(header::CACHE_CONTROL, text("public, no-cache"));
    }
    if tile.body.is_empty() {
        return Ok(response(StatusCode::NO_CONTENT, headers, Body::empty()));
    }
    let is_cached = negotiate::is_cached(&request.headers, &tile.etag);
    if let Ok(etag) = HeaderValue::from_maybe_shared(tile.etag) {
        headers.insert(header::ETAG, etag);
    }
    if is_cached {
        return Ok(response(StatusCode::NOT_MODIFIED, headers, Body::empty()));
    }
    let content_type = match format {
        TileFormat::Mvt => "application/vnd.mapbox-vector-tile",
        TileFormat::GeoJson => "application/geo+json",
    };
    headers.insert(header::CONTENT_TYPE, text(content_type));
    if encoding == Encoding::Gzip {
        headers.insert(header::CONTENT_ENCODING, text("gzip"));
    }
    Ok(response(StatusCode::OK, headers, Body::from(tile.body)))
}

fn response(status: StatusCode, headers: HeaderMap, body: Body) -> Response {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    *response.headers_mut() = headers;
    response
}
