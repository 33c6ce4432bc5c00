//! TileJSON 3.0.

use std::borrow::Cow;

use axum::Json;
use axum::http::request::Parts;
use serde_json::{Value, json};

use super::datasets::NamePath;
use super::request::{base_url, dataset_path, parameter, parameters};
use super::{App, AppState, Problem};
use crate::dataset::{Snapshot, parse_kind};
use crate::formats::vector_layers;
use crate::index::Selection;
use crate::model::{Cell, LonLatBox};
use crate::tile::{PICTURE_SIDE, TileFormat, TileKind, TileQuery};

/// Clients enlarge the tiles of `maxzoom`, so it is never so low that this would look coarse.
const LOWEST_MAX_ZOOM: u8 = 14;

pub async fn get(app: AppState, name: NamePath, request: Parts) -> Result<Json<Value>, Problem> {
    let snapshot = app.readable(&name?, &request.headers)?;
    let kind = parameter(&request.uri, "kind").map(|text| parse_kind(&text)).transpose()?;
    let pairs: Vec<_> = parameters(&request.uri).collect();
    let tiles = TileSet::new(&app, &snapshot, kind.unwrap_or(TileKind::Features), &pairs)?;
    Ok(Json(tiles.tilejson(&base_url(&app.site, &request.headers))))
}

/// A dataset's tiles of one kind, under parameters that have been checked.
pub struct TileSet<'a> {
    snapshot: &'a Snapshot,
    pub query: TileQuery,
    pub selection: Selection,
    /// The parameters that shape the tiles, as a URL's query.
    carried: String,
}

impl<'a> TileSet<'a> {
    pub fn new(
        app: &App,
        snapshot: &'a Snapshot,
        kind: TileKind,
        pairs: &[(Cow<'_, str>, Cow<'_, str>)],
    ) -> Result<Self, Problem> {
        let pairs = pairs.iter().filter(|(name, _)| kind.parameters().contains(&&**name)).cloned();
        let mut query = TileQuery::of_kind(kind, Cell::ROOT, TileFormat::Mvt);
        let selection = app.datasets.queries.reader(snapshot).apply(pairs.clone(), &mut query)?;
        let carried = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        Ok(Self { snapshot, query, selection, carried })
    }

    /// The template of the tiles' URLs, on the server at `base`.
    fn template(&self, base: &str) -> String {
        let (folder, ending) = match self.query.kind {
            TileKind::Features => ("tiles", "mvt"),
            TileKind::Grid { .. } => ("grid", "mvt"),
            TileKind::Density { .. } => ("density", "png"),
        };
        let path = dataset_path(&self.snapshot.row.name);
        let mark = if self.carried.is_empty() { "" } else { "?" };
        format!("{base}/{path}/{folder}/{{z}}/{{x}}/{{y}}.{ending}{mark}{}", self.carried)
    }

    pub fn tilejson(&self, base: &str) -> Value {
        let row = &self.snapshot.row;
        let summary = self.snapshot.summary();
        let LonLatBox([west, south, east, north]) = self.snapshot.view_bounds();
        let max_zoom = row.settings.max_zoom.max(LOWEST_MAX_ZOOM);
        let fitting_zoom =
            (360.0 / (east - west).max(north - south)).log2().min(LOWEST_MAX_ZOOM.into());
        let mut tilejson = json!({
            "tilejson": "3.0.0",
            "name": row.name,
            "scheme": "xyz",
            "tiles": [self.template(base)],
            "minzoom": 0,
            "maxzoom": max_zoom,
            "bounds": self.snapshot.tile_bounds(),
            "center": [west.midpoint(east), south.midpoint(north), fitting_zoom as u8],
        });
        match self.query.kind.layer(&row.name) {
            Some(layer) => {
                let fields = self.query.fields.describe(&summary.fields);
                tilejson["vector_layers"] = vector_layers(&layer, &fields, max_zoom);
            }
            // This is no member of the specification, but MapLibre reads it.
            None => tilejson["tileSize"] = PICTURE_SIDE.into(),
        }
        if let Some(attribution) = &row.settings.attribution {
            tilejson["attribution"] = json!(attribution);
        }
        tilejson
    }
}
