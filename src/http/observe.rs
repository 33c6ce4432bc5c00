//! Gives each request an id, and counts, times and logs it.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use axum::http::{HeaderName, HeaderValue, Method, Request, Uri};
use axum::response::Response;
use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::problem::Failure;

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const MAX_ID_BYTES: usize = 128;
const METHODS: [&str; 7] = ["GET", "HEAD", "PUT", "POST", "PATCH", "DELETE", "OPTIONS"];

/// The route that made a response. Unlike a path it names no dataset, and there are few.
#[derive(Clone, Copy)]
pub struct Pattern(pub &'static str);

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Outcome {
    route: &'static str,
    method: &'static str,
    status: u16,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Route {
    route: &'static str,
}

/// Keeps the figures of all requests.
pub struct Observer {
    next_id: AtomicU64,
    logs_reads: bool,
    requests: Family<Outcome, Counter>,
    durations: Family<Route, Histogram>,
}

/// A request that is being answered.
pub struct Visit {
    id: HeaderValue,
    method: Method,
    /// Only if the request is to be logged.
    uri: Option<Uri>,
    started: Instant,
}

impl Visit {
    /// Puts the id on what is logged while answering. Reads that are not logged save that cost.
    pub fn span(&self) -> tracing::Span {
        if self.uri.is_none() {
            return tracing::Span::none();
        }
        tracing::info_span!("request", request_id = self.id.to_str().unwrap_or_default())
    }
}

impl Observer {
    pub fn new(logs_reads: bool) -> Self {
        Self {
            next_id: RandomState::new().hash_one(0).into(),
            logs_reads,
            requests: Family::default(),
            durations: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.000_25, 4.0, 10))
            }),
        }
    }

    /// Starts timing a request. It keeps the id that a proxy gave it, if that is safe to log.
    pub fn begin<B>(&self, request: &Request<B>) -> Visit {
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.:=+/".contains(byte);
        let given = request.headers().get(REQUEST_ID).filter(|id| {
            (1..=MAX_ID_BYTES).contains(&id.len()) && id.as_bytes().iter().all(is_plain)
        });
        let id = given.cloned().unwrap_or_else(|| self.next_id.fetch_add(1, Relaxed).into());
        let uri = (self.logs_reads || !request.method().is_safe()).then(|| request.uri().clone());
        Visit { id, method: request.method().clone(), uri, started: Instant::now() }
    }

    /// Counts and logs a request, and puts its id on the response.
    pub fn end<B>(&self, visit: Visit, response: &mut Response<B>) {
        let route = response.extensions().get().map_or("other", |&Pattern(route)| route);
        let status = response.status().as_u16();
        let seconds = visit.started.elapsed().as_secs_f64();
        let method = METHODS.into_iter().find(|known| visit.method == *known).unwrap_or("other");
        self.requests.get_or_create(&Outcome { route, method, status }).inc();
        self.durations.get_or_create(&Route { route }).observe(seconds);
        let request_id = || visit.id.to_str().unwrap_or_default();
        if let Some(Failure(detail)) = response.extensions().get() {
            tracing::error!(request_id = request_id(), route, status, detail, "failed");
        }
        if let Some(path) = visit.uri.as_ref().map(Uri::path) {
            tracing::info!(request_id = request_id(), method, path, status, seconds, "answered");
        }
        response.headers_mut().insert(REQUEST_ID, visit.id);
    }

    pub fn register_metrics(&self, registry: &mut Registry) {
        registry.register("http_requests", "Requests answered", self.requests.clone());
        let help = "The time to a response's head";
        registry.register("http_request_duration_seconds", help, self.durations.clone());
    }
}
