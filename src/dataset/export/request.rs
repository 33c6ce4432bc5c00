//! What an export is asked to hold, and which parameters each format takes.

use crate::dataset::error::DatasetError;
use crate::dataset::layers::{Layers, parameters_of, split_parameter};
use crate::dataset::parameters::{ParameterReader, parse_kind};
use crate::formats::ExportFormat;
use crate::index::Selection;
use crate::model::{Cell, excerpt, listing};
use crate::tile::{TileFormat, TileKind, TileQuery};

/// The tile parameters that have a meaning for a table of features.
const TABLE_PARAMETERS: &[&str] = &["filter", "k", "fields", "balance"];

/// An export as it is asked for, before its dataset is known.
pub struct ExportRequest {
    pub format: ExportFormat,
    /// An archive's deepest zoom. With none, it is as deep as the data needs.
    pub max_zoom: Option<u8>,
    kind: TileKind,
    /// The names and values of its tile parameters, those for single layers among them.
    parameters: Vec<(String, String)>,
}

impl ExportRequest {
    /// Refuses a parameter that would have no effect, since the file would not be what was meant.
    pub fn new(
        format: ExportFormat,
        max_zoom: Option<u8>,
        layers: &Layers<'_>,
        mut parameters: Vec<(String, String)>,
    ) -> Result<Self, DatasetError> {
        let mut kind = TileKind::Features;
        for (_, value) in
            parameters.extract_if(.., |(name, _)| name == "kind" && format.is_archive())
        {
            kind = parse_kind(&value)?;
        }
        if layers.are_several() && !format.is_archive() {
            let detail = "Only pmtiles and mbtiles have layers. Export each dataset on its own.";
            return Err(DatasetError::BadParameter(detail.into()));
        }
        layers.check_kind(kind)?;
        layers.check_parameters(&parameters)?;
        let (what, known) = if format.is_archive() {
            (format!("An archive of kind {}", kind.name()), kind.parameters())
        } else {
            (format!("An export as {}", format.name()), TABLE_PARAMETERS)
        };
        if let Some((name, value)) =
            parameters.iter().find(|(name, _)| !known.contains(&split_parameter(name).0))
        {
            let known = listing(known.iter().copied());
            let given = excerpt(&format!("{name}={value}"));
            let detail = format!("{what} takes the tile parameters {known}, not {given}.");
            return Err(DatasetError::BadParameter(detail));
        }
        Ok(Self { format, max_zoom, kind, parameters })
    }

    /// The query for each tile of one of the layers, whose cell is still to be set, and the features
    /// that take part.
    pub fn read(
        &self,
        layers: &Layers<'_>,
        layer: &str,
        reader: &ParameterReader<'_>,
    ) -> Result<(TileQuery, Selection), DatasetError> {
        let mut query = TileQuery::of_kind(self.kind, Cell::ROOT, TileFormat::Mvt);
        let mut pairs = parameters_of(layer, &self.parameters);
        let is_columns =
            |(name, _): &mut (&str, &str)| *name == "fields" && !self.format.is_archive();
        let columns = pairs.extract_if(.., is_columns).last();
        let selection = layers.read(layer, &mut query, |query| reader.apply(pairs, query))?;
        if let Some((_, list)) = columns {
            query.fields = reader.stored_fields(list)?;
        }
        Ok((query, selection))
    }
}
