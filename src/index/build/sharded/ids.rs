//! Makes ids for rows that have none, and checks and indexes those of all rows.

use xxhash_rust::xxh3::Xxh3;

use super::Task;
use super::error::StepError;
use super::message::{Address, Message, Note, Outbox};
use super::rows::Rows;
use crate::index::segment::block::{Block, row_ref, split_ref};
use crate::index::segment::block_builder::{gather, same_field_ids};
use crate::index::segment::feature::Feature;
use crate::index::shards::ids;
use crate::model::{FieldId, Geometry};

impl Task<'_> {
    /// A shard's blocks, with the ids that the plan has set aside for it.
    ///
    /// Rows are numbered along the curve, and on one spot by their content. So the ids depend on
    /// neither the order of the rows nor the layout.
    pub(super) fn numbered(
        &self,
        shard: usize,
        blocks: Vec<Block>,
    ) -> Result<Vec<Block>, StepError> {
        let plan = self.job.plan()?;
        let Some(&[start, end]) = plan.first_ids.get(shard..shard + 2) else {
            return Err(StepError::Garbled);
        };
        let mut placed = Vec::new();
        for (index, block) in blocks.iter().enumerate() {
            placed.extend((0..block.rows).map(|row| (block.curves.get(row), row_ref(index, row))));
        }
        if placed.len() as u64 != end - start {
            return Err(StepError::Unsteady);
        }
        placed.sort_unstable();
        for spot in placed.chunk_by_mut(|(a, _), (b, _)| a == b).filter(|spot| spot.len() > 1) {
            spot.sort_by_cached_key(|&(_, row_ref)| {
                let (block, row) = split_ref(row_ref);
                content_hash(&blocks[block], row)
            });
        }
        let mut keys: Vec<Vec<u64>> = blocks.iter().map(|block| vec![0; block.rows]).collect();
        for (&(_, row_ref), id) in placed.iter().zip(start..end) {
            let (block, row) = split_ref(row_ref);
            keys[block][row] = id;
        }
        let field_ids = same_field_ids(plan.summary.fields.len());
        let with_keys = |(block, keys): (&Block, Vec<u64>)| {
            let members: Vec<_> = (0..block.rows).map(|row| row_ref(0, row)).collect();
            let bytes =
                gather(std::slice::from_ref(block), &members, |_, row| keys[row], &field_ids);
            Ok(Block::from_built(bytes.into())?)
        };
        blocks.iter().zip(keys).map(with_keys).collect()
    }

    /// Sends each of a shard's keys to its file of ids.
    pub(super) fn send_keys(
        &self,
        outbox: &mut Outbox,
        shard: usize,
        rows: &Rows<'_>,
    ) -> Result<(), StepError> {
        let file_count = self.job.plan()?.id_files;
        let mut bodies = vec![Vec::new(); file_count];
        for block in &rows.staged.blocks {
            for key in (0..block.rows).map(|row| block.keys.get(row)) {
                bodies[ids::file_of(key, file_count)].extend(key.to_le_bytes());
            }
        }
        // A step runs only if it gets a message, and even a file with no keys must be written.
        for (file, body) in bodies.iter().enumerate() {
            outbox.send(Address::Ids(file), &Note::Keys { shard }, body)?;
        }
        Ok(())
    }

    pub(super) fn write_ids(
        &self,
        number: usize,
        messages: &[Message],
    ) -> Result<Outbox, StepError> {
        let mut entries = Vec::new();
        for Message { note, body } in messages {
            let &Note::Keys { shard } = note else { return Err(StepError::Garbled) };
            let (keys, _) = body.as_chunks();
            entries.extend(keys.iter().map(|&key| (u64::from_le_bytes(key), shard as u64)));
        }
        entries.sort_unstable_by_key(|&(key, _)| key);
        let (keys, shards): (Vec<u64>, Vec<u64>) = entries.into_iter().unzip();
        if let Some(pair) = keys.windows(2).find(|pair| pair[0] == pair[1]) {
            let are_texts = self.job.plan()?.summary.has_text_ids;
            return Err(if are_texts {
                StepError::RepeatedTextId
            } else {
                StepError::RepeatedId(pair[0])
            });
        }
        let file = self.put(&format!("ids-{number}"), &ids::write(&keys, &shards))?;
        let mut outbox = Outbox::default();
        outbox.send(Address::Publish, &Note::IdFile { number, file }, &[])?;
        Ok(outbox)
    }
}

/// Rows with the same hash are alike, so it does not matter which gets which id.
fn content_hash(block: &Block, row: usize) -> u128 {
    let mut geometry = Geometry::default();
    block.read_geometry(row, &mut geometry);
    let mut hasher = Xxh3::new();
    let mut add = |field: FieldId, bytes: &[u8]| {
        hasher.update(&[u64::from(field), bytes.len() as u64].map(u64::to_le_bytes).concat());
        hasher.update(bytes);
    };
    for position in &geometry.positions {
        add(FieldId::MAX, &[position.lon, position.lat].map(f64::to_le_bytes).concat());
    }
    add(FieldId::MAX, block.outline(row).map_or(&[], |outline| outline.0));
    Feature::new(block, row, 0).each_attribute(|field, value| {
        add(field, &[value.kind() as u8]);
        add(field, value.to_text().as_bytes());
    });
    hasher.digest128()
}
