//! Lays edits over a view.
//!
//! A batch becomes a small part in memory. Parts of similar size merge, so a view has few, and an
//! edit costs the same however large the segment is.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use rayon::prelude::*;

use super::view::Layer;
use crate::index::segment::block::{Block, MAX_ROWS, UNSORTED_BITS, row_ref, split_ref};
use crate::index::segment::block_builder::{BlockBuilder, gather};
use crate::index::segment::footer::{BlockEntry, Contents, Extent, IdPage, runs_of};
use crate::index::segment::part::Part;
use crate::index::{SegmentError, Summary, View};
use crate::model::outline::OutlineBuilder;
use crate::model::{Cell, Degrees, Field, FieldId, FieldKind, Geometry, GridBox, NEVER, Value};

/// A layer is merged into a new one unless it is this many times larger.
const GROWTH: usize = 4;
/// A layer is stored in tiers by priority, so that a search for the best rows reads few. This
/// many are in the first, and each later tier ends [`GROWTH`] times as far down.
const FIRST_TIER: usize = if cfg!(test) { 4 } else { 512 };
/// Fewer cells than this are counted on one thread.
const CELLS_PER_TASK: usize = 256;

/// Puts a feature under a key, or deletes the one that has it.
pub struct Edit {
    pub key: u64,
    pub content: Option<Content>,
}

pub struct Content {
    pub geometry: Geometry,
    pub properties: Vec<(String, Value<'static>)>,
}

/// The outcome of [`View::edited`].
pub struct Edited {
    pub view: View,
    /// The boxes of the features that went and came.
    pub places: Vec<GridBox>,
    /// How many features were replaced or deleted.
    pub removed: usize,
}

impl View {
    /// This view after `edits`. Of several with one key, the last counts.
    pub fn edited(&self, edits: &[Edit]) -> Result<Edited, SegmentError> {
        let mut view = Self { edits: self.edits + edits.len(), ..self.clone() };
        let last: HashMap<u64, usize> = edits.iter().map(|edit| edit.key).zip(0..).collect();
        let (mut places, mut fresh) = (Vec::new(), Fresh::new(Arc::make_mut(&mut view.summary)));
        for (index, Edit { key, content }) in edits.iter().enumerate() {
            let counts = last.get(key) == Some(&index);
            if counts && let Some((layer, block, feature)) = self.locate(*key)? {
                view.layers[layer].kill(block, feature.row());
                places.push(feature.bounds());
            }
            content.iter().try_for_each(|content| fresh.add(*key, content, counts))?;
        }
        let (removed, blocks) = (places.len(), fresh.finish()?);
        places.extend(blocks.iter().flat_map(|block| (0..block.rows).map(|row| block.bounds(row))));
        view.edit_bytes += blocks.iter().map(|block| block.byte_size).sum::<usize>();
        view.add_layer(blocks, places.len() - removed)?;

        let hidden = match view.is_per_tile() {
            true => self.hidden_after(&places, removed)?,
            false => self.summary.hidden,
        };
        let features = view.layers.iter().map(|layer| layer.live as u64).sum();
        let summary = Arc::make_mut(&mut view.summary);
        (summary.features, summary.hidden) = (features, hidden);
        summary.next_id =
            edits.iter().fold(summary.next_id, |next, e| next.max(e.key.saturating_add(1)));
        Ok(Edited { view, places, removed })
    }

    /// How many points never show, once the first `removed` of `places` go and the rest come.
    fn hidden_after(
        &self,
        places: &[GridBox],
        removed: usize,
    ) -> Result<Option<u64>, SegmentError> {
        let (k, max_zoom) = (i64::from(self.summary.settings.k), self.summary.settings.max_zoom);
        let mut changes: HashMap<Cell, i64> = HashMap::default();
        for (index, place) in places.iter().enumerate() {
            *changes.entry(Cell::at(max_zoom, place.min)).or_default() +=
                if index < removed { -1 } else { 1 };
        }
        let changes: Vec<(Cell, i64)> = changes.into_iter().filter(|c| c.1 != 0).collect();
        let growth = changes.par_iter().with_min_len(CELLS_PER_TASK).map(|&(cell, change)| {
            let mut before = 0;
            self.search(NEVER, cell.rect().grid(), |_| before += 1)?;
            Ok((before + change - k).max(0) - (before - k).max(0))
        });
        let growth = growth.sum::<Result<i64, SegmentError>>()?;
        Ok(self.summary.hidden.map(|hidden| hidden.saturating_add_signed(growth)))
    }

    /// Adds a layer of the `rows` in `blocks` and of the layers that are not much larger.
    fn add_layer(&mut self, mut blocks: Vec<Block>, mut rows: usize) -> Result<(), SegmentError> {
        let all_of =
            |(index, block): (usize, &Block)| (0..block.rows).map(move |r| row_ref(index, r));
        let mut members: Vec<u32> = blocks.iter().enumerate().flat_map(all_of).collect();
        while self.layers.len() > 1
            && let Some(layer) = self.layers.pop_if(|layer| layer.live <= GROWTH * rows)
        {
            for index in 0..layer.part.block_count() {
                let block = layer.part.block(index)?;
                let live = (0..block.rows).filter(|&row| layer.is_live(index, row));
                members.extend(live.map(|row| row_ref(blocks.len(), row)));
                blocks.push(block.clone());
            }
            rows += layer.live;
        }
        if rows > 0 {
            self.layers.push(Layer::new(self.part_of(&blocks, members)?));
        }
        Ok(())
    }

