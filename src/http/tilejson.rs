//! TileJSON 3.0.

use axum::Json;
use axum::http::HeaderMap;
use axum::http::request::Parts;
use serde_json::{Value, json};

use super::access::Credentials;
use super::caching::Caching;
use super::datasets::NamePath;
use super::request::{base_url, encoded, parameter, parameters};
use super::tiles::read_layers;
use super::{App, AppState, Problem};
use crate::dataset::{Layers, Slice, TileRequest, join_credits, parse_kind, split_parameter};
use crate::formats::vector_layers;
use crate::model::{Cell, LonLatBox};
use crate::tile::{PICTURE_SIDE, TileFormat, TileKind, TileQuery, join_bounds};

/// Clients enlarge the tiles of `maxzoom`, so it is never so low that this would look coarse.
const LOWEST_MAX_ZOOM: u8 = 14;

/// An answer that describes tiles, with the headers that say how it may be cached.
pub type Document = (HeaderMap, Json<Value>);

pub async fn get(app: AppState, list: NamePath, request: Parts) -> Result<Document, Problem> {
    let list = list?;
    let layers = Layers::parse(&list)?;
    let credentials = app.credentials(&request);
    let slices = app.all_readable(&layers, &credentials).await?;
    let kind = parameter(&request.uri, "kind").map(|text| parse_kind(&text)).transpose()?;
    let pairs: Vec<_> = parameters(&request.uri).collect();
    let tiles = TileSet::new(&app, &layers, &slices, kind.unwrap_or(TileKind::Features), &pairs)?;
    let tilejson = tiles.tilejson(&base_url(&app.site, &request.headers), &credentials);
    Ok((Caching::of(&app.site, &slices, &credentials).of_document(&app.site), Json(tilejson)))
}

/// The tiles of one kind of some datasets, under parameters that have been checked.
pub struct TileSet<'a> {
    slices: &'a [Slice],
    kind: TileKind,
    /// One for each slice.
    pub requests: Vec<TileRequest>,
    /// The parameters that shape the tiles, as a URL's query.
    carried: String,
}

impl<'a> TileSet<'a> {
    pub fn new(
        app: &App,
        layers: &Layers<'_>,
        slices: &'a [Slice],
        kind: TileKind,
        pairs: &[(impl AsRef<str>, impl AsRef<str>)],
    ) -> Result<Self, Problem> {
        let query = TileQuery::of_kind(kind, Cell::ROOT, TileFormat::Mvt);
        let requests = read_layers(app, layers, slices, &query, pairs)?;
        let shapes_tiles = |name: &str| {
            let (name, layer) = split_parameter(name);
            kind.parameters().contains(&name)
                && layer.is_none_or(|layer| layers.names().contains(&layer))
        };
        let pairs = pairs.iter().filter(|(name, _)| shapes_tiles(name.as_ref()));
        let carried = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        Ok(Self { slices, kind, requests, carried })
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.slices.iter().map(|slice| slice.row().name.as_str())
    }

    /// The template of the tiles' URLs, on the server at `base`. It passes on a read token that is
    /// for any of the datasets, however that was sent.
    fn template(&self, base: &str, credentials: &Credentials) -> String {
        let (folder, ending) = match self.kind {
            TileKind::Features => ("tiles", "mvt"),
            TileKind::Grid { .. } => ("grid", "mvt"),
            TileKind::Density { .. } => ("density", "png"),
        };
        let names: Vec<String> = self.names().map(|name| encoded(name).to_string()).collect();
        let list = names.join(",");
        let mut query = form_urlencoded::Serializer::for_suffix(self.carried.clone(), 0);
        if let Some(token) = self.names().find_map(|name| credentials.token_for(name)) {
            query.append_pair("token", &token.text);
        }
        let query = query.finish();
        let mark = if query.is_empty() { "" } else { "?" };
        format!("{base}/datasets/{list}/{folder}/{{z}}/{{x}}/{{y}}.{ending}{mark}{query}")
    }

    pub fn tilejson(&self, base: &str, credentials: &Credentials) -> Value {
        let settings = self.slices.iter().map(|slice| &slice.row().settings);
        let max_zoom =
            settings.clone().map(|settings| settings.max_zoom).fold(LOWEST_MAX_ZOOM, u8::max);
        let occupied = self.slices.iter().filter(|slice| slice.summary().bounds.is_some());
        let LonLatBox([west, south, east, north]) =
            join_bounds(occupied.clone().map(Slice::view_bounds));
        let fitting_zoom =
            (360.0 / (east - west).max(north - south)).log2().min(LOWEST_MAX_ZOOM.into());
        let mut tilejson = json!({
            "tilejson": "3.0.0",
            "name": self.names().collect::<Vec<_>>().join(","),
            "scheme": "xyz",
            "tiles": [self.template(base, credentials)],
            "minzoom": 0,
            "maxzoom": max_zoom,
            "bounds": join_bounds(occupied.map(Slice::tile_bounds)),
            "center": [west.midpoint(east), south.midpoint(north), fitting_zoom as u8],
        });
        if self.kind.is_picture() {
            // This is no member of the specification, but MapLibre reads it.
            tilejson["tileSize"] = PICTURE_SIDE.into();
        } else {
            let layers_of = |(slice, request): (&Slice, &TileRequest)| {
                let summary = slice.summary();
                request.query.vector_layers(&slice.row().name, &summary.fields, summary.has_shapes)
            };
            let layers: Vec<_> =
                self.slices.iter().zip(&self.requests).flat_map(layers_of).collect();
            tilejson["vector_layers"] = vector_layers(&layers, max_zoom);
        }
        if let Some(credit) = join_credits(settings.map(|settings| &settings.attribution)) {
            tilejson["attribution"] = credit.into();
        }
        tilejson
    }
}
