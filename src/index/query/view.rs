//! A dataset's features at one moment: a segment, and the layers of edits over it.
//!
//! Nothing in a view changes. An edit makes a new view that shares nearly all of the old one.

use std::fs::File;
use std::sync::Arc;

use crate::index::segment::keys::{integer_key, text_key};
use crate::index::segment::part::Part;
use crate::index::segment::ranking::Ranking;
use crate::index::{Feature, SegmentError, Summary, segment};
use crate::model::{FieldId, GridBox, Mode, Value};

/// How many values of a field are looked for, and in how many rows of each block.
const SAMPLE: [usize; 2] = [20, 200];

/// A part, less the rows that later edits replaced or deleted.
#[derive(Clone)]
pub(in crate::index) struct Layer {
    pub part: Arc<Part>,
    /// By block, up to the last that has any: a bit for each such row.
    dead: Arc<Vec<Arc<Vec<u64>>>>,
    pub live: usize,
}

impl Layer {
    pub fn new(part: Part) -> Self {
        let live = part.entries().iter().map(|entry| entry.rows).sum();
        Self { part: Arc::new(part), dead: Arc::default(), live }
    }

    #[inline]
    pub fn is_live(&self, block: usize, row: usize) -> bool {
        let word = self.dead.get(block).and_then(|bits| bits.get(row / 64));
        word.is_none_or(|word| word >> (row % 64) & 1 == 0)
    }

    pub fn kill(&mut self, block: usize, row: usize) {
        let blocks = Arc::make_mut(&mut self.dead);
        blocks.resize(blocks.len().max(block + 1), Arc::default());
        let bits = Arc::make_mut(&mut blocks[block]);
        bits.resize(bits.len().max(row / 64 + 1), 0);
        bits[row / 64] |= 1 << (row % 64);
        self.live -= 1;
    }
}

#[derive(Clone)]
pub struct View {
    /// The segment's, brought up to date with the edits.
    pub(in crate::index) summary: Arc<Summary>,
    pub(in crate::index) ranking: Ranking,
    /// The segment, and then ever smaller layers of edits. No key is live in two.
    pub(in crate::index) layers: Vec<Layer>,
    pub(in crate::index) edits: usize,
    pub(in crate::index) edit_bytes: usize,
}

impl View {
    /// Opens a segment file.
    pub fn open(file: &File) -> Result<Self, SegmentError> {
        let (summary, part) = segment::open(file)?;
        let ranking = Ranking::new(&summary.settings, summary.importance());
        Ok(Self {
            summary: Arc::new(summary),
            ranking,
            layers: vec![Layer::new(part)],
            edits: 0,
            edit_bytes: 0,
        })
    }

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// How many edits lie over the segment.
    pub fn edits(&self) -> usize {
        self.edits
    }

    /// The size of the features that those edits brought.
    pub fn edit_bytes(&self) -> usize {
        self.edit_bytes
    }

    /// Whether the stored min-zooms are those of its features.
    pub fn is_thinned(&self) -> bool {
        self.edits == 0 && self.summary.settings.mode == Mode::Precomputed
    }

    /// See [`Settings::is_per_tile`](crate::model::Settings::is_per_tile).
    pub fn is_per_tile(&self) -> bool {
        self.summary.settings.is_per_tile(self.summary.has_shapes)
    }

    pub fn byte_size(&self) -> usize {
        self.segment().byte_size()
    }

    pub(in crate::index) fn segment(&self) -> &Part {
        &self.layers[0].part
    }

    /// The key of an id, given as it is written in a URL, if a feature could have that id.
    pub fn key_of(&self, id: &str) -> Option<u64> {
        if self.summary.has_text_ids { Some(text_key(id)) } else { integer_key(id) }
    }

    /// The live row with a key: the indexes of its layer and block, and the feature.
    pub(in crate::index) fn locate(
        &self,
        key: u64,
    ) -> Result<Option<(usize, usize, Feature<'_>)>, SegmentError> {
        for (index, layer) in self.layers.iter().enumerate().rev() {
            if let Some((block, feature)) = layer.part.find(key)?
                && layer.is_live(block, feature.row())
            {
                return Ok(Some((index, block, feature)));
            }
        }
        Ok(None)
    }

    /// The feature with an id, given as it is written in a URL.
    pub fn find(&self, id: &str) -> Result<Option<Feature<'_>>, SegmentError> {
        let Some(key) = self.key_of(id) else { return Ok(None) };
        let found = self.locate(key)?.map(|found| found.2);
        Ok(found.filter(|&feature| self.id_of(feature).to_text() == id))
    }

    /// The id that addresses a feature.
    pub fn id_of<'a>(&self, feature: Feature<'a>) -> Value<'a> {
        let own = self.summary.text_ids().and_then(|field| feature.attribute(field));
        own.unwrap_or(Value::Int(feature.key() as i64))
    }

    /// Visits the features stored with a min-zoom up to `zoom` whose boxes overlap `area`.
    pub fn search<'a>(
        &'a self,
        zoom: u8,
        area: GridBox,
        mut visit: impl FnMut(Feature<'a>),
    ) -> Result<(), SegmentError> {
        self.layers.iter().try_for_each(|layer| {
            layer.part.search(zoom, area, |block, feature| {
                if layer.is_live(block, feature.row()) {
                    visit(feature);
                }
            })
        })
    }

    /// Visits every feature of a view that [is thinned](Self::is_thinned), in order of key.
    pub fn each_by_key<'a, E: From<SegmentError>>(
        &'a self,
        visit: impl FnMut(Feature<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.segment().each_by_key(visit)
    }

    /// A few of a field's values other than null, from the first block.
    pub fn sample(&self, field: FieldId) -> Vec<Value<'static>> {
        let Ok(block) = self.segment().block(0) else { return Vec::new() };
        let values = (0..block.rows.min(SAMPLE[1])).filter_map(|r| block.attributes.get(field, r));
        values.filter(|v| *v != Value::Null).take(SAMPLE[0]).map(|v| v.to_static()).collect()
    }
}
