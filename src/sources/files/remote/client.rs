//! Makes one request: follows its redirects under the guard, and turns a failure into an error that
//! holds no secret.

use std::error::Error;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use reqwest::header::{ACCEPT_ENCODING, HeaderMap, HeaderValue, LOCATION, RETRY_AFTER};
use reqwest::{Response, StatusCode, redirect};
use tokio::sync::OnceCell;
use tokio::task::spawn_blocking;
use url::Url;

use super::Address;
use super::bucket::Bucket;
use super::version::{header, time};
use crate::sources::files::error::FetchError;
use crate::sources::files::location::{FileLocation, Place, redact};
use crate::sources::files::prefixes::Prefixes;
use crate::storage::{Retries, install_crypto};

const MAX_REDIRECTS: usize = 10;
/// A server that asks for a longer pause is given up on.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(60);
const USER_AGENT: &str = concat!("thintiles/", env!("CARGO_PKG_VERSION"));

/// The pool of connections. It is made on first use, as loading the root certificates takes time.
#[derive(Clone)]
pub struct Connections {
    pool: Arc<OnceCell<reqwest::Client>>,
    /// How long a server may be silent.
    pub timeout: Duration,
}

impl Connections {
    pub fn new(timeout: Duration) -> Self {
        Self { pool: Arc::default(), timeout }
    }
}

/// Makes the requests for one location.
#[derive(Clone)]
pub struct Client {
    pool: reqwest::Client,
    pub(super) timeout: Duration,
    guard: Option<Prefixes>,
    bucket: Option<Arc<Bucket>>,
}

impl Client {
    pub(super) async fn new(
        connections: &Connections,
        location: &FileLocation,
        guard: Option<Prefixes>,
    ) -> Result<Self, FetchError> {
        let pool = connections.pool.get_or_try_init(|| async {
            let pool = spawn_blocking(new_pool).await?;
            pool.map_err(|error| FetchError::refused(location, root_cause(error)))
        });
        let pool = pool.await?.clone();
        let bucket = match &location.0 {
            Place::Bucket { bucket, .. } => {
                let name = bucket.clone();
                Some(Arc::new(spawn_blocking(|| Bucket::from_env(name)).await??))
            }
            _ => None,
        };
        Ok(Self { pool, timeout: connections.timeout, guard, bucket })
    }

    /// What `address` is called in messages.
    pub(super) fn place(&self, address: &Address) -> String {
        let bucket = self.bucket.as_ref().map_or("", |bucket| &bucket.name);
        match address {
            Address::Web(url) => redact(url),
            Address::Key(key) | Address::Page { prefix: key, .. } => format!("s3://{bucket}/{key}"),
        }
    }

    /// Tries once. The answer is a success, or says that the range or the condition does not hold.
    pub(super) async fn get(
        &self,
        address: &Address,
        mut headers: HeaderMap,
    ) -> Result<Response, FetchError> {
        let place = self.place(address);
        // Ranges and sizes are those of the file only if it is not compressed on the way.
        headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        let mut url = None;
        let mut response = match (address, &self.bucket) {
            (Address::Web(first), _) => {
                self.check(first)?;
                url = Some(first.clone());
                self.send(first, headers.clone(), &place).await?
            }
            (Address::Key(key) | Address::Page { prefix: key, .. }, Some(bucket))
                if self.guard.as_ref().is_none_or(|guard| guard.allows_key(&bucket.name, key)) =>
            {
                bucket.get(self, address, &headers).await?
            }
            _ => return Err(FetchError::NotAllowed { place }),
        };
        let mut redirects = 0;
        while let Some(location) = redirect_of(&response) {
            redirects += 1;
            if redirects > MAX_REDIRECTS {
                return Err(FetchError::refused(place, "it redirects in a loop. Check the URL"));
            }
            // The answer's own URL has lost its user and password.
            let next = follow(url.as_ref().unwrap_or(response.url()), location)
                .map_err(|why| FetchError::refused(&place, why))?;
            self.check(&next)?;
            // A bucket's signature is not among these headers, so it goes no further.
            response = self.send(&next, headers.clone(), &place).await?;
            url = Some(next);
        }
        accept(response, place)
    }

    /// Sends one request, and waits for the headers of its answer.
    pub(super) async fn send(
        &self,
        url: &Url,
        headers: HeaderMap,
        place: &str,
    ) -> Result<Response, FetchError> {
        self.within(place, self.pool.get(url.clone()).headers(headers).send()).await
    }

    /// The next bytes of a body, which takes as long as it takes while it keeps coming.
    pub(super) async fn chunk(
        &self,
        response: &mut Response,
        place: &str,
    ) -> Result<Option<Bytes>, FetchError> {
        self.within(place, response.chunk()).await
    }

