//! Accepts connections within a limit, and hands their requests to the router.

use std::cell::RefCell;
use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderValue, Request, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tower::Service;
use tracing::Instrument;

use super::observe::Observer;
use super::routes::Routes;
use super::write_timeout::WriteTimeout;
use super::{App, Problem, Site, access, body, routes};
use crate::dataset::{DatasetError, Datasets};

/// The most that a request's head may hold, and that a connection buffers.
const BUFFER_BYTES: usize = 256 << 10;
/// How many connections past the limit are being told so at once. More are closed unanswered.
const MAX_REFUSALS: usize = 256;
const REFUSAL_TIME: Duration = Duration::from_secs(1);

/// A response, with the body that the guard around the router gives it.
type Routed = <Routes as Service<Request<Body>>>::Response;

/// Serves until `stop` resolves and the requests under way are answered.
pub async fn serve(
    listener: TcpListener,
    datasets: Arc<Datasets>,
    site: Site,
    stop: impl Future<Output = ()>,
) {
    let max_connections = site.max_connections.min(Semaphore::MAX_PERMITS);
    let connections = Arc::new(Semaphore::new(max_connections));
    let refusals = Arc::new(Semaphore::new(MAX_REFUSALS));
    let idle_timeout = site.idle_timeout;
    let observer = Observer::new(site.logs_reads);
    let body_budget = body::budget(&site);
    let signer = site.token.as_deref().map(access::Signer::new);
    let app = Arc::new(App { datasets, site, signer, observer, body_budget });
    let routes = routes::service(Arc::clone(&app));
    let graceful = GracefulShutdown::new();
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(idle_timeout).max_buf_size(BUFFER_BYTES);
    let mut stop = pin!(stop);
    loop {
        let stream = tokio::select! {
            accepted = listener.accept() => accepted,
            () = &mut stop => break,
        };
        let Ok((stream, _)) = stream else {
            // Most likely the process is out of file descriptors, until a connection ends.
            sleep(Duration::from_millis(20)).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let stream = TokioIo::new(WriteTimeout::new(stream, idle_timeout));
        if let Ok(permit) = Arc::clone(&connections).try_acquire_owned() {
            let app = Arc::clone(&app);
            // hyper calls its service through a shared reference, and tower wants a unique one.
            let routes = RefCell::new(routes.clone());
            let service =
                service_fn(move |request| answer(&app, &mut routes.borrow_mut(), request));
            let connection = graceful.watch(http.serve_connection(stream, service));
            tokio::spawn(connection.map(|_| drop(permit)));
        } else if let Ok(permit) = Arc::clone(&refusals).try_acquire_owned() {
            let service = service_fn(move |_| refuse(max_connections));
            let connection = timeout(REFUSAL_TIME, http.serve_connection(stream, service));
            tokio::spawn(connection.map(|_| drop(permit)));
        }
    }
    drop(listener);
    graceful.shutdown().await;
}

/// Routes one request, and adds what every response has.
fn answer(
    app: &Arc<App>,
    routes: &mut Routes,
    request: Request<Incoming>,
) -> impl Future<Output = Result<Routed, Infallible>> + use<> {
    let app = Arc::clone(app);
    let visit = app.observer.begin(&request);
    let mut request = request.map(Body::new);
    let leftover = body::pace(&mut request, &app.site);
    // The router is always ready, and the guard around it only passes that on.
    let routed = routes.call(request).instrument(visit.span());
    async move {
        let mut response = routed.await?;
        // The discarding is boxed, so that the future of a request with no body stays small.
        if let Some(leftover) = leftover
            && !Box::pin(leftover.discard()).await
        {
            response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
        }
        complete_headers(&mut response);
        app.observer.end(visit, &mut response);
        Ok(response)
    }
}

fn complete_headers<B>(response: &mut Response<B>) {
    access::allow_any_origin(response.headers_mut());
    // Whatever does not say otherwise may be private, and changes at any time.
    let unshared = HeaderValue::from_static("private, no-cache");
    response.headers_mut().entry(header::CACHE_CONTROL).or_insert(unshared);
    // The router gives an empty body the length 0, which RFC 9110 forbids under these statuses.
    if matches!(response.status(), StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED) {
        response.headers_mut().remove(header::CONTENT_LENGTH);
    }
}

/// Tells a client that there are too many connections, and closes its own.
async fn refuse(size: usize) -> Result<Response, Infallible> {
    let busy = DatasetError::Busy { size, what: "connections", option: "max_connections" };
    let mut response = ([(header::CONNECTION, "close")], Problem::from(busy)).into_response();
    complete_headers(&mut response);
    Ok(response)
}
