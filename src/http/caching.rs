//! Tells browsers and shared caches what they may keep of some datasets' tiles, and for how long.

use axum::http::{HeaderMap, HeaderName, HeaderValue, header};

use super::Site;
use super::access::{Credentials, now};
use crate::dataset::Slice;

/// For at least this many seconds, a cache may stand in for a server that fails.
const LEAST_STALE_IF_ERROR: u64 = 86_400;

/// How an answer about some datasets may be cached. The strictest of them decides.
pub struct Caching {
    max_age: u64,
    /// Whether the answer is not for everyone.
    is_private: bool,
    /// Whether the header `Authorization` can make a difference.
    has_tokens: bool,
}

impl Caching {
    pub fn of(site: &Site, slices: &[Slice], credentials: &Credentials) -> Self {
        let mut caching =
            Self { max_age: u64::MAX, is_private: false, has_tokens: site.token.is_some() };
        for row in slices.iter().map(Slice::row) {
            caching.max_age = caching.max_age.min(row.settings.max_age);
            caching.is_private |= row.settings.private;
            if let Some(token) = credentials.token_for(&row.name) {
                caching.max_age = caching.max_age.min(token.expires_at.saturating_sub(now()));
                caching.is_private = true;
            }
        }
        caching
    }

    /// Adds the headers of a tile.
    pub fn add_to(&self, headers: &mut HeaderMap) {
        let text = HeaderValue::from_static;
        let Self { max_age, is_private, has_tokens } = *self;
        // A dataset can change at any time under the same URLs, so by default caches must ask each time.
        if max_age == 0 {
            let control = if is_private { "private, no-cache" } else { "public, no-cache" };
            headers.insert(header::CACHE_CONTROL, text(control));
            return;
        }
        // What is private is never served stale, so that a browser too stops when a token expires.
        let control = if is_private {
            format!("private, max-age={max_age}")
        } else {
            let if_error = max_age.max(LEAST_STALE_IF_ERROR);
            format!(
                "public, max-age={max_age}, stale-while-revalidate={max_age}, stale-if-error={if_error}"
            )
        };
        set(headers, header::CACHE_CONTROL, control);
        if has_tokens {
            // Some caches read only one line of this header.
            let varies = match headers.get(header::VARY).and_then(|value| value.to_str().ok()) {
                Some(others) => format!("{others}, Authorization"),
                None => "Authorization".into(),
            };
            set(headers, header::VARY, varies);
        }
    }

    /// The headers of a TileJSON or a style. Its URLs may come from a proxy's headers, which are in no
    /// cache's key. Then it is not kept, or one client could plant its own host for all others.
    pub fn of_document(&self, site: &Site) -> HeaderMap {
        let mut headers = HeaderMap::new();
        if self.max_age > 0 && (site.public_url.is_some() || !site.trusts_forwarded_headers) {
            headers.insert(header::VARY, HeaderValue::from_static("Accept-Encoding"));
            self.add_to(&mut headers);
        }
        headers
    }
}

fn set(headers: &mut HeaderMap, name: HeaderName, text: String) {
    if let Ok(value) = HeaderValue::try_from(text) {
        headers.insert(name, value);
    }
}
