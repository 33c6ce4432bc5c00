//! The routes of tiles: of features, of the grid, and of the density picture.

use std::borrow::Cow;

use axum::body::Body;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::Response;

use super::access::Credentials;
use super::caching::Caching;
use super::conditions::Conditions;
use super::request::{parameter, parameters};
use super::{App, AppState, Problem, negotiate};
use crate::dataset::{DatasetError, Encoding, Layers, Slice, TileRequest, parameters_of};
use crate::model::{Cell, MAX_TILE_ZOOM, excerpt};
use crate::tile::{TileFormat, TileKind, TileQuery};

/// Room for all the headers of a tile's response, with those that every response gets.
const RESPONSE_HEADERS: usize = 10;

/// The end of a tile's path.
struct Address {
    kind: TileKind,
    cell: Cell,
    /// The format that the path's ending names, if it has one.
    format: Option<TileFormat>,
}

impl Address {
    /// Reads the last three segments of a path. The very last is y, perhaps with an ending.
    fn parse(kind: TileKind, z: &str, x: &str, last: &str) -> Result<Self, Problem> {
        let (y, format) = match last.rsplit_once('.') {
            None => (last, None),
            Some((y, "png")) if kind.is_picture() => (y, None),
            Some((_, ending)) if kind.is_picture() => {
                let detail = format!("There is no picture format {}. Use .png.", excerpt(ending));
                return Err(Problem::bad_request(detail));
            }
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
        Ok(Self { kind, cell, format })
    }
}

/// A tile of the datasets that the parameter `dataset` names, or else of the default one.
pub async fn of_default(
    app: AppState,
    path: Result<Path<[String; 3]>, PathRejection>,
    request: Request,
) -> Result<Response, Problem> {
    let Path([z, x, y]) = path?;
    let address = Address::parse(TileKind::Features, &z, &x, &y)?;
    let (request, _) = request.into_parts();
    let asked = parameter(&request.uri, "dataset");
    let credentials = app.credentials(&request);
    let list = match asked.or(app.site.default_dataset.as_deref().map(Cow::from)) {
        Some(list) => list,
        None => app.datasets.state.registry.oldest(|name| credentials.unlock(name))?.into(),
    };
    respond(&app, &list, address, &request, &credentials).await
}

type NamedPath = Result<Path<[String; 4]>, PathRejection>;

pub async fn features(
    app: AppState,
    path: NamedPath,
    request: Request,
) -> Result<Response, Problem> {
    of_named(TileKind::Features, app, path, request).await
}

pub async fn grid(app: AppState, path: NamedPath, request: Request) -> Result<Response, Problem> {
    of_named(TileKind::GRID, app, path, request).await
}

pub async fn density(
    app: AppState,
    path: NamedPath,
    request: Request,
) -> Result<Response, Problem> {
    of_named(TileKind::DENSITY, app, path, request).await
}

async fn of_named(
    kind: TileKind,
    app: AppState,
    path: NamedPath,
    request: Request,
) -> Result<Response, Problem> {
    let Path([list, z, x, y]) = path?;
    let address = Address::parse(kind, &z, &x, &y)?;
    // Taking the whole request apart spares the copy of its headers that extracting `Parts` makes.
    let (request, _) = request.into_parts();
    respond(&app, &list, address, &request, &app.credentials(&request)).await
}

/// What each layer is asked for, uncompressed: `blank`, under the parameters that go to that layer.
pub fn read_layers(
    app: &App,
    layers: &Layers<'_>,
    slices: &[Slice],
    blank: &TileQuery,
    pairs: &[(impl AsRef<str>, impl AsRef<str>)],
) -> Result<Vec<TileRequest>, DatasetError> {
    layers.check_kind(blank.kind)?;
    // A single dataset ignores every parameter that it does not know, these too.
    if layers.are_several() {
        layers.check_parameters(pairs)?;
    }
    let read = |slice: &Slice| {
        let name = &slice.row().name;
        let reader = app.datasets.queries.reader(slice);
        let mut query = blank.clone();
        let apply = |query: &mut TileQuery| reader.apply(parameters_of(name, pairs), query);
        let selection = layers.read(name, &mut query, apply)?;
        Ok(TileRequest { query, selection, encoding: Encoding::Identity })
    };
    slices.iter().map(read).collect()
}

/// Answers with the tile of the datasets in a list.
async fn respond(
    app: &App,
    list: &str,
    address: Address,
    request: &Parts,
    credentials: &Credentials,
) -> Result<Response, Problem> {
    let layers = Layers::parse(list)?;
    let slices = app.all_readable(&layers, credentials).await?;
    // A picture has one format, which is compressed already.
    let is_picture = address.kind.is_picture();
    let mut query = TileQuery::of_kind(address.kind, address.cell, TileFormat::Mvt);
    let mut encoding = Encoding::Identity;
    if !is_picture {
        query.format = address.format.unwrap_or_else(|| negotiate::format(&request.headers));
        encoding = negotiate::encoding(&request.headers);
    }
    let format = query.format;
    let pairs: Vec<_> = parameters(&request.uri).collect();
    let requests = read_layers(app, &layers, &slices, &query, &pairs)?;
    let queries = &app.datasets.queries;
    let tile = match <[_; 1]>::try_from(requests) {
        Ok([request]) => queries.tile(&slices[0], TileRequest { encoding, ..request }).await?,
        Err(requests) => queries.joined_tile(&slices, requests, encoding).await?,
    };

    let text = HeaderValue::from_static;
    let mut headers = HeaderMap::with_capacity(RESPONSE_HEADERS);
    let varies =
        if address.format.is_some() { "Accept-Encoding" } else { "Accept, Accept-Encoding" };
    if !is_picture {
        headers.insert(header::VARY, text(varies));
    }
    Caching::of(&app.site, &slices, credentials).add_to(&mut headers);
    let conditions = Conditions::of(&request.headers);
    if tile.body.is_empty() {
        return Ok(conditions.apply(response(StatusCode::NO_CONTENT, headers, Body::empty())));
    }
    if let Ok(etag) = HeaderValue::from_maybe_shared(tile.etag) {
        headers.insert(header::ETAG, etag);
    }
    let content_type = match format {
        _ if is_picture => "image/png",
        TileFormat::Mvt => "application/vnd.mapbox-vector-tile",
        TileFormat::GeoJson => "application/geo+json",
    };
    headers.insert(header::CONTENT_TYPE, text(content_type));
    if let Some(coding) = negotiate::content_coding(encoding) {
        headers.insert(header::CONTENT_ENCODING, text(coding));
    }
    Ok(conditions.apply(response(StatusCode::OK, headers, Body::from(tile.body))))
}

fn response(status: StatusCode, headers: HeaderMap, body: Body) -> Response {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    *response.headers_mut() = headers;
    response
}
