//! Every route, in one table that makes both the router and the OpenAPI document.

use std::any::Any;
use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::handler::Handler;
use axum::http::{Extensions, HeaderMap, Method, StatusCode, Uri, header};
use axum::middleware::from_fn;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, MethodRouter, on};
use tower::util::MapResponseLayer;
use tower_http::catch_panic::CatchPanic;
use tower_http::compression::predicate::{DefaultPredicate, Predicate};
use tower_http::compression::{CompressionLayer, CompressionLevel};

use super::observe::Pattern;
use super::openapi::{self, Payload};
use super::{
    App, Problem, access, body, conditions, datasets, export, features, page, stats, status, style,
    tilejson, tiles, tokens, upload,
};
use crate::model::excerpt;

const DATASET: &str = "/datasets/{name}";
const FEATURES: &str = "/datasets/{name}/features";
const FEATURE: &str = "/datasets/{name}/features/{id}";

/// A successful response of a route.
pub struct Answer {
    pub status: u16,
    pub payload: Payload,
}

/// One method of one path: its handler, and what the OpenAPI document says of it.
pub struct Route {
    pub method: Method,
    pub path: &'static str,
    pub summary: &'static str,
    /// The names of its query parameters and headers, with spaces between. `settings` stands for
    /// every setting of a dataset.
    pub parameters: &'static str,
    pub body: Option<Payload>,
    pub answers: Vec<Answer>,
    /// Whether it is a read that `If-Match` and `If-None-Match` can name the answer of.
    pub is_tagged: bool,
    handler: MethodRouter<Arc<App>>,
}

fn route<T: 'static>(
    method: Method,
    path: &'static str,
    handler: impl Handler<T, Arc<App>>,
    summary: &'static str,
) -> Route {
    let handler = on(method.clone().try_into().unwrap_or(MethodFilter::GET), handler);
    Route {
        method,
        path,
        summary,
        parameters: "",
        body: None,
        answers: Vec::new(),
        is_tagged: false,
        handler,
    }
}

impl Route {
    fn takes(self, parameters: &'static str) -> Self {
        Self { parameters, ..self }
    }

    fn reads(self, body: Payload) -> Self {
        Self { body: Some(body), ..self }
    }

    /// Marks a read whose answer has an ETag.
    fn tagged(self) -> Self {
        Self { is_tagged: true, ..self.gives(&[304], Payload::Nothing) }
    }

    fn gives(mut self, statuses: &[u16], payload: Payload) -> Self {
        self.answers.extend(statuses.iter().map(|&status| Answer { status, payload }));
        self
    }
}

#[rustfmt::skip]
pub fn table() -> Vec<Route> {
    use Payload::*;
    vec![
        route(Method::GET, "/tiles/{z}/{x}/{y}", tiles::of_default, "A tile of the default dataset")
            .takes("dataset filter k fields buffer balance labels").gives(&[200], Tile).gives(&[204], Nothing).tagged(),
        route(Method::GET, "/datasets/{name}/tiles/{z}/{x}/{y}", tiles::features, "A tile")
            .takes("filter k fields buffer balance labels").gives(&[200], Tile).gives(&[204], Nothing).tagged(),
        route(Method::GET, "/datasets/{name}/grid/{z}/{x}/{y}", tiles::grid, "The counts of all features, in squares")
            .takes("filter fields cells").gives(&[200], Tile).gives(&[204], Nothing).tagged(),
        route(Method::GET, "/datasets/{name}/density/{z}/{x}/{y}", tiles::density, "A picture of all features")
            .takes("filter color").gives(&[200], Picture).tagged(),
        route(Method::GET, "/datasets", datasets::list, "List the datasets").gives(&[200], Object),
        route(Method::POST, "/datasets", upload::post, "Create a dataset from a form")
            .takes("source settings Prefer").reads(Form).gives(&[201, 202], Description),
        route(Method::GET, DATASET, datasets::describe, "Describe a dataset")
            .takes("wait").gives(&[200], Description).tagged(),
        route(Method::PUT, DATASET, upload::put, "Create or replace a dataset")
            .takes("source settings Prefer If-Match If-None-Match").reads(File).gives(&[200, 201, 202], Description),
        route(Method::PATCH, DATASET, datasets::patch, "Change a dataset's settings")
            .takes("Prefer If-Match If-None-Match").reads(Settings).gives(&[200, 202], Description),
        route(Method::DELETE, DATASET, datasets::delete, "Delete a dataset")
            .takes("If-Match If-None-Match").gives(&[204], Nothing),
        route(Method::GET, "/datasets/{name}/tilejson.json", tilejson::get, "TileJSON 3.0")
            .takes("kind filter k fields buffer balance labels cells color").gives(&[200], Object),
        route(Method::GET, "/datasets/{name}/style.json", style::get, "A MapLibre style")
            .takes("filter k fields buffer balance labels color label").gives(&[200], Object),
        route(Method::GET, "/datasets/{name}/stats", stats::get, "Count the features, and sum up their attributes")
            .takes("bbox filter fields").gives(&[200], Object).tagged(),
        route(Method::GET, "/datasets/{name}/report", datasets::report, "Measure the thinning")
            .gives(&[200], Report),
        route(Method::GET, "/datasets/{name}/export", export::get, "Download the dataset")
            .takes("format max_zoom kind filter k fields buffer balance labels cells color").gives(&[200], Text("*/*")),
        route(Method::GET, FEATURES, features::page, "Page through the features, hidden ones too")
            .takes("bbox filter limit cursor behind zoom k balance").gives(&[200], GeoJson).tagged(),
        route(Method::POST, FEATURES, features::post, "Add or replace features, all or none")
            .takes("wait If-Match If-None-Match").reads(GeoJson).gives(&[200], Receipt),
        route(Method::DELETE, FEATURES, features::delete_all, "Delete features, all or none")
            .takes("wait If-Match If-None-Match").reads(Ids).gives(&[200], Receipt),
        route(Method::GET, FEATURE, features::get, "One feature, with its min_zoom")
            .gives(&[200], GeoJson).tagged(),
        route(Method::PUT, FEATURE, features::put, "Add or replace one feature")
            .takes("wait If-Match If-None-Match").reads(GeoJson).gives(&[200, 201], Receipt),
        route(Method::DELETE, FEATURE, features::delete, "Delete one feature")
            .takes("wait If-Match If-None-Match").gives(&[204], Nothing),
        route(Method::POST, "/tokens", tokens::post, "Make a token that can only read")
            .reads(TokenRequest).gives(&[200], NewToken),
        route(Method::GET, "/", page::page, "The map").gives(&[200], Text("text/html")),
        route(Method::GET, "/assets/{file}", page::assets::get, "A script, style or background of the map")
            .gives(&[200], Text("*/*")).tagged(),
        route(Method::GET, "/site.json", page::site, "What the map needs to know of the server")
            .gives(&[200], Object),
        route(Method::GET, "/health", status::health, "Liveness").gives(&[200], Object),
        route(Method::GET, "/ready", status::ready, "Readiness, and a replica's lag").gives(&[200], Object),
        route(Method::GET, "/metrics", status::metrics, "Metrics for Prometheus")
            .gives(&[200], Text("application/openmetrics-text")),
        route(Method::GET, "/openapi.json", openapi::get, "This document").gives(&[200], Object),
    ]
}

