//! Makes valid polygons of rounded rings, whatever the source or the rounding did to them.
//!
//! Most rings are valid as they are, and the others touch or cross in only a few places. So their
//! [`contacts`] are sought first. If there are any, the [`boundary`] is joined up anew at those, and
//! the stretches between stay as they are. The rings' [`nesting`] then tells shells from holes.
//! What is too tangled for that goes to i_overlay, which works on every edge alike.

mod boundary;
mod contacts;
mod nesting;
mod rays;
mod steps;
mod sweep;
#[cfg(test)]
mod tests;

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay, ShapeType};
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::solver::Solver;
use i_overlay::i_float::int::point::IntPoint;

use crate::tile::frame::TilePoint;
use crate::tile::paths::{Paths, doubled_area, turn};
use boundary::Boundary;
use contacts::Contacts;
use nesting::Nesting;
use steps::Steps;

/// Rings that take more steps than this for each of their points are left to the overlay, whose
/// time grows more slowly.
const STEPS_PER_POINT: usize = 64;

/// Takes rings that may cross themselves and each other, and gives the polygons that they enclose.
pub(super) struct Polygons {
    /// The rings, with only their corners.
    input: Paths,
    contacts: Contacts,
    /// The stretches of the input from each contact to the next.
    chains: Paths,
    boundary: Boundary,
    nesting: Nesting,
    overlay: Overlay<i32>,
    /// Whether a ring was added, even one with no area.
    has_input: bool,
    /// What [`resolve`](Self::resolve) found: each shell, followed by its holes.
    pub rings: Paths,
}

impl Default for Polygons {
    fn default() -> Self {
        let overlay = Overlay::new_custom(0, IntOverlayOptions::ogc(), Solver::default());
        Self {
            input: Paths::default(),
            contacts: Contacts::default(),
            chains: Paths::default(),
            boundary: Boundary::default(),
            nesting: Nesting::default(),
            overlay,
            has_input: false,
            rings: Paths::default(),
        }
    }
}

impl Polygons {
    pub fn clear(&mut self) {
        self.input.clear();
        self.has_input = false;
        self.rings.clear();
    }

    pub fn has_input(&self) -> bool {
        self.has_input
    }

    /// Adds a ring. Whether it is a shell or a hole goes by the way that it winds.
    pub fn add_ring(&mut self, ring: &[TilePoint]) {
        self.input.push_corners(ring);
        self.has_input |= !ring.is_empty();
    }

    /// Adds a path as a band one unit wide, or a single point as a unit square.
    pub fn add_stroke(&mut self, path: &[TilePoint]) {
        if let [only] = *path {
            self.add_band(only, only);
        }
        for edge in path.windows(2) {
            self.add_band(edge[0], edge[1]);
        }
    }

    /// Adds the shell that an edge sweeps when it is moved aside by one unit.
    fn add_band(&mut self, from: TilePoint, to: TilePoint) {
        let to = if from == to { from.neighbour_in_x() } else { to };
        let is_steep = (to.y - from.y).abs() > (to.x - from.x).abs();
        let beside_from = if is_steep { from.neighbour_in_x() } else { from.neighbour_in_y() };
        let beside_to =
            TilePoint { x: to.x + beside_from.x - from.x, y: to.y + beside_from.y - from.y };
        let mut band = [from, to, beside_to, beside_from];
        if doubled_area(&band) < 0 {
            band.reverse();
        }
        self.input.push(band);
        self.has_input = true;
    }

    /// Fills `rings` with the area where the input's windings do not cancel.
    pub fn resolve(&mut self) {
        if self.input.is_empty() {
            return;
        }
        // Small shapes round to a few corners, and most of those need no more than a glance.
        if self.input.len() == 1 && is_convex_shell(self.input.points()) {
            self.rings.push(self.input.points().iter().copied());
        } else if self.untangle().is_none() {
            self.overlay();
        }
    }

    /// Changes the rings only where they meet. Gives nothing if that is not enough.
    fn untangle(&mut self) -> Option<()> {
        let Self { input, contacts, chains, boundary, nesting, rings, .. } = self;
        let steps = &mut Steps(STEPS_PER_POINT * input.points().len());
        contacts.find(input, steps)?;
        if !contacts.are_any() {
            return nesting.arrange(input, steps, rings);
        }
        contacts.split(input, chains);
        boundary.trace(chains, steps)?;
        nesting.arrange(&boundary.rings, steps, rings)
    }

    fn overlay(&mut self) {
        self.overlay.clear();
        for ring in self.input.iter() {
            let points = ring.iter().map(|point| IntPoint::new(point.x, point.y));
            self.overlay.add_path_iter(points, ShapeType::Subject);
        }
        for ring in self.overlay.overlay(OverlayRule::Subject, FillRule::NonZero).iter().flatten() {
            self.rings.push(ring.iter().map(|point| TilePoint { x: point.x, y: point.y }));
        }
    }
}

/// Whether a triangle or quadrilateral turns the right way at every corner, and so is valid as it
/// is. With more corners that would prove nothing: a five-pointed star does so too.
fn is_convex_shell(ring: &[TilePoint]) -> bool {
    match *ring {
        [a, b, c] => turn(a, b, c) > 0,
        [a, b, c, d] => [turn(a, b, c), turn(b, c, d), turn(c, d, a), turn(d, a, b)]
            .iter()
            .all(|&turn| turn > 0),
        _ => false,
    }
}
