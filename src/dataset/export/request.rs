//! What an export is asked to hold, and which parameters each format takes.

use crate::dataset::error::DatasetError;
use crate::dataset::parameters::{ParameterReader, parse_kind};
use crate::formats::ExportFormat;
use crate::index::Selection;
use crate::model::{Cell, excerpt, listing};
use crate::tile::{TileFields, TileFormat, TileKind, TileQuery};

/// The tile parameters that have a meaning for a table of features.
const TABLE_PARAMETERS: &[&str] = &["filter", "k", "fields", "balance"];

/// An export as it is asked for, before its dataset is known.
pub struct ExportRequest {
    pub format: ExportFormat,
    /// An archive's deepest zoom. With none, it is as deep as the data needs.
    pub max_zoom: Option<u8>,
    kind: TileKind,
    /// The names and values of its tile parameters.
    parameters: Vec<(String, String)>,
}

impl ExportRequest {
    /// Refuses a parameter that would have no effect, since the file would not be what was meant.
    pub fn new(
        format: ExportFormat,
        max_zoom: Option<u8>,
        mut parameters: Vec<(String, String)>,
    ) -> Result<Self, DatasetError> {
        let mut kind = TileKind::Features;
        for (_, value) in
            parameters.extract_if(.., |(name, _)| name == "kind" && format.is_archive())
        {
            kind = parse_kind(&value)?;
        }
        let (what, known) = if format.is_archive() {
            (format!("An archive of kind {}", kind.name()), kind.parameters())
        } else {
            (format!("An export as {}", format.name()), TABLE_PARAMETERS)
        };
        if let Some((name, value)) =
            parameters.iter().find(|(name, _)| !known.contains(&name.as_str()))
        {
            let known = listing(known.iter().copied());
            let given = excerpt(&format!("{name}={value}"));
            let detail = format!("{what} takes the tile parameters {known}, not {given}.");
            return Err(DatasetError::BadParameter(detail));
        }
        Ok(Self { format, max_zoom, kind, parameters })
    }

    /// The query for each tile, whose cell is still to be set, and the features that take part.
    pub fn read(
        &self,
        reader: &ParameterReader<'_>,
    ) -> Result<(TileQuery, Selection), DatasetError> {
        let mut query = TileQuery::of_kind(self.kind, Cell::ROOT, TileFormat::Mvt);
        let mut tile_parameters = Vec::new();
        for (name, value) in &self.parameters {
            if name == "fields" && !self.format.is_archive() {
                query.fields = TileFields::parse_stored(value, &reader.view.summary().fields)?;
            } else {
                tile_parameters.push((name, value));
            }
        }
        let selection = reader.apply(tile_parameters, &mut query)?;
        Ok((query, selection))
    }
}
