//! A dataset's version as the `ETag` of its description, its features and its statistics.

use axum::http::{HeaderName, header};
use axum::response::{IntoResponse, Response};
use xxhash_rust::xxh3::xxh3_64;

/// Parts a version from the hash that follows it in some tags.
pub const HASH_MARK: char = '-';

/// The header that gives a dataset's version, for `If-Match` to name.
pub fn version_tag(version: i64) -> [(HeaderName, String); 1] {
    [(header::ETAG, format!("\"{version}\""))]
}

/// The response to a read of one version of a dataset.
///
/// A body that is not `settled`, such as one that tells of an import's progress, will change with
/// no new version. Its tag has a hash too, or a client that polls would get 304 for ever.
pub fn versioned(version: i64, is_settled: bool, media_type: &str, body: Vec<u8>) -> Response {
    let mut tag = version_tag(version);
    if !is_settled {
        tag[0].1 = format!("\"{version}{HASH_MARK}{:016x}\"", xxh3_64(&body));
    }
    // The versions of a deleted name start again at 1. A browser that kept this body would then
    // have it confirmed as that of the new dataset.
    let headers =
        [(header::CONTENT_TYPE, media_type), (header::CACHE_CONTROL, "private, no-store")];
    (tag, headers, body).into_response()
}
