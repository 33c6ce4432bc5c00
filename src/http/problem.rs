//! Errors as RFC 9457 problem JSON. This is the one place that gives errors their statuses.

use axum::extract::multipart::{MultipartError, MultipartRejection};
use axum::extract::rejection::PathRejection;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::dataset::DatasetError;
use crate::formats::ReadError;
use crate::index::{BuildError, SegmentError};
use crate::model::SettingsError;
use crate::sources::{FetchError, SourceError, TableError};
use crate::storage::StorageError;

#[derive(Debug)]
pub struct Problem {
    status: StatusCode,
    detail: String,
}

/// Marks a response as the server's own fault, for the log.
#[derive(Clone)]
pub struct Failure(pub String);

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into() }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self { status, detail } = self;
        let body = serde_json::json!({
            "type": "about:blank",
            "title": status.canonical_reason(),
            "status": status.as_u16(),
            "detail": detail,
        });
        let headers = [
            (header::CONTENT_TYPE, "application/problem+json"),
            (header::CACHE_CONTROL, "no-store"),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ];
        let mut response = (status, headers, format!("{body}\n")).into_response();
        response.headers_mut().extend(match status {
            StatusCode::UNAUTHORIZED => {
                Some((header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")))
            }
            StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS => {
                Some((header::RETRY_AFTER, HeaderValue::from(1)))
            }
            _ => None,
        });
        let is_elsewhere =
            matches!(status, StatusCode::SERVICE_UNAVAILABLE | StatusCode::BAD_GATEWAY);
        if status.is_server_error() && !is_elsewhere {
            response.extensions_mut().insert(Failure(detail));
        }
        response
    }
}

impl From<DatasetError> for Problem {
    fn from(error: DatasetError) -> Self {
        if error.is_disk_full() {
            let detail = format!("The server's disk is full, so nothing was changed. {error}");
            return Self::new(StatusCode::INSUFFICIENT_STORAGE, detail);
        }
        Self::new(status_of(&error), error.to_string())
    }
}

fn status_of(error: &DatasetError) -> StatusCode {
    use DatasetError as E;
    match error {
        E::Unknown(_) | E::NoneYet | E::NoFeature(_) | E::NotShown { .. } | E::Failed { .. } => {
            StatusCode::NOT_FOUND
        }
        E::Importing(_)
        | E::Fetching { .. }
        | E::NotServedYet(_)
        | E::StillPending(_)
        | E::Storage(
            StorageError::Catalog(_)
            | StorageError::Timeout
            | StorageError::UnknownOutcome
            | StorageError::Store(_),
        ) => StatusCode::SERVICE_UNAVAILABLE,
        E::Taken(_)
        | E::Cancelled
        | E::Superseded
        | E::IdsChange(_)
        | E::FollowsTable(_)
        | E::FollowsFiles(_)
        | E::LosesEdits(_)
        | E::Sharded
        | E::Prebuilt(_)
        | E::NoSourceFile => StatusCode::CONFLICT,
        E::OtherVersion(_) | E::ExcludedVersion(_) | E::Missing(_) | E::Exists(_) => {
            StatusCode::PRECONDITION_FAILED
        }
        E::RestrictionMisfit(_) | E::SourceHasAllRows => StatusCode::FORBIDDEN,
        E::InLayer(_, error) => status_of(error),
        E::Segment(SegmentError::Unfetched(_)) => StatusCode::BAD_GATEWAY,
        E::Segment(SegmentError::TooManyShards { .. })
        | E::BadShards(_)
        | E::TooLargeToRestrict => StatusCode::UNPROCESSABLE_ENTITY,
        E::Segment(SegmentError::ShardsInUse) | E::Busy { .. } | E::Contended | E::Backlog => {
            StatusCode::TOO_MANY_REQUESTS
        }
        E::BadName(_)
        | E::BadParameter(_)
        | E::NotPoints
        | E::NoSource
        | E::Fields(_)
        | E::Settings(_)
        | E::Filter(_) => StatusCode::BAD_REQUEST,
        E::Build(BuildError::Read(error)) if error.is_too_large() => StatusCode::PAYLOAD_TOO_LARGE,
        E::Source(error) => status_of_source(error),
        E::Build(BuildError::TooLarge) => StatusCode::PAYLOAD_TOO_LARGE,
        E::Build(BuildError::Read(ReadError::Unsupported(_))) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        E::Build(_) | E::BadEdit(_) | E::OverK(_) | E::TooManyTiles(_) => {
            StatusCode::UNPROCESSABLE_ENTITY
        }
        E::Broken { .. } | E::Segment(_) | E::Storage(_) | E::Io(_) | E::Task(_) => {
            StatusCode::INTERNAL_SERVER_ERROR
        }
    }
}

fn status_of_source(error: &SourceError) -> StatusCode {
    use SourceError as E;
    match error {
        E::NotAllowed(_) | E::DatabaseUrl | E::NoConnection { .. } | E::NotAnArgument(_) => {
            StatusCode::FORBIDDEN
        }
        E::Table(TableError::TooLarge(_)) => StatusCode::PAYLOAD_TOO_LARGE,
        E::Table(error) if error.is_outage() => StatusCode::BAD_GATEWAY,
        E::Table(_) => StatusCode::UNPROCESSABLE_ENTITY,
        E::Files(FetchError::Malformed(_)) => StatusCode::BAD_REQUEST,
        E::Files(FetchError::NotAllowed { .. }) => StatusCode::FORBIDDEN,
        E::Files(FetchError::TooLarge { .. } | FetchError::TooManyFiles { .. }) => {
            StatusCode::PAYLOAD_TOO_LARGE
        }
        E::Files(FetchError::Failing { .. } | FetchError::Changed { .. }) => {
            StatusCode::BAD_GATEWAY
        }
        E::Files(_) => StatusCode::UNPROCESSABLE_ENTITY,
    }
}

impl From<std::io::Error> for Problem {
    fn from(error: std::io::Error) -> Self {
        DatasetError::from(error).into()
    }
}

impl From<SettingsError> for Problem {
    fn from(error: SettingsError) -> Self {
        DatasetError::from(error).into()
    }
}

impl From<PathRejection> for Problem {
    fn from(error: PathRejection) -> Self {
        Self::bad_request(format!("{}.", error.body_text()))
    }
}

impl From<MultipartRejection> for Problem {
    fn from(_: MultipartRejection) -> Self {
        Self::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "This route takes a multipart form with a file part, as in curl -F file=@FILE. To send \
             the file as the body, use PUT /datasets/NAME.",
        )
    }
}

impl Problem {
    /// A body that could not be read: its sender was too slow, or else `detail`.
    fn of_body(error: &(dyn std::error::Error + 'static), detail: String) -> Self {
        let mut causes = std::iter::successors(Some(error), |error| error.source());
        match causes.find_map(|cause| cause.downcast_ref::<super::body::TooSlow>()) {
            Some(why) => {
                Self::new(StatusCode::REQUEST_TIMEOUT, format!("The body stalled: {why}."))
            }
            None => Self::bad_request(detail),
        }
    }
}

impl From<MultipartError> for Problem {
    fn from(error: MultipartError) -> Self {
        Self::of_body(&error, format!("The form is cut short or malformed: {}.", error.body_text()))
    }
}

impl From<axum::Error> for Problem {
    fn from(error: axum::Error) -> Self {
        Self::of_body(&error, format!("The request's body is cut short: {error}. Send it again."))
    }
}
