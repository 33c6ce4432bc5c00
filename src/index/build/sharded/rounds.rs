//! Thins shapes, with `greedy` [divided](crate::thinning::divided) between the top and the shards.
//!
//! They share the promoted features. Those that touch a shard's leaves are its *guests*. In each
//! round the top votes, and then the shards whose last vote gave a guest another min-zoom than all
//! the vetoes now give it. When there is no such shard, each is written with its min-zooms.
//!
//! All lists of promoted features are in order of priority.

use std::collections::HashMap;

use bytes::Bytes;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Task;
use super::error::StepError;
use super::join::Draft;
use super::message::{Address, Message, Note, Outbox};
use super::rows::{Blocks, Rows};
use super::shard::Written;
use crate::index::segment::block::split_ref;
use crate::index::shards::manifest::FileEntry;
use crate::thinning::divided::{self, Vetoes};

/// Only a long chain of shapes along a border, each of which decides the next, needs more than a few.
const MAX_ROUNDS: u32 = 100;

/// What a shard needs for its vote.
#[derive(Serialize, Deserialize)]
pub(super) struct Ballot {
    written: Written,
    guests: FileEntry,
}

/// What a shard says of one guest.
#[derive(Clone, Copy)]
struct Verdict {
    vetoes: Vetoes,
    min_zoom: u8,
}

/// A shard's own rows and its guests, thinned.
struct Thinned<'a> {
    rows: Rows<'a>,
    /// The indexes of its own rows.
    own: Vec<usize>,
    verdicts: Vec<Verdict>,
    written: Written,
}

