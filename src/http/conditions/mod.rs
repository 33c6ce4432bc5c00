//! Conditional requests, by section 13 of RFC 9110.
//!
//! No answer has a date of modification or takes a range, so only `If-Match` and `If-None-Match`
//! apply. A read's conditions are tested here, against its finished response. A write's become a
//! [`Precondition`], which is tested again when the change is committed.

mod tags;
mod version;

use axum::body::Body;
use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

pub use version::{version_tag, versioned};

use super::Problem;
use super::request::header_items;
use crate::dataset::{Precondition, Versions};
use tags::{Tag, Tags};

/// What a request asks of the tag of its target.
pub struct Conditions {
    if_match: Option<Tags>,
    if_none_match: Option<Tags>,
}

impl Conditions {
    pub fn of(headers: &HeaderMap) -> Self {
        Self {
            if_match: Tags::of(headers, header::IF_MATCH),
            if_none_match: Tags::of(headers, header::IF_NONE_MATCH),
        }
    }

    /// Turns the response to a read into a 412 or a 304, if the conditions call for that. An error
    /// comes before any condition, and so stays as it is.
    pub fn apply(&self, response: Response) -> Response {
        let is_conditional = self.if_match.is_some() || self.if_none_match.is_some();
        if !is_conditional || !response.status().is_success() {
            return response;
        }
        let exists = response.status() != StatusCode::NO_CONTENT;
        let current = response.headers().get(header::ETAG).map(|tag| Tag::parse(tag.as_bytes()));
        let matches = |tags: &Tags, is_same: fn(&Tag, &Tag) -> bool| match (tags, &current) {
            (Tags::Any, _) => exists,
            (Tags::OneOf(tags), Some(current)) => tags.iter().any(|tag| is_same(tag, current)),
            (Tags::OneOf(_), None) => false,
        };
        if self.if_match.as_ref().is_some_and(|tags| !matches(tags, Tag::is_strong_match)) {
            let detail = "If-Match does not name this answer's strong ETag. Ask again without it.";
            return Problem::new(StatusCode::PRECONDITION_FAILED, detail).into_response();
        }
        if self.if_none_match.as_ref().is_some_and(|tags| matches(tags, Tag::is_weak_match)) {
            return not_modified(response);
        }
        response
    }
}

/// The middleware that applies the conditions of a read.
pub async fn guard_read(request: Request, next: Next) -> Response {
    let conditions = Conditions::of(request.headers());
    conditions.apply(next.run(request).await)
}

/// Drops a response's body and the headers that describe it. Those that guide caches stay.
fn not_modified(response: Response) -> Response {
    let (mut head, _) = response.into_parts();
    head.status = StatusCode::NOT_MODIFIED;
    for name in [header::CONTENT_TYPE, header::CONTENT_ENCODING, header::CONTENT_DISPOSITION] {
        head.headers.remove(name);
    }
    Response::from_parts(head, Body::empty())
}

/// What the conditions of a write ask of the dataset's version.
///
/// A weak tag counts in `If-Match` too, though RFC 9110 wants a strong one. A proxy that compresses
/// an answer weakens its tag, which still names the version.
pub fn precondition(headers: &HeaderMap) -> Precondition {
    let Conditions { if_match, if_none_match } = Conditions::of(headers);
    Precondition { if_match: if_match.map(versions), if_none_match: if_none_match.map(versions) }
}

/// A tag that is no version's matches none.
fn versions(tags: Tags) -> Versions {
    match tags {
        Tags::Any => Versions::Any,
        Tags::OneOf(tags) => Versions::OneOf(tags.iter().filter_map(Tag::version).collect()),
    }
}

/// Whether a `PUT` may only create.
pub fn wants_absence(headers: &HeaderMap) -> bool {
    Tags::of(headers, header::IF_NONE_MATCH) == Some(Tags::Any)
}

/// Whether the client holds its body back until it gets `100 Continue`, which hyper sends when the
/// body is first read. Such a client is told of a failed condition before that. Any other is told
/// after its body, as it might not read an answer while it is still sending.
pub fn awaits_continue(headers: &HeaderMap) -> bool {
    header_items(headers, header::EXPECT).any(|item| item.eq_ignore_ascii_case("100-continue"))
}
