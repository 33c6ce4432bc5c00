//! What a request may read. Public datasets are open to all. A private one needs the server's token,
//! or a read token that names it.

use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};

use super::needs_token;
use super::read_token::{ReadToken, Refusal};
use crate::dataset::{DatasetError, Description, Layers, Slice};
use crate::http::request::{header_text, parameter};
use crate::http::{App, Problem};
use crate::model::excerpt;

/// The tokens that a request carries.
pub struct Credentials {
    pub has_server_token: bool,
    /// That of the parameter `token` if it is accepted, and else that of the header.
    read_token: Option<Result<Arc<ReadToken>, Refusal>>,
}

impl Credentials {
    pub fn read_token(&self) -> Option<&ReadToken> {
        self.read_token.as_ref()?.as_deref().ok()
    }

    /// The read token, if it names a dataset. Its filter then applies there, even if the dataset is
    /// public or the request has the server's token too.
    pub fn token_for(&self, dataset: &str) -> Option<&ReadToken> {
        self.read_token().filter(|token| token.datasets.iter().any(|name| name == dataset))
    }

    /// Whether they open a dataset that is private.
    pub fn unlock(&self, dataset: &str) -> bool {
        self.has_server_token || self.token_for(dataset).is_some()
    }

    /// What the request may learn of a dataset's failure, whose reason can quote any row.
    pub fn censor(&self, dataset: &str, error: DatasetError) -> DatasetError {
        if self.token_for(dataset).is_some() { error.without_reason() } else { error }
    }

    fn filter_for(&self, dataset: &str) -> Option<&Arc<str>> {
        self.token_for(dataset)?.filter.as_ref()
    }
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = header_text(headers, header::AUTHORIZATION)?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

impl App {
    /// The server's own token counts only in the header, which keeps it out of logs and links.
    pub fn credentials(&self, request: &Parts) -> Credentials {
        let (Some(own), Some(signer)) = (&self.site.token, &self.signer) else {
            return Credentials { has_server_token: false, read_token: None };
        };
        let bearer = bearer(&request.headers);
        let is_own =
            |given: &str| constant_time_eq::constant_time_eq(given.as_bytes(), own.as_bytes());
        let has_server_token = bearer.is_some_and(is_own);
        let in_query = parameter(&request.uri, "token").map(|text| signer.check(&text));
        let in_header = || bearer.filter(|_| !has_server_token).map(|text| signer.check(text));
        let read_token = match in_query {
            Some(Ok(token)) => Some(Ok(token)),
            refused => in_header().or(refused),
        };
        Credentials { has_server_token, read_token }
    }

    /// Whether a request may learn where the data comes from. That is for those who may change it.
    pub fn may_see_sources(&self, credentials: &Credentials) -> bool {
        self.site.token.is_none() || credentials.has_server_token
    }

    /// Why a private dataset stays closed.
    fn locked(&self, name: &str, credentials: &Credentials) -> Problem {
        let detail = match credentials.read_token {
            None if self.site.token.is_none() => return needs_token(&self.site),
            None => {
                "This dataset needs a token. Send the server's token or a read token as \
                 Authorization: Bearer TOKEN, or a read token as token=TOKEN."
            }
            Some(Ok(_)) => {
                let detail = format!("This read token is not for the dataset {}.", excerpt(name));
                return Problem::new(StatusCode::FORBIDDEN, detail);
            }
            Some(Err(Refusal::Expired)) => "This read token has expired. Ask for a new one.",
            Some(Err(Refusal::Unknown)) => {
                "This token is altered, or not this server's. Send a read token whole, or the \
                 server's token as Authorization: Bearer TOKEN."
            }
        };
        Problem::new(StatusCode::UNAUTHORIZED, detail)
    }

    /// What the request may see of a dataset's current version, or why there is none.
    pub async fn readable(&self, name: &str, credentials: &Credentials) -> Result<Slice, Problem> {
        let snapshot = self.datasets.state.snapshot(name);
        let is_private = match &snapshot {
            Ok(snapshot) => snapshot.row.settings.private,
            Err(_) => self.datasets.state.registry.is_private(name),
        };
        if is_private && !credentials.unlock(name) {
            return Err(self.locked(name, credentials));
        }
        let snapshot = snapshot.map_err(|error| credentials.censor(name, error))?;
        Ok(self.datasets.queries.slice(snapshot, credentials.filter_for(name)).await?)
    }

    /// The same for each of several datasets. One that is refused fails them all.
    pub async fn all_readable(
        &self,
        layers: &Layers<'_>,
        credentials: &Credentials,
    ) -> Result<Vec<Slice>, Problem> {
        let mut slices = Vec::with_capacity(layers.names().len());
        for name in layers.names() {
            slices.push(self.readable(name, credentials).await?);
        }
        Ok(slices)
    }

    /// What the request may see of a dataset's description.
    pub async fn description(
        &self,
        name: &str,
        described: Result<Description, DatasetError>,
        credentials: &Credentials,
    ) -> Result<Description, Problem> {
        if credentials.filter_for(name).is_some()
            && let Some(description) = self.readable(name, credentials).await?.own_description()
        {
            return Ok(description);
        }
        // Even the reason why a private dataset has no description is not for everyone.
        let is_private = match &described {
            Ok(description) => description.settings.private,
            Err(_) => self.datasets.state.registry.is_private(name),
        };
        if is_private && !credentials.unlock(name) {
            return Err(self.locked(name, credentials));
        }
        let mut description = described.map_err(|error| credentials.censor(name, error))?;
        if !credentials.has_server_token {
            description = description.for_reader();
        }
        if !self.may_see_sources(credentials) {
            description = description.without_source();
        }
        Ok(description)
    }
}
