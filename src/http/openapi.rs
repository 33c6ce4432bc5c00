//! OpenAPI 3.1, from the table of routes, the settings and the types of the answers.

use axum::Json;
use axum::http::{HeaderMap, StatusCode};
use serde_json::{Map, Value, json};
use utoipa::{PartialSchema, ToSchema};

use super::features::MAX_LIMIT;
use super::request::base_url;
use super::routes::{Answer, Route, table};
use super::tokens::{NewToken, TokenRequest};
use super::{AppState, export};
use crate::dataset::{Description, Receipt};
use crate::model::{MAX_K, MAX_TILE_ZOOM, Report, all_settings, setting_schema};
use crate::tile::{MAX_BUFFER, MAX_GRID_DEPTH, TileKind};

/// What a body holds.
#[derive(Clone, Copy)]
pub enum Payload {
    Nothing,
    Description,
    Report,
    Receipt,
    Settings,
    TokenRequest,
    NewToken,
    Ids,
    Object,
    GeoJson,
    Tile,
    Picture,
    File,
    Form,
    Text(&'static str),
}

fn content(payload: Payload) -> Value {
    let of = |media: &str, schema: Value| json!({ media: { "schema": schema } });
    let named =
        |name| of("application/json", json!({ "$ref": format!("#/components/schemas/{name}") }));
    let object = json!({ "type": "object" });
    let file = json!({ "type": "string", "format": "binary" });
    match payload {
        Payload::Nothing => json!({}),
        Payload::Description => named("Description"),
        Payload::Report => named("Report"),
        Payload::Receipt => named("Receipt"),
        Payload::Settings => named("Settings"),
        Payload::TokenRequest => named("TokenRequest"),
        Payload::NewToken => named("NewToken"),
        Payload::Ids => {
            let ids = json!({ "type": "array", "items": { "type": ["integer", "string"] }, "minItems": 1 });
            of(
                "application/json",
                json!({ "type": "object", "properties": { "ids": ids }, "required": ["ids"] }),
            )
        }
        Payload::Object => of("application/json", object),
        Payload::GeoJson => {
            let point = json!({ "type": "Point", "coordinates": [7.44, 46.95] });
            let example = json!({ "type": "Feature", "geometry": point, "properties": {} });
            json!({ "application/geo+json": { "schema": object, "example": example } })
        }
        Payload::Tile => {
            json!({ "application/vnd.mapbox-vector-tile": {}, "application/geo+json": {} })
        }
        Payload::Picture => json!({ "image/png": {} }),
        Payload::File => of("application/octet-stream", file),
        Payload::Form => {
            let parts = json!({ "file": file, "name": { "type": "string" } });
            of(
                "multipart/form-data",
                json!({ "type": "object", "properties": parts, "required": ["file"] }),
            )
        }
        Payload::Text(media) => json!({ media: {} }),
    }
}

fn parameter(name: &str, location: &str) -> Value {
    let text = || json!({ "type": "string" });
    let integer = |min: u64, max: u64| json!({ "type": "integer", "minimum": min, "maximum": max });
    let (schema, description) = match name {
        "name" => (
            json!({ "type": "string", "minLength": 1, "examples": ["cities"] }),
            "The dataset. Tiles, the grid, TileJSON, styles and archives take several, with commas between; a parameter such as filter.NAME then goes to one of them",
        ),
        "id" => (json!({ "type": "string", "minLength": 1 }), "The feature's id"),
        "z" => (integer(0, MAX_TILE_ZOOM.into()), "The zoom"),
        "x" => (integer(0, (1 << MAX_TILE_ZOOM) - 1), "The column, from the west"),
        "y" => (
            json!({ "type": "string", "pattern": "^[0-9]+(\\.(mvt|pbf|geojson|json|png))?$" }),
            "The row, from the north, and perhaps the format's ending",
        ),
        "dataset" => (text(), "The dataset, in place of the default"),
        "source" => {
            (text(), "In place of a file: an allowed URL or path, or CONNECTION:schema.table")
        }
        "filter" => (text(), "CQL2 text"),
        "k" => (integer(1, MAX_K), "Another bound on the features in a tile"),
        "fields" => (
            text(),
            "Attributes, with commas between. * is all. Tiles compute _minzoom, _count, _sum_F, _mean_F, _min_F and _max_F",
        ),
        "balance" => {
            (json!({ "enum": ["tile", "smooth"] }), "smooth shows fewer points, with no seams")
        }
        "kind" => (json!({ "enum": TileKind::ALL.map(TileKind::name) }), "Of the tiles"),
        "cells" => {
            let sides: Vec<u32> = (0..=MAX_GRID_DEPTH).map(|depth| 1 << depth).collect();
            (json!({ "enum": sides }), "How many squares make a side of the grid")
        }
        "color" => (text(), "The attribute to colour by"),
        "label" => (text(), "The attribute to label by"),
        "labels" => {
            (json!({ "type": "boolean" }), "Adds a layer with one point inside each polygon")
        }
        "behind" => (text(), "The id of a shown point, to list what it stands for"),
        "zoom" => (integer(0, MAX_TILE_ZOOM.into()), "The zoom of that point's tile"),
        "buffer" => (integer(0, MAX_BUFFER.into()), "Adds the features this near, in tile units"),
        "format" => (json!({ "enum": export::formats().collect::<Vec<_>>() }), "Of the file"),
        "max_zoom" => (setting_schema(name), "An archive's deepest zoom"),
        "bbox" => (text(), "west,south,east,north in degrees"),
        "limit" => (integer(1, MAX_LIMIT as u64), "Features to a page"),
        "cursor" => (text(), "From the link to the next page"),
        "wait" => (json!({ "type": "boolean" }), "Answer once the tiles show every edit"),
        "Prefer" => (json!({ "enum": ["respond-async"] }), "Answer at once, with 202"),
        "If-Match" => (
            text(),
            "ETags, one of which must be current, or * if the target must exist. Otherwise 412",
        ),
        "If-None-Match" => (
            text(),
            "ETags, none of which may be current, or * if the target must be missing. Otherwise 304 for a read, and 412 for a write",
        ),
        _ => (text(), ""),
    };
    json!({
        "name": name,
        "in": location,
        "required": location == "path" || name == "format",
        "schema": schema,
        "description": description,
    })
}

fn operation(route: &Route) -> Value {
    let in_path =
        route.path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let mut parameters: Vec<Value> = in_path.map(|name| parameter(name, "path")).collect();
    for name in route.parameters.split_whitespace() {
        match name {
            "settings" => parameters.extend(all_settings().map(|(name, help)| {
                json!({ "name": name, "in": "query", "schema": setting_schema(name), "description": help })
            })),
            "Prefer" | "If-Match" | "If-None-Match" => parameters.push(parameter(name, "header")),
            _ => parameters.push(parameter(name, "query")),
        }
    }
    if route.is_tagged {
        parameters.extend(["If-Match", "If-None-Match"].map(|name| parameter(name, "header")));
    }
    let problem = json!({ "application/problem+json": { "schema": { "$ref": "#/components/schemas/Problem" } } });
    let mut responses =
        json!({ "default": { "description": "The cause and the fix", "content": problem } });
    for &Answer { status, payload } in &route.answers {
        let reason = StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
        responses[status.to_string()] =
            json!({ "description": reason, "content": content(payload) });
        if matches!(payload, Payload::Tile) {
            responses[status.to_string()]["headers"] = json!({ "Content-Encoding": {
                "description": "The one that Accept-Encoding ranks highest, and zstd among equals",
                "schema": { "enum": ["zstd", "gzip"] },
            } });
        }
    }
    let words = route.path.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let id = words.fold(route.method.as_str().to_lowercase(), |id, word| id + "_" + word);
    let mut operation = json!({
        "operationId": id,
        "summary": route.summary,
        "parameters": parameters,
        "responses": responses,
    });
    if let Some(payload) = route.body {
        let is_required = !matches!(payload, Payload::File | Payload::Form);
        operation["requestBody"] = json!({ "required": is_required, "content": content(payload) });
    }
    operation
}

fn add_schema<T: ToSchema>(schemas: &mut Map<String, Value>) {
    let mut all = vec![(T::name().into_owned(), <T as PartialSchema>::schema())];
    T::schemas(&mut all);
    schemas.extend(all.into_iter().map(|(name, schema)| (name, json!(schema))));
}

pub async fn get(app: AppState, headers: HeaderMap) -> Json<Value> {
    let mut paths = json!({});
    for route in table() {
        paths[route.path][route.method.as_str().to_lowercase()] = operation(&route);
    }
    let mut schemas = Map::new();
    add_schema::<Description>(&mut schemas);
    add_schema::<Report>(&mut schemas);
    add_schema::<Receipt>(&mut schemas);
    add_schema::<TokenRequest>(&mut schemas);
    add_schema::<NewToken>(&mut schemas);
    let settings: Map<_, _> = all_settings()
        .map(|(name, help)| {
            let schema =
                json!({ "anyOf": [setting_schema(name), { "type": "null" }], "description": help });
            (name.into(), schema)
        })
        .collect();
    let settings =
        json!({ "type": "object", "properties": settings, "additionalProperties": false });
    let text = json!({ "type": "string" });
    let members =
        json!({ "type": text, "title": text, "status": { "type": "integer" }, "detail": text });
    let problem =
        json!({ "type": "object", "properties": members, "required": ["status", "detail"] });
    schemas.extend([("Settings".into(), settings), ("Problem".into(), problem)]);
    Json(json!({
        "openapi": "3.1.0",
        "info": {
            "title": env!("CARGO_PKG_NAME"),
            "description": env!("CARGO_PKG_DESCRIPTION"),
            "version": env!("CARGO_PKG_VERSION"),
        },
        "servers": [{ "url": base_url(&app.site, &headers) }],
        "security": [{}, { "token": [] }, { "read_token": [] }],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "token": { "type": "http", "scheme": "bearer" },
                "read_token": { "type": "apiKey", "in": "query", "name": "token" },
            },
        },
    }))
}
