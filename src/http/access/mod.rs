//! Who may do what. Writes need the server's token. With no token, they must not come from another
//! site's page. What may be read is in [`reads`].

mod read_token;
mod reads;

use std::net::IpAddr;
use std::time::Duration;

use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use tower_http::cors::{AllowHeaders, CorsLayer};

pub use read_token::{Claims, Signer, now};
pub use reads::Credentials;

use super::request::{header_text, known_base_url};
use super::{App, Problem, Site};
use crate::model::Settings;

/// Lets a page of any origin read a response, and its ETag.
pub fn allow_any_origin(headers: &mut HeaderMap) {
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("etag"));
}

/// Answers a browser's preflight. If the server has a token, any origin may write too, since a
/// browser never attaches the token by itself.
pub fn preflights(site: &Site) -> CorsLayer {
    let mut methods = vec![Method::GET, Method::HEAD];
    if site.token.is_some() {
        methods.extend([Method::PUT, Method::POST, Method::PATCH, Method::DELETE]);
    }
    CorsLayer::new()
        .allow_methods(methods)
        .allow_headers(AllowHeaders::mirror_request())
        .max_age(Duration::from_secs(86_400))
        .vary([])
}

pub fn needs_token(site: &Site) -> Problem {
    let detail = match site.token {
        Some(_) => "This needs the server's token. Send Authorization: Bearer TOKEN.",
        None => "This needs a token, and the server has none. Start it with THINTILES_TOKEN.",
    };
    Problem::new(StatusCode::UNAUTHORIZED, detail)
}

impl App {
    /// Fails unless the request has the server's token or, if there is none, is not from another site.
    pub fn allow_write(&self, request: &Parts) -> Result<(), Problem> {
        let site = &self.site;
        let credentials = self.credentials(request);
        if credentials.has_server_token || (site.token.is_none() && is_own(site, &request.headers))
        {
            return Ok(());
        }
        let detail = if credentials.read_token().is_some() {
            "A read token can only read. This needs the server's token."
        } else if site.token.is_some() {
            return Err(needs_token(site));
        } else {
            "A page or a host name of another site may not change datasets. Give the server a \
             token, or if this is its own address, set THINTILES_PUBLIC_URL."
        };
        Err(Problem::new(StatusCode::FORBIDDEN, detail))
    }

    /// A server that was started with no token lets anyone write, but not to a private dataset.
    pub fn allow_change(&self, name: &str) -> Result<(), Problem> {
        let is_locked = self.site.token.is_none() && self.datasets.state.registry.is_private(name);
        if is_locked { Err(needs_token(&self.site)) } else { Ok(()) }
    }
}

/// Fails if the settings would make a dataset that nobody can read.
pub fn allow_privacy(site: &Site, settings: &Settings) -> Result<(), Problem> {
    let detail = "A private dataset needs the server to have a token. Set THINTILES_TOKEN.";
    if settings.private && site.token.is_none() {
        Err(Problem::bad_request(detail))
    } else {
        Ok(())
    }
}

/// Whether a request names this server as its host, and comes from its page or from no page.
fn is_own(site: &Site, headers: &HeaderMap) -> bool {
    let authority =
        |url: &str| url.split('/').nth(2).and_then(|text| text.parse::<Authority>().ok());
    let host = header_text(headers, header::HOST).and_then(|host| host.parse::<Authority>().ok());
    // Any other name could be an attacker's, pointed at this machine (DNS rebinding).
    let is_known = |host: &Authority| {
        let name = host.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse::<IpAddr>().is_ok()
            || site
                .public_url
                .as_deref()
                .and_then(authority)
                .is_some_and(|public| public.host() == name)
    };
    let is_open = site.allows_anonymous_writes && !headers.contains_key(header::ORIGIN);
    if !is_open && !host.as_ref().is_some_and(is_known) {
        return false;
    }
    headers.get(header::ORIGIN).is_none_or(|origin| {
        let ours = [host, known_base_url(site, headers).as_deref().and_then(authority)];
        origin.to_str().ok().and_then(authority).is_some_and(|origin| ours.contains(&Some(origin)))
    })
}
