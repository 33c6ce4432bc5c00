//! Turns the features that a batch of edits brings into blocks.

use std::io;

use foldhash::HashMap;

use crate::index::segment::block::{Block, MAX_ROWS};
use crate::index::segment::block_builder::BlockBuilder;
use crate::index::segment::summary::Summary;
use crate::model::outline::OutlineBuilder;
use crate::model::{Field, FieldId, FieldKind, Geometry, LonLatBox, Value};

/// Collects features, and widens a summary's fields and bounds to cover them.
pub(super) struct NewFeatures<'a> {
    summary: &'a mut Summary,
    /// The fields that were met so far, so that each name is sought in the summary only once.
    field_ids: HashMap<&'a str, FieldId>,
    points: BlockBuilder,
    shapes: BlockBuilder,
    outlines: OutlineBuilder,
    full_blocks: Vec<Block>,
}

impl<'a> NewFeatures<'a> {
    pub fn new(summary: &'a mut Summary) -> Self {
        Self {
            summary,
            field_ids: HashMap::default(),
            points: BlockBuilder::default(),
            shapes: BlockBuilder::default(),
            outlines: OutlineBuilder::default(),
            full_blocks: Vec::new(),
        }
    }

    /// Adds a feature.
    ///
    /// One that `is_superseded` by a later edit of the batch is not stored. It still widens the
    /// summary, so that the order of fields does not depend on how the log is cut into batches.
    pub fn add(
        &mut self,
        key: u64,
        geometry: &Geometry,
        properties: &'a [(String, Value<'static>)],
        is_superseded: bool,
    ) -> io::Result<()> {
        let point = geometry.as_point();
        let builder = if point.is_some() { &mut self.points } else { &mut self.shapes };
        let summary = &mut *self.summary;
        for (name, value) in properties {
            let fields = &mut summary.fields;
            let id = *self.field_ids.entry(name).or_insert_with(|| find_or_add(fields, name));
            let field = &mut fields[id as usize];
            field.kind = field.kind.join(value.kind());
            if !is_superseded {
                builder.set_attribute(id, value);
            }
        }
        summary.has_shapes |= point.is_none();
        let bounds = summary.bounds.unwrap_or(LonLatBox::NOWHERE);
        summary.bounds = bounds.with(&geometry.positions).found();
        if is_superseded {
            return Ok(());
        }

        if let Some(position) = point {
            builder.push_point(key, position);
        } else {
            builder.push_shape(key, geometry, &mut self.outlines);
        }
        if builder.rows() == MAX_ROWS {
            self.full_blocks.push(to_block(std::mem::take(builder))?);
        }
        Ok(())
    }

    /// The blocks of all the features that were stored.
    pub fn finish(self) -> io::Result<Vec<Block>> {
        let mut blocks = self.full_blocks;
        for builder in [self.points, self.shapes] {
            if builder.rows() > 0 {
                blocks.push(to_block(builder)?);
            }
        }
        Ok(blocks)
    }
}

/// The id of the field with a name, which is added if there is none.
fn find_or_add(fields: &mut Vec<Field>, name: &str) -> FieldId {
    if let Some(index) = fields.iter().position(|field| field.name == name) {
        return index as FieldId;
    }
    fields.push(Field { name: name.into(), kind: FieldKind::Null });
    (fields.len() - 1) as FieldId
}

fn to_block(builder: BlockBuilder) -> io::Result<Block> {
    Block::from_built(builder.finish_along_curve().into())
}
