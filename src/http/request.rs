//! Small readers of requests, and the URLs that point back at the server.

use std::borrow::Cow;

use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, Uri, header};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Problem, Site};
use crate::dataset::bad_parameter;
use crate::model::{LonLatBox, excerpt, suggestion};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

pub fn header_text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// The items of a header that is a list, over all its lines.
pub fn header_items(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter().filter_map(|line| line.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim)
}

/// The names and values of a URL's query, decoded.
pub fn parameters(uri: &Uri) -> impl Iterator<Item = (Cow<'_, str>, Cow<'_, str>)> {
    form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
}

/// The first value of one parameter.
pub fn parameter<'a>(uri: &'a Uri, wanted: &str) -> Option<Cow<'a, str>> {
    parameters(uri).find(|(name, _)| name == wanted).map(|(_, value)| value)
}

/// Refuses a parameter that is none of `known`, as it may be meant to narrow the answer. Only `token`
/// passes, and `_`, which clients add to defeat caches.
pub fn refuse_unknown(name: &str, known: &[&str]) -> Result<(), Problem> {
    if matches!(name, "_" | "token") {
        return Ok(());
    }
    let hint = suggestion(name, known.iter().copied());
    Err(Problem::bad_request(format!("There is no parameter {}. {hint}", excerpt(name))))
}

pub fn parse_bbox(text: &str) -> Result<LonLatBox, Problem> {
    let wrong = || bad_parameter("bbox", text, "west,south,east,north in degrees");
    Ok(LonLatBox::parse(text).ok_or_else(wrong)?)
}

/// Whether `Prefer` (RFC 7240) names a preference.
pub fn prefers(headers: &HeaderMap, wanted: &str) -> bool {
    let preferences = header_items(headers, HeaderName::from_static("prefer"));
    preferences.filter_map(|item| item.split('=').next()).any(|p| p.eq_ignore_ascii_case(wanted))
}

/// Whether the client wants its answer only once the tiles show every edit.
pub fn wants_to_wait(request: &Parts) -> Result<bool, Problem> {
    match parameter(&request.uri, "wait").as_deref() {
        None => Ok(prefers(&request.headers, "wait")),
        Some("" | "true" | "1") => Ok(true),
        Some("false" | "0") => Ok(false),
        Some(_) => Err(Problem::bad_request("The parameter wait must be true or false.")),
    }
}

/// Text as one segment of a URL.
pub fn encoded(text: &str) -> impl std::fmt::Display {
    utf8_percent_encode(text, RESERVED)
}

/// A dataset's path from the server's root, without the first slash.
pub fn dataset_path(name: &str) -> String {
    format!("datasets/{}", encoded(name))
}

/// The server's URL, if it is configured or a trusted proxy tells it.
pub fn known_base_url(site: &Site, headers: &HeaderMap) -> Option<String> {
    if site.public_url.is_some() || !site.trusts_forwarded_headers {
        return site.public_url.clone();
    }
    // The last item is the nearest proxy's. A client can write any before it.
    let last = |name| header_items(headers, HeaderName::from_static(name)).last();
    let standard = |wanted: &str| {
        let mut pairs =
            last("forwarded")?.split(';').filter_map(|pair| pair.trim().split_once('='));
        let (_, value) = pairs.find(|(name, _)| name.eq_ignore_ascii_case(wanted))?;
        Some(value.trim_matches('"'))
    };
    let is_secure = last("x-forwarded-proto").or_else(|| standard("proto")) == Some("https");
    let host = last("x-forwarded-host").or_else(|| standard("host"));
    let host: Authority = host.or(header_text(headers, header::HOST))?.parse().ok()?;
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/-_.~%".contains(&byte);
    let prefix = last("x-forwarded-prefix")
        .filter(|path| path.starts_with('/') && path.bytes().all(is_plain));
    let prefix = prefix.unwrap_or_default().trim_end_matches('/');
    Some(format!("{}://{host}{prefix}", if is_secure { "https" } else { "http" }))
}

/// The server's URL as this client should use it.
pub fn base_url(site: &Site, headers: &HeaderMap) -> String {
    known_base_url(site, headers).unwrap_or_else(|| {
        let host =
            header_text(headers, header::HOST).and_then(|host| host.parse::<Authority>().ok());
        format!("http://{}", host.as_ref().map_or("localhost", Authority::as_str))
    })
}
