//! Accepts connections, within a limit, and drops those that stall.

use std::convert::Infallible;
use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::{HeaderValue, Request, header};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::Sleep;
use tower_service::Service;
use tracing::Instrument;

use super::observe::{Observer, Pattern};
use super::{App, Problem, Site, body, routes, tiles};
use crate::dataset::{DatasetError, Datasets};

/// The most that a request's head may hold, and that a connection body_budget.
const BUFFER_BYTES: usize = 256 << 10;
/// How many connections past the limit are being told so at once. More are closed unanswered.
const REFUSALS: usize = 256;
const REFUSAL_TIME: Duration = Duration::from_secs(1);

/// Serves until `stop` resolves and the requests under way are answered.
pub async fn serve(
    listener: TcpListener,
    datasets: Arc<Datasets>,
    site: Site,
    stop: impl Future<Output = ()>,
) {
    let (size, timeout) = (site.max_connections.min(Semaphore::MAX_PERMITS), site.idle_timeout);
    let [places, refusals] = [size, REFUSALS].map(|size| Arc::new(Semaphore::new(size)));
    let (observer, body_budget) = (Observer::new(site.logs_reads), body::budget(&site));
    let app = Arc::new(App { datasets, site, observer, body_budget });
    let shared = Arc::new((routes::router(Arc::clone(&app)), app));
    let (mut http, open) = (http1::Builder::new(), GracefulShutdown::new());
    http.timer(TokioTimer::new()).header_read_timeout(timeout).max_buf_size(BUFFER_BYTES);
    let mut stop = pin!(stop);
    loop {
        let stream = tokio::select! {
            accepted = listener.accept() => accepted,
            () = &mut stop => break,
        };
        let Ok((stream, _)) = stream else {
            // Most likely the process is out of file descriptors, until a connection ends.
            tokio::time::sleep(Duration::from_millis(20)).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let stream = TokioIo::new(Impatient { stream, timeout, deadline: None });
        if let Ok(place) = Arc::clone(&places).try_acquire_owned() {
            let shared = Arc::clone(&shared);
            let service = hyper::service::service_fn(move |r| answer(Arc::clone(&shared), r));
            tokio::spawn(open.watch(http.serve_connection(stream, service)).map(|_| drop(place)));
        } else if let Ok(place) = Arc::clone(&refusals).try_acquire_owned() {
            let service = hyper::service::service_fn(move |_| async move {
                let busy =
                    DatasetError::Busy { size, what: "connections", option: "max_connections" };
                Ok::<_, Infallible>(
                    ([(header::CONNECTION, "close")], Problem::from(busy)).into_response(),
                )
            });
            let refusal =
                tokio::time::timeout(REFUSAL_TIME, http.serve_connection(stream, service));
            tokio::spawn(refusal.map(|_| drop(place)));
        }
    }
    drop(listener);
    open.shutdown().await;
}

async fn answer(
    shared: Arc<(Router, Arc<App>)>,
    request: Request<Incoming>,
) -> Result<Response, Infallible> {
    let ((router, app), (head, incoming)) = (&*shared, request.into_parts());
    let visit = app.observer.begin(&head);
    // Plain requests for tiles pass the router by, as it costs as much as a cached tile does.
    let (pattern, mut response) = match tiles::Target::of(&head) {
        Some(target) => {
            (target.pattern(), tiles::respond(app, target, &head).await.into_response())
        }
        None => {
            let request = Request::from_parts(head, body::paced(Body::new(incoming), &app.site));
            let routed = Box::pin(router.clone().call(request).instrument(visit.span()));
            let response = routed.await?;
            (response.extensions().get::<Pattern>().map_or("other", |found| found.0), response)
        }
    };
    // Whatever does not say otherwise may be private, and changes at any time.
    let unshared = HeaderValue::from_static("private, no-cache");
    response.headers_mut().entry(header::CACHE_CONTROL).or_insert(unshared);
    app.observer.end(visit, pattern, &mut response);
    Ok(response)
}

/// A stream whose writes fail once the other side has taken nothing for too long.
struct Impatient {
    stream: TcpStream,
    timeout: Duration,
    deadline: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for Impatient {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Impatient {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let Self { stream, timeout, deadline } = &mut *self;
        if let Poll::Ready(written) = Pin::new(stream).poll_write_vectored(context, slices) {
            *deadline = None;
            return Poll::Ready(written);
        }
        let deadline = deadline.get_or_insert_with(|| Box::pin(tokio::time::sleep(*timeout)));
        ready!(deadline.as_mut().poll(context));
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
