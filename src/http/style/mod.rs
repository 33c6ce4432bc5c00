//! A MapLibre style that draws datasets as the built-in map does: the pictures of all their features,
//! under those that are shown. The map takes its own paint from here, so the two cannot differ.

mod colors;
mod labels;
mod marks;

use axum::Json;
use axum::http::request::Parts;
use serde_json::{Map, Value, json};

use super::caching::Caching;
use super::datasets::NamePath;
use super::request::{base_url, parameters};
use super::tilejson::{Document, TileSet};
use super::{App, AppState, Problem};
use crate::dataset::{DatasetError, Layers, Slice, parameters_of};
use crate::model::{FieldId, MAX_TILE_ZOOM};
use crate::tile::{PICTURE_SIDE, TileKind};
use colors::{Accent, color_expression};

const BACKGROUND: &str = "#fafaf7";

/// The names and values of a URL's parameters.
type Pairs = Vec<(String, String)>;

/// The attributes by which one dataset is drawn.
struct Look {
    color: Option<FieldId>,
    label: Option<FieldId>,
}

pub async fn get(app: AppState, list: NamePath, request: Parts) -> Result<Document, Problem> {
    let list = list?;
    let layers = Layers::parse(&list)?;
    let credentials = app.credentials(&request);
    let slices = app.all_readable(&layers, &credentials).await?;
    let base = base_url(&app.site, &request.headers);
    let mut pairs: Pairs =
        parameters(&request.uri).map(|(name, value)| (name.into(), value.into())).collect();
    if !pairs.iter().any(|(name, _)| name == "balance") {
        pairs.push(("balance".into(), "smooth".into()));
    }
    let mut looks = Vec::new();
    for slice in &slices {
        let look = Look::read(&app, slice, &pairs);
        let look = look.map_err(|error| layers.blame(&slice.row().name, error))?;
        look.ask_for_attributes(&layers, slice, &mut pairs);
        looks.push(look);
    }
    let features = TileSet::new(&app, &layers, &slices, TileKind::Features, &pairs)?;
    let tilejson = features.tilejson(&base, &credentials);

    let mut sources = Map::from_iter([(list.clone(), source("vector", &tilejson))]);
    let mut grounds = Vec::new();
    let mut pictures = Vec::new();
    // All areas go under all outlines, those under the lines, and those under the points.
    let mut marks: [Vec<Value>; 4] = Default::default();
    let mut labels = Vec::new();
    for (index, (slice, look)) in slices.iter().zip(looks).enumerate() {
        let name = &slice.row().name;
        let summary = slice.summary();
        let own_pairs = parameters_of(name, &pairs);
        let alone = Layers::parse(name)?;
        let picture =
            TileSet::new(&app, &alone, &slices[index..=index], TileKind::DENSITY, &own_pairs)?;
        let picture_id = format!("{name}_density");
        sources.insert(picture_id.clone(), picture_source(&picture.tilejson(&base, &credentials)));
        let mut picture_layer = json!({ "id": picture_id, "type": "raster", "source": picture_id });

        let accent = Accent::of(index);
        let mut color = json!(accent.color);
        if let Some(field) = look.color {
            let filter = features.requests[index].selection.filter.clone();
            let coloring = app.datasets.queries.coloring(slice.clone(), filter, field).await?;
            color = color_expression(&summary.fields[field as usize].name, &coloring.stats.classes);
        } else if let Some(paint) = accent.picture_paint() {
            picture_layer["paint"] = paint;
        }
        // The pictures of shapes cover the ground, so they go under those of points.
        let level = if summary.has_shapes { &mut grounds } else { &mut pictures };
        level.push(picture_layer);
        for (level, mark) in
            marks.iter_mut().zip(marks::marks(&list, name, &color, accent.is_overlay))
        {
            level.push(mark);
        }
        if let Some(field) = look.label {
            let attribute = &summary.fields[field as usize].name;
            labels.extend(labels::labels(
                &list,
                name,
                attribute,
                accent.label_color,
                summary.has_shapes,
            ));
        }
    }
    let background = json!({
        "id": "background",
        "type": "background",
        "paint": { "background-color": BACKGROUND },
    });
    let centre = &tilejson["center"];
    let style = json!({
        "version": 8,
        "name": *list,
        "center": [centre[0], centre[1]],
        "zoom": centre[2],
        "sources": sources,
        "layers": ([vec![background], grounds, pictures, marks.concat(), labels].concat()),
    });
    Ok((Caching::of(&app.site, &slices, &credentials).of_document(&app.site), Json(style)))
}

impl Look {
    fn read(app: &App, slice: &Slice, pairs: &Pairs) -> Result<Self, DatasetError> {
        let reader = app.datasets.queries.reader(slice);
        let mut look = Self { color: None, label: None };
        for (name, value) in parameters_of(&slice.row().name, pairs) {
            match name {
                "color" => look.color = reader.attribute(name, value)?,
                "label" => look.label = reader.attribute(name, value)?,
                _ => {}
            }
        }
        Ok(look)
    }

    /// Changes the parameters of the dataset's tiles, so that they have what it is drawn by.
    fn ask_for_attributes(&self, layers: &Layers<'_>, slice: &Slice, pairs: &mut Pairs) {
        let dataset = &slice.row().name;
        let summary = slice.summary();
        let set = |pairs: &mut Pairs, name: &str, value: String| {
            let own_name = format!("{name}.{dataset}");
            pairs.retain(|(other, _)| *other != own_name);
            let name = if layers.are_several() { own_name } else { name.into() };
            match pairs.iter_mut().rfind(|(other, _)| *other == name) {
                Some((_, old)) => *old = value,
                None => pairs.push((name, value)),
            }
        };
        for field in [self.color, self.label].into_iter().flatten() {
            let attribute = &summary.fields[field as usize].name;
            let own_pairs = parameters_of(dataset, pairs);
            let list = own_pairs.into_iter().rfind(|(name, _)| *name == "fields");
            if let Some((_, list)) = list.filter(|(_, list)| list != attribute) {
                let comma = if list.is_empty() { "" } else { "," };
                let longer = format!("{list}{comma}{attribute}");
                set(pairs, "fields", longer);
            }
        }
        if self.label.is_some() && summary.has_shapes {
            set(pairs, "labels", "true".into());
        }
    }
}

fn picture_source(tilejson: &Value) -> Value {
    let mut raster = source("raster", tilejson);
    raster["tileSize"] = PICTURE_SIDE.into();
    // The picture is what fills the polygons, and would blur if it were enlarged.
    raster["maxzoom"] = MAX_TILE_ZOOM.into();
    raster
}

/// A style's source, with what it needs of a TileJSON.
fn source(kind: &str, tilejson: &Value) -> Value {
    let mut source = json!({ "type": kind });
    for member in ["tiles", "minzoom", "maxzoom"] {
        source[member] = tilejson[member].clone();
    }
    // MapLibre reads a credit as HTML.
    if let Some(credit) = tilejson["attribution"].as_str() {
        source["attribution"] = credit.replace('&', "&amp;").replace('<', "&lt;").into();
    }
    source
}
