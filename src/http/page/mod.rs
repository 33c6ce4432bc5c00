//! The map: its page, its files, and what it must know of the server.

pub mod assets;
mod policy;

use axum::Json;
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse};
use serde_json::{Map, Value, json};

pub use policy::{ANY_ORIGIN, is_plain_origin};

use super::AppState;
use super::request::{dataset_path, known_base_url};
use crate::dataset::Description;
use assets::LIBRARIES;

const TEMPLATE: &str = include_str!("../../../web/src/index.html");

pub async fn page(app: AppState) -> impl IntoResponse {
    // The list is for clients that run no scripts. A dataset's name cannot hold markup.
    let item = |Description { name, .. }: Description| {
        format!("<li><a href=\"{}/tilejson.json\">{name}</a></li>", dataset_path(&name))
    };
    let public = app.datasets.list().into_iter().filter(|dataset| !dataset.settings.private);
    let page = TEMPLATE
        .replace("<!-- libraries -->", &assets::links())
        .replace("<!-- datasets -->", &public.map(item).collect::<String>());
    let policy = policy::of(LIBRARIES, app.site.basemap_url.as_deref(), &app.site.framing_origins);
    let headers = [
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff".into()),
    ];
    (headers, Html(page))
}

pub async fn site(app: AppState, request: Parts) -> Json<Value> {
    let site = &app.site;
    let credentials = app.credentials(&request);
    let may_name = |name: &&str| {
        app.datasets
            .describe(name)
            .is_ok_and(|dataset| !dataset.settings.private || credentials.unlock(name))
    };
    let read_token = credentials.read_token().map(|token| {
        json!({
            "datasets": token.datasets,
            "has_filter": token.filter.is_some(),
            "expires_at": token.expires_at,
        })
    });
    let libraries = LIBRARIES.iter().map(|library| {
        (library.name.into(), json!({ "url": library.url, "integrity": library.integrity }))
    });
    // The starts of what the parameter `source` may be.
    let sources = &app.datasets.sources;
    let connections = sources.connection_names().into_iter().map(|name| format!("{name}:"));
    let allowed: Vec<String> = sources.prefixes.iter().chain(connections).collect();
    Json(json!({
        "takes_sources": !allowed.is_empty(),
        "sources": if app.may_see_sources(&credentials) { allowed } else { Vec::new() },
        "default_dataset": site.default_dataset.as_deref().filter(may_name),
        "public_url": known_base_url(site, &request.headers),
        "basemap_url": site.basemap_url,
        "streets_url": format!("{}/styles/positron", policy::STREETS_ORIGIN),
        "needs_token": site.token.is_some(),
        "has_token": credentials.has_server_token,
        "read_token": read_token,
        "max_upload_bytes": site.max_upload_bytes,
        "libraries": libraries.collect::<Map<_, _>>(),
    }))
}
