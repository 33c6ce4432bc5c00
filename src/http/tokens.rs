//! Makes read tokens.

use axum::Json;
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::access::{Claims, needs_token, now};
use super::request::parameters;
use super::{App, AppState, Problem, body};
use crate::model::excerpt;

const DEFAULT_SECONDS: u64 = 3600;
/// Ten years.
const MAX_SECONDS: u64 = 3653 * 86_400;
/// A longer token would not pass a proxy in a URL or a header.
const MAX_TOKEN_BYTES: usize = 32 << 10;

/// What a read token is to allow.
// A misspelt `filter` must not give a token for every row.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TokenRequest {
    /// The datasets that it may read.
    #[schema(min_items = 1)]
    datasets: Vec<String>,
    /// CQL2 text that is joined to the filter of every request. It must fit each dataset.
    filter: Option<String>,
    /// Seconds until it expires. 3600 by default.
    #[schema(minimum = 1)]
    expires_in: Option<u64>,
}

/// A read token.
#[derive(Serialize, ToSchema)]
pub struct NewToken {
    token: String,
    /// In seconds since 1970.
    expires_at: u64,
}

pub async fn post(app: AppState, request: Request) -> Result<Response, Problem> {
    let (request, body) = request.into_parts();
    let signer = app.signer.as_ref().ok_or_else(|| needs_token(&app.site))?;
    app.allow_write(&request)?;
    let body = body::read(&app, body).await?;
    if parameters(&request.uri).next().is_some() {
        return Err(refuse("nothing is read from the URL"));
    }
    // serde would also take the members as an array, by their order.
    if !body.trim_ascii_start().starts_with(b"{") {
        return Err(refuse("this is no object"));
    }
    let asked = serde_json::from_slice(&body).map_err(|error| refuse(&error.to_string()))?;
    let claims = checked_claims(&app, asked).await?;
    let failed = |error| {
        Problem::new(StatusCode::INTERNAL_SERVER_ERROR, format!("Signing failed: {error}."))
    };
    let token = signer.sign(&claims).map_err(failed)?;
    if token.len() > MAX_TOKEN_BYTES {
        return Err(Problem::bad_request(format!(
            "The token would be over {MAX_TOKEN_BYTES} bytes. Shorten its filter, or name fewer datasets."
        )));
    }
    let answer = Json(NewToken { token, expires_at: claims.exp });
    Ok(([(header::CACHE_CONTROL, "no-store")], answer).into_response())
}

fn refuse(why: &str) -> Problem {
    Problem::bad_request(format!(
        "The body must be like {{\"datasets\": [\"shops\"], \"filter\": \"owner = 7\", \
         \"expires_in\": 3600}}: {why}."
    ))
}

/// Only here can a mistake be explained. A token's holder must not learn of the other rows.
async fn checked_claims(app: &App, asked: TokenRequest) -> Result<Claims, Problem> {
    let TokenRequest { mut datasets, filter, expires_in } = asked;
    let seconds = expires_in.unwrap_or(DEFAULT_SECONDS);
    if !(1..=MAX_SECONDS).contains(&seconds) {
        return Err(refuse(&format!("expires_in must be from 1 to {MAX_SECONDS} seconds")));
    }
    if datasets.is_empty() {
        return Err(refuse("datasets must name at least one"));
    }
    if filter.as_ref().is_some_and(|text| text.trim().is_empty()) {
        return Err(refuse("the filter is blank. For a token that reads every row, leave it out"));
    }
    datasets.sort();
    datasets.dedup();
    let state = &app.datasets.state;
    for name in &datasets {
        // Another replica may only just have made it. While the catalog is down, what is known will do.
        if state.snapshot(name).is_err() {
            state.catch_up(super::datasets::existing(name)?.as_str()).await?;
        }
        state.registry.settings(name)?;
        if let Some(text) = &filter {
            let snapshot = state.snapshot(name)?;
            let reader = app.datasets.queries.whole_reader(&snapshot);
            // Only the first of these checks looks at the rows' values.
            let fits = reader.filter([text.as_str()]).and_then(|_| reader.restriction(text));
            fits.map_err(|error| {
                Problem::bad_request(format!("In the dataset {}: {error}", excerpt(name)))
            })?;
        }
    }
    // The present second is partly over, and the token is to last as long as was asked.
    Ok(Claims { datasets, filter, exp: now() + seconds + 1 })
}
