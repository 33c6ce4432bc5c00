//! Sorts simple rings that do not cross into shells and their holes, by which lies within which.

use std::cmp::Reverse;

use super::rays::{Probe, cast_rays};
use super::steps::Steps;
use crate::tile::frame::TilePoint;
use crate::tile::paths::{Paths, doubled_area};

/// A ring and its place among the others.
#[derive(Clone, Copy)]
struct Ring {
    /// Its index among the paths.
    path: usize,
    doubled_area: i64,
    /// The winding number just outside it.
    outside: i64,
    /// The rank by size of the shell of the polygon that it bounds or lies in.
    shell: usize,
}

impl Ring {
    /// The winding number just inside it.
    fn inside(self) -> i64 {
        self.outside + self.doubled_area.signum()
    }
}

/// Finds the polygons of one feature. The buffers are reused from feature to feature.
#[derive(Default)]
pub(super) struct Nesting {
    /// The largest first, so that each comes after those around it.
    rings: Vec<Ring>,
    /// One for each ring, which it knows by its rank. No other ring touches it.
    probes: Vec<Probe>,
    /// The ranks of the smaller rings whose rays the current ring crosses, once for each time.
    crossed: Vec<usize>,
}

impl Nesting {
    /// Appends the polygons in which the windings of `paths` do not cancel to `out`: each shell,
    /// followed by its holes. Gives nothing, and appends nothing, if the steps run out.
    pub fn arrange(&mut self, paths: &Paths, steps: &mut Steps, out: &mut Paths) -> Option<()> {
        self.rings.clear();
        self.rings.extend(paths.iter().enumerate().map(|(path, points)| Ring {
            path,
            doubled_area: doubled_area(points),
            outside: 0,
            shell: 0,
        }));
        if self.rings.len() > 1 {
            self.nest(paths, steps)?;
        }
        for ring in &self.rings {
            let is_shell = ring.outside == 0;
            let is_hole = ring.inside() == 0;
            let points = paths.get(ring.path).iter().copied();
            match (is_shell, is_hole, ring.doubled_area > 0) {
                (false, false, _) => continue,
                (true, _, true) | (_, true, false) => out.push(points),
                _ => out.push(points.rev()),
            }
            start_as_the_overlay_does(out.last_mut(), is_shell);
        }
        Some(())
    }

    /// Finds each ring's winding number and shell, and puts the rings of each polygon together.
    fn nest(&mut self, paths: &Paths, steps: &mut Steps) -> Option<()> {
        self.rings.sort_by_key(|ring| Reverse(ring.doubled_area.abs()));
        self.probes.clear();
        let probe = |(rank, ring): (usize, &Ring)| Probe::on(paths.get(ring.path), rank);
        self.probes.extend(self.rings.iter().enumerate().map(probe));
        self.probes.sort_unstable();
        for rank in 0..self.rings.len() {
            if self.rings[rank].outside == 0 {
                self.rings[rank].shell = rank;
            }
            let ring = self.rings[rank];
            let points = paths.get(ring.path);
            self.crossed.clear();
            cast_rays(&self.probes, *points.last()?, points, steps, |other, _| {
                if other > rank {
                    self.crossed.push(other);
                }
            })?;
            self.crossed.sort_unstable();
            // A smaller ring around the same probe comes later, and has the last word.
            for crossings in self.crossed.chunk_by(usize::eq).filter(|all| all.len() % 2 == 1) {
                let inner = &mut self.rings[crossings[0]];
                inner.outside = ring.inside();
                inner.shell = ring.shell;
            }
        }
        self.rings.sort_by_key(|ring| ring.shell);
        Some(())
    }
}

/// Turns a hole so that its least corner comes first, and a shell so that it comes second. A valid
/// ring is then drawn the same with or without i_overlay, as the stored fixtures' answers have it.
fn start_as_the_overlay_does(ring: &mut [TilePoint], is_shell: bool) {
    let least = ring.iter().enumerate().min_by_key(|(_, corner)| (corner.x, corner.y));
    let Some((least, _)) = least else { return };
    let first = least.checked_sub(usize::from(is_shell)).unwrap_or(ring.len() - 1);
    ring.rotate_left(first);
}
