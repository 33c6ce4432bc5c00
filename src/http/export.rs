//! Downloads of a dataset.

use axum::body::Body;
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use futures_util::stream::{self, StreamExt};

use super::access::needs_token;
use super::datasets::NamePath;
use super::request::{encoded, parameters};
use super::{AppState, Problem};
use crate::dataset::{ExportRequest, Layers, Name, bad_parameter};
use crate::formats::ExportFormat;
use crate::model::{CURVE_ZOOM, excerpt, listing};

/// The values of the parameter `format`.
pub fn formats() -> impl Iterator<Item = &'static str> {
    ExportFormat::ALL.into_iter().map(ExportFormat::name).chain(["source"])
}

pub async fn get(app: AppState, list: NamePath, request: Parts) -> Result<Response, Problem> {
    let list = list?;
    let layers = Layers::parse(&list)?;
    let credentials = app.credentials(&request);
    let slices = app.all_readable(&layers, &credentials).await?;
    let mut format = String::new();
    let mut max_zoom = None;
    let mut tile_parameters = Vec::new();
    for (name, value) in parameters(&request.uri) {
        match &*name {
            "format" => format = value.into(),
            "max_zoom" => {
                let zoom = value.parse().ok().filter(|&zoom| zoom <= CURVE_ZOOM);
                let expected = format!("a whole number from 0 to {CURVE_ZOOM}");
                max_zoom = Some(zoom.ok_or_else(|| bad_parameter(&name, &value, &expected))?);
            }
            "token" => {}
            _ => tile_parameters.push((name.into(), value.into())),
        }
    }
    let named = ExportFormat::named(&format);
    if named.is_none() && format != "source" {
        let expected = format!("one of {}", listing(formats()));
        return Err(bad_parameter("format", &format, &expected).into());
    }
    if max_zoom.is_some() && !named.is_some_and(ExportFormat::is_archive) {
        let detail = format!("Only pmtiles and mbtiles take max_zoom: {format} has every feature.");
        return Err(Problem::bad_request(detail));
    }
    let mut download = match (named, tile_parameters.first(), &slices[..]) {
        (Some(format), ..) => {
            let request = ExportRequest::new(format, max_zoom, &layers, tile_parameters)?;
            app.datasets.exporter.export(&layers, &slices, request).await?
        }
        (None, None, [slice]) => {
            // The source has the columns and the rows that the settings keep off the map.
            let selects = slice.restriction().is_none() && slice.row().settings.reading.selects();
            if selects && !app.may_see_sources(&credentials) {
                return Err(needs_token(&app.site));
            }
            app.datasets.exporter.source(slice).await?
        }
        (None, None, _) => {
            return Err(Problem::bad_request("Each dataset has its own source. Name just one."));
        }
        (None, Some((name, _)), _) => {
            let detail =
                format!("The source is sent as it came, so it takes no {}.", excerpt(name));
            return Err(Problem::bad_request(detail));
        }
    };
    // Until the first bytes, a failure can still have its status. Later it cuts the stream short.
    let first = download.next().await.transpose()?;
    let stem: String = layers.names().join("-").chars().take(Name::MAX_CHARS).collect();
    let file = format!("{stem}.{}", download.extension);
    let ascii = file.replace(|character: char| !character.is_ascii(), "_");
    let disposition =
        format!("attachment; filename=\"{ascii}\"; filename*=UTF-8''{}", encoded(&file));
    let headers = [
        (header::CONTENT_TYPE, download.media_type.to_owned()),
        (header::CONTENT_DISPOSITION, disposition),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff".into()),
    ];
    let rest = stream::unfold(download, |mut download| async {
        let chunk = download.next().await?;
        Some((chunk.inspect_err(|error| tracing::error!(%error, "an export failed")), download))
    });
    Ok((headers, Body::from_stream(stream::iter(first.map(Ok)).chain(rest).fuse())).into_response())
}
