//! The crowded cells, and the features grouped by the crowded cells that they touch.
//!
//! Only a cell that more than K features touch constrains a thinning. We call it a *crowd*. Its
//! parent is crowded too, so the crowds form a tree, which is found from the root down.
//!
//! A *group* at a zoom is the features that touch the same crowds at that zoom and at all before
//! it. Whichever of them is shown, it uses up the same room. Groups split as the zoom rises, so
//! they form a second tree. A feature is stored only as its deepest group, and the path from there
//! to the root gives every crowd that it touches. No geometry is needed after that.

use std::hash::BuildHasher;
use std::io;
use std::ops::Range;

use foldhash::quality::FixedState;
use hashbrown::HashTable;

use super::problem::{Shapes, ThinningLimits, Tick};
use super::spans::{Link, refine, same_feature, work_limit};
use crate::model::Cell;

/// An index that refers to nothing, such as the parent of what is at zoom 0.
pub const NONE: u32 = u32::MAX;

/// A cell that more than K features touch.
pub struct Crowd {
    pub zoom: u8,
    /// The index of the crowd that contains it, or [`NONE`].
    pub parent: u32,
    /// How many features touch the cell.
    pub touching: u32,
    /// How many cells it stands for. Where every feature covers a cell, its children are all
    /// alike, and only one is followed.
    pub copies: u64,
}

/// The features that touch the same crowds at every zoom down to `zoom`.
pub struct Group {
    pub zoom: u8,
    /// The index of their group at the zoom before, or [`NONE`].
    pub parent: u32,
    /// The part of [`Crowds::crowds_of_groups`] that lists the crowds they touch at `zoom`.
    crowds: Range<u32>,
}

/// A feature's group at one zoom.
#[derive(Clone, Copy)]
pub struct Membership {
    pub group: u32,
    pub zoom: u8,
}

/// The tree of crowds and the tree of groups. Both refer to their nodes by index.
#[derive(Default)]
pub struct Crowds {
    /// In order of zoom and then along the curve, so the children of a crowd are adjacent.
    pub crowds: Vec<Crowd>,
    /// In order of zoom, so a parent comes before its children.
    pub groups: Vec<Group>,
    /// Every group's list of crowds, end to end.
    crowds_of_groups: Vec<u32>,
    /// Each feature's deepest group, or [`NONE`] if no cell is crowded.
    pub deepest_groups: Vec<u32>,
    /// For each feature, a hash of the crowds and children of crowds that it touches. Features with
    /// the same hash are one merged partition (Algorithm 1 of the paper).
    pub partition_hashes: Vec<u64>,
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

impl Candidate {
    fn new(cell: Cell, parent: u32, copies: u64) -> Self {
        Self { cell, parent, copies, touching: 0, is_uneven: false }
    }
}

/// An entry in the hash table that finds the group of a feature.
struct KnownGroup {
    hash: u64,
    group: u32,
}

impl Crowds {
    /// Finds the crowds down to `max_zoom`, or as far as the work limit allows.
    pub fn find(limits: ThinningLimits, shapes: &impl Shapes, tick: Tick<'_>) -> io::Result<Self> {
        let count = shapes.bounds().len();
        let mut found = Self {
            deepest_groups: vec![NONE; count],
            partition_hashes: vec![0; count],
            ..Self::default()
        };
        let mut links: Vec<_> =
            (0..count as u32).map(|feature| Link::new(feature, 0, false)).collect();
        let mut level = vec![Candidate::new(Cell::ROOT, NONE, 1)];
        for zoom in 0..=limits.max_zoom {
            let first_crowd = found.crowds.len() as u32;
            found.keep_crowded(limits.k, &mut level, &mut links);
            found.add_groups(zoom, first_crowd, &links);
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
            // Of four children that are alike, the first stands for all.
            links.retain(|link| level[link.cell() / 4].is_uneven || link.cell() % 4 == 0);
            let children = |(crowd, parent): (&Candidate, u32)| {
                let copies = if crowd.is_uneven { crowd.copies } else { 4 * crowd.copies };
                [0, 1, 2, 3]
                    .map(|quadrant| Candidate::new(crowd.cell.child(quadrant), parent, copies))
            };
            level = level.iter().zip(first_crowd..).flat_map(children).collect();
        }
        Ok(found)
    }