/// A route's handler, behind the layers that only some routes need.
fn layered(route: Route) -> MethodRouter<Arc<App>> {
    let name_the_route = MapResponseLayer::new(move |mut response: Response| {
        response.extensions_mut().insert(Pattern(route.path));
        response
    });
    // Tiles come compressed from the cache, each encoding with its own ETag. They apply their
    // conditions themselves, which spares the busiest routes a layer.
    if route.answers.iter().any(|answer| matches!(answer.payload, Payload::Tile | Payload::Picture))
    {
        return route.handler.route_layer(name_the_route);
    }
    // Exports are sent as the files that they are.
    let is_no_download = |_, _, headers: &HeaderMap, _: &Extensions| {
        !headers.contains_key(header::CONTENT_DISPOSITION)
    };
    let compression = CompressionLayer::new()
        .quality(CompressionLevel::Fastest)
        .compress_when(DefaultPredicate::new().and(is_no_download));
    // The handlers limit their bodies themselves, by the server's options.
    let handler = route.handler.route_layer((compression, DefaultBodyLimit::disable()));
    let handler = match route.method {
        Method::GET => handler.route_layer(from_fn(conditions::guard_read)),
        Method::PUT => handler.route_layer(from_fn(body::refuse_partial)),
        _ => handler,
    };
    handler.route_layer(name_the_route)
}

/// The router, behind a guard against panics.
pub type Routes = CatchPanic<Router, fn(Box<dyn Any + Send>) -> Response>;

/// Every route. The guard is wrapped around the router, which would otherwise copy it for each
/// request.
pub fn service(app: Arc<App>) -> Routes {
    let add = |router: Router<_>, route: Route| router.route(route.path, layered(route));
    // No route takes OPTIONS, so a browser's preflight ends up at one of the fallbacks.
    let preflights = access::preflights(&app.site);
    let router = (table().into_iter().fold(Router::new(), add))
        .method_not_allowed_fallback(wrong_method.layer(preflights.clone()))
        .fallback(no_route.layer(preflights))
        .with_state(app);
    CatchPanic::custom(router, answer_panic)
}

async fn wrong_method(method: Method) -> Problem {
    let detail = format!("This route does not take {method}. The Allow header lists what it does.");
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, detail)
}

async fn no_route(uri: Uri) -> Problem {
    let detail = format!("There is no route {}. /openapi.json lists them.", excerpt(uri.path()));
    Problem::new(StatusCode::NOT_FOUND, detail)
}

fn answer_panic(_: Box<dyn Any + Send>) -> Response {
    let detail = "The server failed. See its log.";
    Problem::new(StatusCode::INTERNAL_SERVER_ERROR, detail).into_response()
}
