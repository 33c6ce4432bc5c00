//! What a dataset's summary tells of all its features, worked out for those that pass a filter.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::rows::{OpenBlock, Taken};
use crate::index::query::layer::Layer;
use crate::index::query::view::View;
use crate::index::segment::error::SegmentError;
use crate::model::filter::Filter;
use crate::model::{FieldId, FieldKind, Geometry, GridBox, LonLatBox};

/// The facts about some features.
#[derive(Clone)]
pub struct Survey {
    pub count: u64,
    /// How many of them edits have brought since the segment was written.
    pub edited: u64,
    /// The box around their vertices.
    pub bounds: LonLatBox,
    /// The box around them as they are drawn.
    pub extent: GridBox,
    pub has_shapes: bool,
    /// The type of each field that any of them has.
    pub kinds: BTreeMap<FieldId, FieldKind>,
}

/// Tells the live rows of a block from those of all other blocks, and from its own at other times.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BlockState {
    layer: u64,
    block: usize,
    /// Rows only ever die, so their number tells which are dead.
    dead_rows: u32,
}

/// Surveys one block.
pub type SurveyBlock<'a> = &'a dyn Fn() -> Result<Survey, SegmentError>;

impl Survey {
    const NOTHING: Self = Self {
        count: 0,
        edited: 0,
        bounds: LonLatBox::NOWHERE,
        extent: GridBox::EMPTY,
        has_shapes: false,
        kinds: BTreeMap::new(),
    };

    /// Takes in the place and the types of other features, but not their number.
    pub fn widen(&mut self, other: &Self) {
        self.bounds = self.bounds.join(other.bounds);
        self.extent = self.extent.union(other.extent);
        self.has_shapes |= other.has_shapes;
        for (&field, &kind) in &other.kinds {
            let known = self.kinds.entry(field).or_insert(kind);
            *known = known.join(kind);
        }
    }
}

impl View {
    /// Surveys the features that pass `filter`. Each block goes through `remember`, which may answer
    /// from an earlier survey. Then an edit costs only the blocks that it has changed.
    pub fn survey(
        &self,
        filter: &Filter,
        remember: impl Fn(BlockState, SurveyBlock<'_>) -> Result<Arc<Survey>, SegmentError>,
    ) -> Result<Survey, SegmentError> {
        let mut all = Survey::NOTHING;
        for (depth, layer) in self.all_layers()?.into_iter().enumerate() {
            // The segment comes before the layers of edits, and any shards after them.
            let is_of_edits = (1..self.layers.len()).contains(&depth);
            for block in 0..layer.blocks.count() {
                let dead_rows = layer.dead_rows(block).iter().map(|word| word.count_ones()).sum();
                let state = BlockState { layer: layer.serial, block, dead_rows };
                let found = remember(state, &|| self.survey_block(layer, block, filter))?;
                all.widen(&found);
                all.count += found.count;
                all.edited += if is_of_edits { found.count } else { 0 };
            }
        }
        Ok(all)
    }

    fn survey_block(
        &self,
        layer: &Layer,
        index: usize,
        filter: &Filter,
    ) -> Result<Survey, SegmentError> {
        let mut survey = Survey::NOTHING;
        let Some(block) = OpenBlock::new(layer, index, Taken::Live(Some(filter)))? else {
            return Ok(survey);
        };
        let mut kinds: Vec<Option<FieldKind>> = vec![None; self.summary().fields.len()];
        let mut geometry = Geometry::default();
        block.rows(0..block.block.rows).each(|feature| {
            feature.read_geometry(&mut geometry);
            survey.count += 1;
            survey.bounds = survey.bounds.with(&geometry.positions);
            survey.extent = survey.extent.union(feature.bounds());
            survey.has_shapes |= feature.outline().is_some();
            feature.each_stored(|field, value| {
                let known = kinds[field as usize].get_or_insert(FieldKind::Null);
                *known = known.join(value.kind());
            });
        });
        survey.kinds = (0..).zip(kinds).filter_map(|(field, kind)| Some((field, kind?))).collect();
        Ok(survey)
    }
}