    fn part_of(&self, blocks: &[Block], mut members: Vec<u32>) -> Result<Part, SegmentError> {
        let row = |member: u32| (&blocks[split_ref(member).0], split_ref(member).1);
        let key = |member: u32| row(member).0.keys.get(row(member).1);
        let has_shapes = |&member: &u32| row(member).0.shapes().is_some();
        members.sort_by_cached_key(|&m| self.ranking.of(row(m).0, row(m).1, key(m)));
        let same: Vec<_> = (0..self.summary.fields.len() as FieldId).map(Some).collect();
        let (mut bytes, mut entries, mut runs, mut ids) = (vec![], vec![], vec![], vec![]);
        let mut append = |piece: &[u8]| {
            bytes.extend_from_slice(piece);
            let (length, crc) = (piece.len(), crc32fast::hash(piece));
            Extent { offset: bytes.len() - length, length, crc }
        };
        let (mut start, mut end, mut tier) = (0, FIRST_TIER, 0);
        while start < members.len() {
            let count = members.len();
            let members = &mut members[start..end.min(count)];
            let curve = |member: u32| row(member).0.curves.get(row(member).1) >> UNSORTED_BITS;
            members.sort_by_cached_key(|member| (has_shapes(member), curve(*member)));
            let kinds = members.chunk_by(|a, b| has_shapes(a) == has_shapes(b));
            for members in kinds.flat_map(|kind| kind.chunks(MAX_ROWS)) {
                ids.extend((0..).zip(members).map(|(r, &m)| (key(m), row_ref(entries.len(), r))));
                let block = gather(blocks, members, |b, r| blocks[b].keys.get(r), &same);
                let (extent, shapes) = (append(&block), has_shapes(&members[0]));
                entries.push(BlockEntry { extent, rows: members.len(), min_zoom: tier, shapes });
                runs.extend(runs_of(&read(block)?, self.ranking));
            }
            (start, end, tier) = (end, end * GROWTH, tier + 1);
        }
        ids.sort_unstable();
        let page: Vec<u8> = ids.iter().flat_map(|id| id.1.to_le_bytes()).collect();
        let id_pages = vec![IdPage { extent: append(&page), floor: 0 }];
        let contents = Contents { blocks: entries, runs: append(&runs), id_pages };
        Part::open(bytes.into(), contents)
    }
}

fn read(block: Vec<u8>) -> io::Result<Block> {
    Block::read(Bytes::from(block)).ok_or_else(|| io::Error::other("an unreadable block"))
}

/// The features that a batch brings, on their way into blocks.
struct Fresh<'a> {
    summary: &'a mut Summary,
    numbers: HashMap<&'a str, FieldId>,
    /// For points and for shapes.
    builders: [BlockBuilder; 2],
    outlines: OutlineBuilder,
    blocks: Vec<Block>,
}

impl<'a> Fresh<'a> {
    fn new(summary: &'a mut Summary) -> Self {
        let (numbers, builders, outlines, blocks) = Default::default();
        Self { summary, numbers, builders, outlines, blocks }
    }

    /// A feature that no longer `counts` still brings its fields, so that their order does not
    /// depend on how the log is cut into batches.
    fn add(&mut self, key: u64, content: &'a Content, counts: bool) -> io::Result<()> {
        let Self { summary, numbers, .. } = self;
        let point = content.geometry.as_point();
        let builder = &mut self.builders[usize::from(point.is_none())];
        for (name, value) in &content.properties {
            let fields = &mut summary.fields;
            let field = *numbers.entry(name).or_insert_with(|| {
                fields.iter().position(|field| field.name == *name).unwrap_or_else(|| {
                    fields.push(Field { name: name.clone(), kind: FieldKind::Null });
                    fields.len() - 1
                }) as FieldId
            });
            fields[field as usize].kind = fields[field as usize].kind.join(value.kind());
            if counts {
                let row = builder.rows() as u32;
                builder.attributes.column(field).push(row, value);
            }
        }
        summary.has_shapes |= point.is_none();
        let bounds = summary.bounds.unwrap_or(Degrees::NOWHERE);
        summary.bounds = bounds.with(&content.geometry.positions).found();
        match point {
            _ if !counts => {}
            Some(position) => builder.push_point(key, position),
            None => _ = builder.push_shape(key, &content.geometry, &mut self.outlines),
        }
        if builder.rows() == MAX_ROWS {
            let builder = std::mem::take(builder);
            self.blocks.push(read(builder.finish(&builder.curve_order()))?);
        }
        Ok(())
    }

    fn finish(mut self) -> io::Result<Vec<Block>> {
        for builder in self.builders.iter().filter(|builder| builder.rows() > 0) {
            self.blocks.push(read(builder.finish(&builder.curve_order()))?);
        }
        Ok(self.blocks)
    }
}