    /// A body that is text of at most `max_bytes`.
    pub(super) async fn text(
        &self,
        mut response: Response,
        max_bytes: usize,
        place: &str,
    ) -> Result<String, FetchError> {
        let mut body = Vec::new();
        while let Some(chunk) = self.chunk(&mut response, place).await? {
            body.extend_from_slice(&chunk);
            if body.len() > max_bytes {
                return Err(FetchError::refused(
                    place,
                    "its answer is too long. Check the endpoint",
                ));
            }
        }
        Ok(String::from_utf8_lossy(&body).into_owned())
    }

    async fn within<T>(
        &self,
        place: &str,
        wait: impl Future<Output = reqwest::Result<T>>,
    ) -> Result<T, FetchError> {
        let why = match tokio::time::timeout(self.timeout, wait).await {
            Ok(Ok(answer)) => return Ok(answer),
            Ok(Err(error)) => root_cause(error),
            Err(_) => format!("it was silent for {:.0?}, which source_timeout sets", self.timeout),
        };
        Err(FetchError::failing(place, why))
    }

    fn check(&self, url: &Url) -> Result<(), FetchError> {
        if self.guard.as_ref().is_none_or(|guard| guard.allows_url(url)) {
            return Ok(());
        }
        Err(FetchError::NotAllowed { place: redact(url) })
    }
}

/// Waits until it is time to try again, or else gives the error back.
pub async fn pause(retries: &mut Retries, error: FetchError) -> Result<(), FetchError> {
    let FetchError::Failing { place, why, retry_after } = &error else { return Err(error) };
    let asked = retry_after.unwrap_or_default();
    let Some(pause) = retries.next_pause().filter(|_| asked <= LONGEST_RETRY_AFTER) else {
        return Err(error);
    };
    tracing::info!(%place, %why, "trying a source again");
    tokio::time::sleep(pause.max(asked)).await;
    Ok(())
}

/// Makes a request until it succeeds or is given up.
pub async fn retry<T, F>(request: impl Fn() -> F) -> Result<T, FetchError>
where
    F: Future<Output = Result<T, FetchError>>,
{
    let mut retries = Retries::default();
    loop {
        match request().await {
            Ok(answer) => return Ok(answer),
            Err(error) => pause(&mut retries, error).await?,
        }
    }
}

fn new_pool() -> reqwest::Result<reqwest::Client> {
    install_crypto();
    let builder = || {
        let builder = reqwest::Client::builder().user_agent(USER_AGENT);
        // A test must reach only its own servers, whatever proxy the environment names.
        let builder = if cfg!(test) { builder.no_proxy() } else { builder };
        builder.redirect(redirect::Policy::none())
    };
    // A machine with no root certificates can still use plain HTTP.
    builder().build().or_else(|_| builder().tls_certs_only([]).build())
}

/// The innermost cause, which is the telling one, and quotes no URL.
fn root_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}

fn redirect_of(response: &Response) -> Option<&[u8]> {
    let is_redirect = matches!(response.status().as_u16(), 301..=303 | 307 | 308);
    response.headers().get(LOCATION).filter(|_| is_redirect).map(HeaderValue::as_bytes)
}

/// Where a redirect from `url` leads. The user and the password stay within their origin.
pub fn follow(url: &Url, location: &[u8]) -> Result<Url, &'static str> {
    let next = url.join(&String::from_utf8_lossy(location));
    let mut next = next.map_err(|_| "it redirects to no valid URL. Tell its owner")?;
    match (url.scheme(), next.scheme()) {
        (_, "https") | ("http", "http") => {}
        (_, "http") => {
            return Err("it redirects from https to http. Name that URL, if you trust it");
        }
        _ => return Err("it redirects to a URL that is not http or https. Name the file directly"),
    }
    if next.origin() == url.origin() && next.username().is_empty() {
        // These fail only for URLs with no host.
        let _ = next.set_username(url.username());
        let _ = next.set_password(url.password());
    }
    Ok(next)
}

fn accept(response: Response, place: String) -> Result<Response, FetchError> {
    let status = response.status();
    let answered = format!("the server answered {status}");
    Err(match status.as_u16() {
        200 | 203 | 206 | 412 | 416 => return Ok(response),
        404 | 410 => FetchError::NotFound { place },
        401 | 403 => {
            let fix = "Check the password, or whether a signed URL has expired";
            FetchError::refused(place, format!("{answered}. {fix}"))
        }
        _ if is_passing(status) => {
            FetchError::Failing { place, why: answered, retry_after: retry_after(&response) }
        }
        _ => FetchError::refused(place, format!("{answered}. Check the URL")),
    })
}

fn is_passing(status: StatusCode) -> bool {
    status.is_server_error() || matches!(status.as_u16(), 408 | 429)
}

/// The header is a number of seconds or a date.
fn retry_after(response: &Response) -> Option<Duration> {
    if let Ok(seconds) = header(response, RETRY_AFTER)?.parse() {
        return Some(Duration::from_secs(seconds));
    }
    SystemTime::from(time(response, RETRY_AFTER)?).duration_since(SystemTime::now()).ok()
}
