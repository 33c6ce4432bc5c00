//! Joins the chains between the rings' contacts into simple rings again.
//!
//! A chain stays if the winding number is zero on just one side of it. That drops what rounding has
//! flattened, and turns round what it has twisted.

use super::rays::{Probe, cast_rays};
use super::steps::Steps;
use crate::tile::frame::TilePoint;
use crate::tile::paths::{Paths, turn};

/// A chain that stays, in the direction of a shell around the area beside it.
#[derive(Clone, Copy)]
struct Link {
    start: TilePoint,
    second: TilePoint,
    chain: usize,
    is_reversed: bool,
    is_walked: bool,
    /// Where the trail last passed `start`. Only the first link from each point keeps it.
    position: usize,
}

/// The boundary of one feature. The buffers are reused from feature to feature.
#[derive(Default)]
pub(super) struct Boundary {
    /// Shells and holes in no order, which touch only at points.
    pub rings: Paths,
    probes: Vec<Probe>,
    /// For each chain, the winding number at the start of its probe's ray.
    windings: Vec<i64>,
    /// In the order of their starts.
    links: Vec<Link>,
    /// What has been walked of the current boundary, less the rings that it has closed.
    trail: Vec<TilePoint>,
}

impl Boundary {
    /// Fills `rings` from chains that meet only at their ends, or else are the same single edge.
    /// Gives nothing if the steps run out.
    pub fn trace(&mut self, chains: &Paths, steps: &mut Steps) -> Option<()> {
        self.find_windings(chains, steps)?;
        self.choose_links(chains);
        self.rings.clear();
        for first in 0..self.links.len() {
            if !self.links[first].is_walked {
                self.walk(first, chains, steps)?;
            }
        }
        Some(())
    }

    fn find_windings(&mut self, chains: &Paths, steps: &mut Steps) -> Option<()> {
        let Self { probes, windings, .. } = self;
        probes.clear();
        probes.extend(chains.iter().enumerate().map(|(index, chain)| Probe::on(chain, index)));
        probes.sort_unstable();
        windings.clear();
        windings.resize(chains.len(), 0);
        chains.iter().try_for_each(|chain| {
            cast_rays(probes, chain[0], &chain[1..], steps, |owner, sign| windings[owner] += sign)
        })
    }

    fn choose_links(&mut self, chains: &Paths) {
        self.links.clear();
        for same in self.probes.chunk_by(|a, b| a.point() == b.point()) {
            let chain = same[0].owner;
            let points = chains.get(chain);
            let direction =
                |probe: &Probe| if chains.get(probe.owner)[0] == points[0] { 1 } else { -1 };
            let step: i64 = same.iter().map(direction).sum();
            // The inner side is where a shell has its area, and has the higher winding number.
            let is_ray_inner = (points[1].y, points[0].x) < (points[0].y, points[1].x);
            let inner = self.windings[chain] + if is_ray_inner { 0 } else { step };
            let outer = inner - step;
            if (inner == 0) != (outer == 0) {
                let is_reversed = inner == 0;
                let last = points.len() - 1;
                let start = points[if is_reversed { last } else { 0 }];
                let second = points[if is_reversed { last - 1 } else { 1 }];
                self.links.push(Link {
                    start,
                    second,
                    chain,
                    is_reversed,
                    is_walked: false,
                    position: 0,
                });
            }
        }
        self.links.sort_unstable_by_key(|link| (link.start, link.second));
    }

    /// Follows the links from one until it comes round again.
    ///
    /// The sharpest turn inwards at each junction keeps to one connected area, as a polygon must.
    /// Where that area touches itself, the loop between is a ring of its own.
    fn walk(&mut self, first: usize, chains: &Paths, steps: &mut Steps) -> Option<()> {
        self.trail.clear();
        let mut current = first;
        let mut junction = self.first_link_from(self.links[first].start);
        while !self.links[current].is_walked {
            self.links[current].is_walked = true;
            self.links[junction].position = self.trail.len();
            let Link { chain, is_reversed, .. } = self.links[current];
            let start = self.trail.len();
            self.trail.extend_from_slice(chains.get(chain));
            if is_reversed {
                self.trail[start..].reverse();
            }
            let end = self.trail.pop()?;
            let before = *self.trail.last()?;

            junction = self.first_link_from(end);
            let onward = self.links[junction..].iter().take_while(|link| link.start == end);
            steps.take(onward.clone().count())?;
            let is_outward = |link: &Link| turn(end, before, link.second) >= 0;
            let (sharpest, _) = onward.enumerate().min_by(|(_, a), (_, b)| {
                is_outward(a).cmp(&is_outward(b)).then(turn(end, a.second, b.second).cmp(&0))
            })?;
            current = junction + sharpest;

            let position = self.links[junction].position;
            if self.trail.get(position) == Some(&end) {
                self.rings.push(self.trail.drain(position..));
            }
        }
        Some(())
    }

    fn first_link_from(&self, point: TilePoint) -> usize {
        self.links.partition_point(|link| link.start < point)
    }
}
