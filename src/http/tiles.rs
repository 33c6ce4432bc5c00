//! The two tile routes.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Uri, header};
use axum::response::Response;

use super::access::has_token;
use super::request::{bad_parameter, parameter, parameters};
use super::routes::{DEFAULT_TILES, NAMED_TILES};
use super::{App, AppState, Problem, negotiate};
use crate::dataset::{Encoding, Snapshot, TileRequest};
use crate::index::Selection;
use crate::model::{Cell, MAX_TILE_ZOOM, excerpt};
use crate::tile::{FieldChoice, MAX_BUFFER, TileFormat, TileQuery};

/// The parameters that shape a tile, and that TileJSON carries into its URL.
pub const TILE_PARAMETERS: [&str; 4] = ["fields", "buffer", "filter", "k"];

/// The parts of a tile's path.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    name: Option<&'a str>,
    address: [&'a str; 3],
}

impl<'a> Target<'a> {
    /// What a `GET` for a tile asks for, if its path needs no decoding.
    #[inline]
    pub fn of(request: &'a Parts) -> Option<Self> {
        let path = Some(request.uri.path())
            .filter(|p| request.method == Method::GET && !p.contains('%'))?;
        let (name, rest) = match path.strip_prefix("/datasets/") {
            Some(rest) => rest.split_once('/').map(|(name, rest)| (Some(name), rest))?,
            None => (None, path.strip_prefix('/')?),
        };
        let mut parts = rest.strip_prefix("tiles/")?.split('/');
        let address = [parts.next()?, parts.next()?, parts.next()?];
        parts.next().is_none().then_some(Self { name, address })
    }

    pub fn pattern(self) -> &'static str {
        if self.name.is_some() { NAMED_TILES } else { DEFAULT_TILES }
    }

    /// The cell, and the format that the ending asks for if there is one.
    fn parse(self) -> Result<(Cell, Option<TileFormat>), Problem> {
        let [z, x, last] = self.address;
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
        Ok((cell, format))
    }

    fn snapshot(self, app: &App, request: &Parts) -> Result<Arc<Snapshot>, Problem> {
        if let Some(name) = self.name {
            return app.readable(name, &request.headers);
        }
        let asked = parameter(&request.uri, "dataset");
        match asked.as_deref().or(app.site.default_dataset.as_deref()) {
            Some(name) => app.readable(name, &request.headers),
            None => {
                Ok(app.datasets.state.registry.oldest(has_token(&app.site, &request.headers))?)
            }
        }
    }
}

pub async fn of_default(
    app: AppState,
    path: Result<Path<[String; 3]>, PathRejection>,
    request: Parts,
) -> Result<Response, Problem> {
    let Path([z, x, y]) = path?;
    respond(&app, Target { name: None, address: [&z, &x, &y] }, &request).await
}

pub async fn of_named(
    app: AppState,
    path: Result<Path<[String; 4]>, PathRejection>,
    request: Parts,
) -> Result<Response, Problem> {
    let Path([name, z, x, y]) = path?;
    respond(&app, Target { name: Some(&name), address: [&z, &x, &y] }, &request).await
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
            "fields" => query.fields = FieldChoice::parse(&value, &snapshot.summary().fields)?,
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

pub async fn respond(app: &App, target: Target<'_>, request: &Parts) -> Result<Response, Problem> {
    let ((cell, ending), snapshot) = (target.parse()?, target.snapshot(app, request)?);
    let format = ending.unwrap_or_else(|| negotiate::format(&request.headers));
    let (mut query, encoding) =
        (TileQuery::plain(cell, format), negotiate::encoding(&request.headers));
    let selection = apply_parameters(app, &snapshot, &request.uri, &mut query)?;
    let tile =
        app.datasets.queries.tile(&snapshot, TileRequest { query, selection, encoding }).await?;

    let text = HeaderValue::from_static;
    let mut headers = HeaderMap::with_capacity(10);
    let varies = if ending.is_some() { "Accept-Encoding" } else { "Accept, Accept-Encoding" };
    headers.insert(header::VARY, text(varies));
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, text("*"));
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, text("etag"));
    // A dataset can change at any time under the same URLs, so caches must ask each time.
    if !snapshot.row.settings.private {
        headers.insert(header::CACHE_CONTROL, text("public, no-cache"));
    }
    let (status, body) = if tile.body.is_empty() {
        (StatusCode::NO_CONTENT, Body::empty())
    } else if negotiate::is_cached(&request.headers, &tile.etag) {
        (StatusCode::NOT_MODIFIED, Body::empty())
    } else {
        let content_type = match format {
            TileFormat::Mvt => "application/vnd.mapbox-vector-tile",
            TileFormat::GeoJson => "application/geo+json",
        };
        headers.insert(header::CONTENT_TYPE, text(content_type));
        headers
            .extend((encoding == Encoding::Gzip).then(|| (header::CONTENT_ENCODING, text("gzip"))));
        (StatusCode::OK, Body::from(tile.body))
    };
    if let (false, Ok(etag)) =
        (status == StatusCode::NO_CONTENT, HeaderValue::from_maybe_shared(tile.etag))
    {
        headers.insert(header::ETAG, etag);
    }
    let mut response = Response::new(body);
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    Ok(response)
}
