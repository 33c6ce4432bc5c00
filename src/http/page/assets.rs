//! The files that `build.rs` embeds.

use std::sync::LazyLock;

use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use xxhash_rust::xxh3::xxh3_64;

use crate::http::Problem;
use crate::model::excerpt;

/// A file of an npm package. Its URL is relative if it is embedded, and else a CDN's.
pub struct Library {
    pub name: &'static str,
    pub url: &'static str,
    pub integrity: &'static str,
}

include!(concat!(env!("OUT_DIR"), "/assets.rs"));

/// The ETag of each of `FILES`, which are pairs of a name and its content.
static TAGS: LazyLock<Vec<String>> = LazyLock::new(|| {
    FILES.iter().map(|(_, bytes)| format!("\"{:016x}\"", xxh3_64(bytes))).collect()
});

pub async fn get(name: Result<Path<String>, PathRejection>) -> Result<Response, Problem> {
    let Path(name) = name?;
    let index = FILES.iter().position(|(known, _)| *known == name).ok_or_else(|| {
        let detail = format!("The map has no file {}. Reload the page.", excerpt(&name));
        Problem::new(StatusCode::NOT_FOUND, detail)
    })?;
    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        Some("json") => "application/json",
        _ => "text/javascript; charset=utf-8",
    };
    // The tag is weak, as the body may yet be compressed. The names stay the same from release to
    // release, so caches must ask each time.
    let caching = [
        (header::ETAG, format!("W/{}", TAGS[index])),
        (header::CACHE_CONTROL, "public, no-cache".into()),
    ];
    let typing = [(header::CONTENT_TYPE, media_type), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
    let (_, bytes) = FILES[index];
    Ok((caching, typing, bytes).into_response())
}

/// Tags that load MapLibre, and fetch the page's modules at once instead of import by import.
pub fn links() -> String {
    let libraries = LIBRARIES.iter().filter_map(|Library { name, url, integrity }| {
        let relation = match *name {
            "maplibre-gl.mjs" => "modulepreload",
            "maplibre-gl.css" => "stylesheet",
            _ => return None,
        };
        Some(format!(r#"<link rel="{relation}" href="{url}" integrity="{integrity}" crossorigin>"#))
    });
    let modules = FILES.iter().map(|(name, _)| name).filter(|name| name.ends_with(".js"));
    let modules = modules.map(|name| format!(r#"<link rel="modulepreload" href="assets/{name}">"#));
    libraries.chain(modules).collect::<Vec<_>>().join("\n    ")
}
