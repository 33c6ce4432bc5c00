//! The crowded cells, and the features grouped by the crowded cells that they touch.
//!
//! Only a cell that more than K features touch constrains anything, and its parent is crowded
//! too. A *group* at a zoom is the features that have touched the same crowded cells down to it.
//! Groups form a tree, and each feature hangs from the last in which it meets a crowd.

use std::hash::BuildHasher;
use std::io;
use std::ops::Range;

use foldhash::quality::FixedState;
use hashbrown::HashTable;

use super::spans::{Link, refine, same_feature, work_limit};
use super::{Limits, Shapes, Tick};
use crate::model::Cell;

/// The parent of what is at zoom 0.
pub const NONE: u32 = u32::MAX;

pub struct Crowd {
    pub zoom: u8,
    pub parent: u32,
    /// How many features touch the cell.
    pub touching: u32,
    /// How many cells it stands for. Where every feature covers a cell, its children are all
    /// alike, and only one is followed.
    pub copies: u64,
}

pub struct Group {
    pub zoom: u8,
    pub parent: u32,
    crowds: Range<u32>,
}

#[derive(Default)]
pub struct Crowds {
    /// By zoom, and then along the curve.
    pub crowds: Vec<Crowd>,
    /// By zoom.
    pub groups: Vec<Group>,
    crowds_of_groups: Vec<u32>,
    /// By feature: its deepest group, or [`NONE`] if no cell is crowded.
    pub leaves: Vec<u32>,
    /// By feature: a hash of the crowded cells and their children that it touches. Features that
    /// share it are one merged partition (Algorithm 1 of the paper).
    pub partitions: Vec<u64>,
    /// The last zoom that was followed, if the work limit ended the search.
    pub stopped_at: Option<u8>,
}

/// A cell that may prove crowded.
#[derive(Clone, Copy)]
struct Candidate {
    cell: Cell,
    parent: u32,
    copies: u64,
    touching: u32,
    /// Whether some feature touches it without covering it.
    is_uneven: bool,
}

impl Crowds {
    pub fn find(limits: Limits, shapes: &impl Shapes, tick: Tick<'_>) -> io::Result<Self> {
        let count = shapes.bounds().len();
        let mut found =
            Self { leaves: vec![NONE; count], partitions: vec![0; count], ..Self::default() };
        let mut links: Vec<_> = (0..count as u32).map(|f| Link::new(f, 0, false)).collect();
        let root =
            Candidate { cell: Cell::ROOT, parent: NONE, copies: 1, touching: 0, is_uneven: false };
        let mut level = vec![root];
        for zoom in 0..=limits.max_zoom {
            let first = found.crowds.len() as u32;
            found.keep_crowded(limits.k, &mut level, &mut links);
            found.add_groups(zoom, first, &links);
            tick()?;
            if zoom == limits.max_zoom || links.is_empty() {
                break;
            }
            if links.len().max(found.crowds_of_groups.len()) > work_limit(count) {
                found.stopped_at = Some(zoom);
                break;
            }
            let cells: Vec<Cell> = level.iter().map(|candidate| candidate.cell).collect();
            links = refine(shapes, &cells, &links);
            links.retain(|link| level[link.cell() / 4].is_uneven || link.cell() % 4 == 0);
            let children = |(of, parent): (&Candidate, u32)| {
                let copies = if of.is_uneven { of.copies } else { 4 * of.copies };
                [0, 1, 2, 3].map(|q| Candidate { cell: of.cell.child(q), parent, copies, ..root })
            };
            level = level.iter().zip(first..).flat_map(children).collect();
        }
        Ok(found)
    }

    /// Records the crowded cells of a zoom, and drops the others and their links.
    fn keep_crowded(&mut self, k: usize, level: &mut Vec<Candidate>, links: &mut Vec<Link>) {
        for link in links.iter() {
            let candidate = &mut level[link.cell()];
            candidate.touching += 1;
            candidate.is_uneven |= !link.covers();
            let partition = &mut self.partitions[link.feature as usize];
            *partition = FixedState::default().hash_one((*partition, candidate.cell));
        }
        let (mut renumbered, mut kept) = (Vec::with_capacity(level.len()), 0);
        level.retain(|&Candidate { cell, parent, copies, touching, .. }| {
            let is_crowded = touching as usize > k;
            renumbered.push(is_crowded.then_some(kept));
            if is_crowded {
                self.crowds.push(Crowd { zoom: cell.z, parent, touching, copies });
                kept += 1;
            }
            is_crowded
        });
        links.retain_mut(|link| {
            let moved = renumbered[link.cell()].map(|c| Link::new(link.feature, c, link.covers()));
            moved.map(|moved| *link = moved).is_some()
        });
    }

    /// Groups the features of `links`, whose cells are the crowds from `first` on.
    fn add_groups(&mut self, zoom: u8, first: u32, links: &[Link]) {
        let (mut known, mut crowds) = (HashTable::<(u64, u32)>::new(), Vec::new());
        for span in links.chunk_by(same_feature) {
            let feature = span[0].feature as usize;
            let parent = self.leaves[feature];
            crowds.clear();
            crowds.extend(span.iter().map(|link| first + link.cell() as u32));
            let hash = FixedState::default().hash_one((parent, &crowds));
            let is_same = |&(_, group): &(u64, u32)| {
                self.groups[group as usize].parent == parent && self.crowds_of(group) == crowds
            };
            let new = self.groups.len() as u32;
            let group = known.entry(hash, is_same, |entry| entry.0).or_insert((hash, new)).get().1;
            if group == new {
                let start = self.crowds_of_groups.len() as u32;
                self.crowds_of_groups.extend(&crowds);
                self.groups.push(Group { zoom, parent, crowds: start..start + span.len() as u32 });
            }
            self.leaves[feature] = group;
        }
    }

    /// The crowds that a group touches, in order.
    pub fn crowds_of(&self, group: u32) -> &[u32] {
        let Range { start, end } = self.groups[group as usize].crowds;
        &self.crowds_of_groups[start as usize..end as usize]
    }

    /// A feature's groups with their zooms, the deepest first.
    pub fn path(&self, feature: u32) -> impl Iterator<Item = (u32, u8)> + Clone {
        let step = |group: u32| Some((group, self.groups.get(group as usize)?.zoom));
        let up = move |&(group, _): &(u32, u8)| step(self.groups[group as usize].parent);
        std::iter::successors(step(self.leaves[feature as usize]), up)
    }

    /// The first zoom at which a feature touches no crowd. It may be past `max_zoom`.
    pub fn free_zoom(&self, feature: u32) -> u8 {
        self.path(feature).next().map_or(0, |(_, zoom)| zoom + 1)
    }

    /// The deepest zoom with a crowd, or else 0.
    pub fn deepest(&self) -> u8 {
        self.crowds.last().map_or(0, |crowd| crowd.zoom)
    }

    /// By crowd: how many features it shows.
    pub fn shown(&self, min_zooms: &[u8]) -> Vec<u32> {
        let mut by_group = vec![0; self.groups.len()];
        for (feature, &min_zoom) in (0..).zip(min_zooms) {
            let showing = self.path(feature).take_while(|&(_, zoom)| zoom >= min_zoom);
            showing.for_each(|(group, _)| by_group[group as usize] += 1);
        }
        let mut shown = vec![0; self.crowds.len()];
        for (group, count) in (0..).zip(by_group) {
            self.crowds_of(group).iter().for_each(|&crowd| shown[crowd as usize] += count);
        }
        shown
    }
}
