//! The routes. Nothing here knows geometry, and nothing elsewhere knows axum.

mod access;
mod body;
mod caching;
mod conditions;
mod connection;
mod datasets;
mod export;
mod features;
mod negotiate;
mod observe;
mod openapi;
mod page;
mod problem;
mod request;
mod routes;
mod stats;
mod status;
mod style;
mod tilejson;
mod tiles;
mod tokens;
mod upload;
mod write_timeout;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;

pub use connection::serve;
pub use page::{ANY_ORIGIN, is_plain_origin};

use crate::dataset::Datasets;
use problem::Problem;

/// How the server presents itself.
pub struct Site {
    /// Where clients reach the server, with no slash at the end.
    pub public_url: Option<String>,
    /// Whether a proxy's headers may tell that URL instead.
    pub trusts_forwarded_headers: bool,
    /// The dataset of `/tiles`. With none, that is the oldest.
    pub default_dataset: Option<String>,
    /// A MapLibre style to draw behind the map.
    pub basemap_url: Option<String>,
    /// The sites whose pages may show the map in a frame.
    pub framing_origins: Vec<String>,
    /// What a write must carry. It also reads every private dataset.
    pub token: Option<String>,
    /// Whether programs, unlike pages, may write with no token by any host name.
    pub allows_anonymous_writes: bool,
    /// Whether successful reads are logged too.
    pub logs_reads: bool,
    pub max_upload_bytes: u64,
    pub max_edit_bytes: usize,
    pub max_connections: usize,
    /// How long a connection may be idle, or make next to no progress.
    pub idle_timeout: Duration,
}

/// What all requests share.
struct App {
    datasets: Arc<Datasets>,
    site: Site,
    /// A server with no token has no read tokens.
    signer: Option<access::Signer>,
    observer: observe::Observer,
    /// A permit for each kilobyte of the bodies that are read into memory.
    body_budget: Arc<Semaphore>,
}

/// What a handler takes to reach the [`App`].
type AppState = axum::extract::State<Arc<App>>;