    /// Records the crowded cells of a zoom, and drops the others and their links.
    fn keep_crowded(&mut self, k: usize, level: &mut Vec<Candidate>, links: &mut Vec<Link>) {
        for link in links.iter() {
            let candidate = &mut level[link.cell()];
            candidate.touching += 1;
            candidate.is_uneven |= !link.covers();
            let partition = &mut self.partition_hashes[link.feature as usize];
            *partition = FixedState::default().hash_one((*partition, candidate.cell));
        }
        let mut renumbered = Vec::with_capacity(level.len());
        let mut kept = 0;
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
            let Some(cell) = renumbered[link.cell()] else { return false };
            *link = Link::new(link.feature, cell, link.covers());
            true
        });
    }

    /// Groups the features of `links`, whose cells are the crowds from `first_crowd` on.
    fn add_groups(&mut self, zoom: u8, first_crowd: u32, links: &[Link]) {
        let mut known = HashTable::new();
        let mut crowds = Vec::new();
        for span in links.chunk_by(same_feature) {
            let feature = span[0].feature as usize;
            let parent = self.deepest_groups[feature];
            crowds.clear();
            crowds.extend(span.iter().map(|link| first_crowd + link.cell() as u32));
            let hash = FixedState::default().hash_one((parent, &crowds));
            let is_same = |&KnownGroup { group, .. }: &KnownGroup| {
                self.groups[group as usize].parent == parent && self.crowds_of(group) == crowds
            };
            let new = self.groups.len() as u32;
            let entry = known.entry(hash, is_same, |known| known.hash);
            let group = entry.or_insert(KnownGroup { hash, group: new }).get().group;
            if group == new {
                let start = self.crowds_of_groups.len() as u32;
                self.crowds_of_groups.extend(&crowds);
                self.groups.push(Group { zoom, parent, crowds: start..start + span.len() as u32 });
            }
            self.deepest_groups[feature] = group;
        }
    }

    /// The crowds that a group touches, in order.
    pub fn crowds_of(&self, group: u32) -> &[u32] {
        let Range { start, end } = self.groups[group as usize].crowds;
        &self.crowds_of_groups[start as usize..end as usize]
    }

    /// A feature's group at each zoom where it touches a crowd, the deepest first.
    pub fn path(&self, feature: u32) -> impl Iterator<Item = Membership> + Clone {
        let step =
            |group: u32| Some(Membership { group, zoom: self.groups.get(group as usize)?.zoom });
        let up = move |below: &Membership| step(self.groups[below.group as usize].parent);
        std::iter::successors(step(self.deepest_groups[feature as usize]), up)
    }

    /// The first zoom at which a feature touches no crowd, so that nothing can keep it out. It may
    /// be past `max_zoom`.
    pub fn free_zoom(&self, feature: u32) -> u8 {
        self.path(feature).next().map_or(0, |deepest| deepest.zoom + 1)
    }

    pub fn feature_count(&self) -> usize {
        self.deepest_groups.len()
    }

    /// The deepest zoom with a crowd, or else 0.
    pub fn deepest(&self) -> u8 {
        self.crowds.last().map_or(0, |crowd| crowd.zoom)
    }

    /// How many features each crowd shows, given their min-zooms.
    pub fn shown(&self, min_zooms: &[u8]) -> Vec<u32> {
        let mut by_group = vec![0; self.groups.len()];
        for (feature, &min_zoom) in (0..).zip(min_zooms) {
            for step in self.path(feature).take_while(|step| step.zoom >= min_zoom) {
                by_group[step.group as usize] += 1;
            }
        }
        let mut shown = vec![0; self.crowds.len()];
        for (group, count) in (0..).zip(by_group) {
            for &crowd in self.crowds_of(group) {
                shown[crowd as usize] += count;
            }
        }
        shown
    }
}