impl Task<'_> {
    /// Stores the promoted features and each shard's guests.
    pub(super) fn start_rounds(
        &self,
        mut draft: Draft,
        top: &Rows<'_>,
    ) -> Result<Outbox, StepError> {
        let along_curve: Vec<usize> = (0..top.count()).collect();
        let guests = self.guests_among(top, &along_curve)?.into_par_iter().enumerate();
        let store = |(shard, guests): (usize, Vec<usize>)| {
            self.put(&format!("guests-{shard}"), &top.write(&guests)?)
        };
        draft.guests = guests.map(store).collect::<Result<_, _>>()?;
        draft.promoted = Some(self.put("promoted", &top.write_all()?)?);
        self.run_round(draft, top, HashMap::new())
    }

    pub(super) fn decide(&self, messages: Vec<Message>) -> Result<Outbox, StepError> {
        let mut found = None;
        let mut votes = HashMap::new();
        for Message { note, body } in messages {
            match note {
                Note::Draft(draft) => found = Some((draft, body)),
                Note::Vote { shard } => drop(votes.insert(shard, body)),
                _ => return Err(StepError::Garbled),
            }
        }
        let (draft, earlier) = found.ok_or(StepError::Garbled)?;
        for Message { note, body } in Message::read_all(earlier)? {
            let Note::Vote { shard } = note else { return Err(StepError::Garbled) };
            votes.entry(shard).or_insert(body);
        }
        let top = self.promoted_rows(&draft)?;
        self.run_round(*draft, &top, votes)
    }

    pub(super) fn promoted_rows(&self, draft: &Draft) -> Result<Rows<'_>, StepError> {
        let segment = self.get(draft.promoted.as_ref().ok_or(StepError::Garbled)?)?;
        Rows::new(self, Blocks::of_segments(self, vec![segment])?)
    }

    /// Lets the top vote, given the latest vote of each shard that has cast one.
    fn run_round(
        &self,
        mut draft: Draft,
        top: &Rows<'_>,
        votes: HashMap<usize, Bytes>,
    ) -> Result<Outbox, StepError> {
        let plan = self.job.plan()?;
        let limits = plan.limits();
        let (shapes, indexes) = top.by_priority()?;
        let guests = self.guests_among(top, &indexes)?;
        let verdicts_of = |shard| votes.get(&shard).map(|vote| read_verdicts(vote)).transpose();
        let verdicts = (0..guests.len()).map(verdicts_of).collect::<Result<Vec<_>, _>>()?;

        // To tell a shard the vetoes of all others, those that were cast twice are kept apart.
        let mut vetoes = vec![Vetoes::default(); top.count()];
        let mut repeated = vetoes.clone();
        for (guests, verdicts) in guests.iter().zip(&verdicts) {
            for (&rank, verdict) in guests.iter().zip(verdicts.iter().flatten()) {
                repeated[rank] |= Vetoes(vetoes[rank].0 & verdict.vetoes.0);
                vetoes[rank] |= verdict.vetoes;
            }
        }
        let duty = |cell| plan.layout.duty_of_top(cell);
        let vote = divided::vote(limits, &shapes, duty, &vetoes, &|| Ok(()))?;
        let min_zoom = |rank: usize| (vetoes[rank] | vote.vetoes[rank]).min_zoom(limits.max_zoom);
        let agrees = |shard: &usize| {
            let is_same = |(&rank, verdict): (&usize, &Verdict)| verdict.min_zoom == min_zoom(rank);
            verdicts[*shard].as_ref().is_some_and(|own| guests[*shard].iter().zip(own).all(is_same))
        };
        let others_of = |shard: usize| {
            let others = guests[shard].iter().enumerate().map(|(guest, &rank)| {
                let own = verdicts[shard].as_ref().map_or(0, |own| own[guest].vetoes.0);
                vetoes[rank].0 & !own | repeated[rank].0 | vote.vetoes[rank].0
            });
            pack(others)
        };

        let mut outbox = Outbox::default();
        let mut send_ballot = |to: Address, shard: usize| {
            let written = draft.shards[shard].clone();
            let ballot = Ballot { written, guests: draft.guests[shard].clone() };
            outbox.send(to, &Note::Ballot(ballot), &others_of(shard)?)
        };
        let dissenters: Vec<usize> = (0..guests.len()).filter(|shard| !agrees(shard)).collect();
        if dissenters.is_empty() {
            (0..guests.len()).try_for_each(|shard| send_ballot(Address::Settle(shard), shard))?;
            let min_zooms = pack((0..top.count()).map(|rank| min_zoom(rank).into()))?;
            draft.summary.thinning_warnings = vote.warnings;
            outbox.send(Address::Assemble, &Note::Draft(Box::new(draft)), &min_zooms)?;
            return Ok(outbox);
        }
        if draft.rounds == MAX_ROUNDS {
            return Err(StepError::NoAgreement(MAX_ROUNDS));
        }
        dissenters.into_iter().try_for_each(|shard| send_ballot(Address::Vote(shard), shard))?;
        draft.rounds += 1;
        let mut kept = Outbox::default();
        for (&shard, vote) in &votes {
            kept.send(Address::Decide, &Note::Vote { shard }, vote)?;
        }
        let kept = kept.0.remove(&Address::Decide).unwrap_or_default();
        outbox.send(Address::Decide, &Note::Draft(Box::new(draft)), &kept)?;
        Ok(outbox)
    }

    /// For each shard, the places in `indexes` of its guests.
    fn guests_among(
        &self,
        top: &Rows<'_>,
        indexes: &[usize],
    ) -> Result<Vec<Vec<usize>>, StepError> {
        let layout = &self.job.plan()?.layout;
        let mut guests = vec![Vec::new(); layout.shard_count()];
        for (place, &index) in indexes.iter().enumerate() {
            let (block, row) = top.get(index);
            layout
                .shards_touched(block, row)
                .into_iter()
                .for_each(|shard| guests[shard].push(place));
        }
        Ok(guests)
    }

    pub(super) fn vote(&self, shard: usize, messages: Vec<Message>) -> Result<Outbox, StepError> {
        let Thinned { verdicts, .. } = self.thin_with_guests(shard, messages)?;
        let words = verdicts.iter().flat_map(|verdict| [verdict.vetoes.0, verdict.min_zoom.into()]);
        let mut outbox = Outbox::default();
        outbox.send(Address::Decide, &Note::Vote { shard }, &pack(words)?)?;
        Ok(outbox)
    }

    /// Writes a shard again, with its true min-zooms.
    pub(super) fn settle(&self, shard: usize, messages: Vec<Message>) -> Result<Outbox, StepError> {
        let Thinned { rows, own, written, .. } = self.thin_with_guests(shard, messages)?;
        let mut outbox = Outbox::default();
        self.store_shard(&mut outbox, Address::Assemble, &rows, &own, written)?;
        Ok(outbox)
    }

    fn thin_with_guests(
        &self,
        shard: usize,
        mut messages: Vec<Message>,
    ) -> Result<Thinned<'_>, StepError> {
        let plan = self.job.plan()?;
        let limits = plan.limits();
        let Some(Message { note: Note::Ballot(Ballot { mut written, guests }), body }) =
            messages.pop()
        else {
            return Err(StepError::Garbled);
        };
        let mut blocks = Blocks::default();
        blocks.add_segment(self.get(&guests)?)?;
        let guest_blocks = blocks.blocks.len();
        if let Some(file) = &written.file {
            blocks.add_segment(self.get(file)?)?;
        }
        let mut rows = Rows::new(self, blocks)?;
        let is_guest =
            |rows: &Rows<'_>, index: usize| split_ref(rows.row_refs[index]).0 < guest_blocks;

        let (shapes, indexes) = rows.by_priority()?;
        let mut of_guests = unpack(&body)?.into_iter().map(Vetoes);
        // A row that stayed is not among the K best of its leaf, and so has no room down to that.
        let others = indexes.iter().map(|&index| match is_guest(&rows, index) {
            true => of_guests.next(),
            false => Some(Vetoes::through(plan.layout.leaf_at(rows.curve(index)).cell.z)),
        });
        let others: Vec<Vetoes> = others.collect::<Option<_>>().ok_or(StepError::Garbled)?;
        let duty = |cell| plan.layout.duty_of_shard(shard, cell);
        let vote = divided::vote(limits, &shapes, duty, &others, &|| Ok(()))?;

        let mut verdicts = Vec::new();
        for ((index, vetoes), others) in indexes.into_iter().zip(vote.vetoes).zip(others) {
            let min_zoom = (vetoes | others).min_zoom(limits.max_zoom);
            rows.min_zooms[index] = min_zoom;
            if is_guest(&rows, index) {
                verdicts.push(Verdict { vetoes, min_zoom });
            }
        }
        let own = (0..rows.count()).filter(|&index| !is_guest(&rows, index)).collect();
        written.warnings = vote.warnings;
        Ok(Thinned { rows, own, verdicts, written })
    }
}

fn read_verdicts(vote: &[u8]) -> Result<Vec<Verdict>, StepError> {
    let words = unpack(vote)?;
    let (pairs, _) = words.as_chunks();
    let verdict =
        |&[vetoes, zoom]: &[u32; 2]| Verdict { vetoes: Vetoes(vetoes), min_zoom: zoom as u8 };
    Ok(pairs.iter().map(verdict).collect())
}

/// Vetoes and zooms pass through whoever runs the build, and compress to next to nothing.
fn pack(words: impl Iterator<Item = u32>) -> Result<Vec<u8>, StepError> {
    let bytes: Vec<u8> = words.flat_map(u32::to_le_bytes).collect();
    Ok(zstd::bulk::compress(&bytes, 1)?)
}

pub(super) fn unpack(body: &[u8]) -> Result<Vec<u32>, StepError> {
    let bytes = zstd::stream::decode_all(body)?;
    let (words, _) = bytes.as_chunks();
    Ok(words.iter().copied().map(u32::from_le_bytes).collect())
}
