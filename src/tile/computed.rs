//! The values of a tile's computed attributes.

use foldhash::HashMap;

use super::features::TileFeature;
use super::fields::{Computed, TileFields};
use super::query::TileQuery;
use crate::index::{Feature, Picker, SegmentError, Stretches, Tally};
use crate::model::{Cell, FieldId, Value};

/// A table with a row for each feature of a tile, and a column for each computed attribute.
pub(super) struct ComputedValues<'a> {
    columns: &'a [Computed],
    names: &'a [String],
    /// The fields that each tally has totals of.
    pub totalled: Vec<FieldId>,
    /// One for each row, if a column needs them.
    pub min_zooms: Vec<f64>,
    /// One for each row, if a column needs them.
    pub tallies: Vec<Tally>,
}

impl<'a> ComputedValues<'a> {
    /// The table with no rows yet.
    pub fn new(chosen: &'a TileFields) -> Self {
        Self {
            columns: chosen.computed(),
            names: chosen.computed_names(),
            totalled: chosen.totalled(),
            min_zooms: Vec::new(),
            tallies: Vec::new(),
        }
    }

    /// The table for the features that `picker` shows in a tile.
    pub fn of_features(
        picker: &Picker,
        query: &'a TileQuery,
        features: &[TileFeature<'_>],
    ) -> Result<Self, SegmentError> {
        let mut table = Self::new(&query.fields);
        let features = features.iter().map(|entry| entry.feature);
        if query.fields.has_min_zoom() {
            table.min_zooms = picker.fractional_zooms(query.cell.z, features.clone())?;
        }
        if query.fields.has_tallies() {
            let points: Vec<_> = features.collect();
            table.tallies = match query.buffer {
                0 => table.tally(picker, query.cell, &points)?,
                _ => table.tally_across_tiles(picker, query.cell.z, &points)?,
            };
        }
        Ok(table)
    }

    /// What each point stands for. `shown` must be all that the tile shows.
    fn tally(
        &self,
        picker: &Picker,
        tile: Cell,
        shown: &[Feature<'_>],
    ) -> Result<Vec<Tally>, SegmentError> {
        if shown.is_empty() {
            return Ok(Vec::new());
        }
        let stretches = Stretches::new(&picker.view, tile, shown);
        picker.view.tally(&stretches, picker.filter(), &self.totalled)
    }

    /// What each point stands for in its own tile, which for those of a buffer is a neighbour.
    fn tally_across_tiles(
        &self,
        picker: &Picker,
        zoom: u8,
        points: &[Feature<'_>],
    ) -> Result<Vec<Tally>, SegmentError> {
        let mut by_key = HashMap::default();
        for point in points {
            if !by_key.contains_key(&point.key()) {
                let tile = Cell::at(zoom, point.bounds().min);
                let shown = picker.shown_in(tile)?;
                let keys = shown.iter().map(|point| point.key());
                by_key.extend(keys.zip(self.tally(picker, tile, &shown)?));
            }
        }
        Ok(points.iter().map(|point| by_key.remove(&point.key()).unwrap_or_default()).collect())
    }

    pub fn column_count(&self) -> usize {
        self.columns.len()
    }

    /// The names and values of one row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (&str, Value<'_>)> {
        let value = move |column: &Computed| match *column {
            Computed::MinZoom => Value::Float(self.min_zooms[row]),
            Computed::Count => Value::Int(self.tallies[row].count as i64),
            Computed::Total(field, statistic) => {
                let index = self.totalled.partition_point(|&other| other < field);
                let totals = self.tallies[row].totals.get(index);
                totals.map_or(Value::Null, |totals| totals.value(statistic))
            }
        };
        self.names.iter().map(String::as_str).zip(self.columns.iter().map(value))
    }
}
