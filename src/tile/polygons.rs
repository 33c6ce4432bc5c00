//! Makes valid polygons of rounded rings, whatever the source or the rounding did to them.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay, ShapeType};
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::solver::Solver;
use i_overlay::i_float::int::point::IntPoint;

use super::frame::TilePoint;
use super::paths::{Paths, doubled_area};

/// Takes rings that may cross themselves and each other, and gives the polygons that they enclose.
pub(super) struct Polygons {
    input: Paths,
    overlay: Overlay<i32>,
    /// What [`resolve`](Self::resolve) found: each shell, followed by its holes.
    pub rings: Paths,
}

impl Default for Polygons {
    fn default() -> Self {
        let overlay = Overlay::new_custom(0, IntOverlayOptions::ogc(), Solver::default());
        Self { input: Paths::default(), overlay, rings: Paths::default() }
    }
}

impl Polygons {
    pub fn clear(&mut self) {
        self.input.clear();
        self.rings.clear();
    }

    pub fn has_input(&self) -> bool {
        !self.input.is_empty()
    }

    /// Adds a ring. Whether it is a shell or a hole goes by the way that it winds.
    pub fn add_ring(&mut self, ring: &[TilePoint]) {
        self.input.push(ring.iter().copied());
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
    }

    /// Fills `rings` with the area where the input's windings do not cancel.
    pub fn resolve(&mut self) {
        if self.input.is_empty() {
            return;
        }
        // Small shapes round to a few corners, and most of those can do without the overlay.
        if self.input.len() == 1 && is_convex_shell(self.input.points()) {
            self.rings.push(self.input.points().iter().copied());
            return;
        }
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
    let corner = |i: usize| [0, 1, 2].map(|step| ring[(i + step) % ring.len()]);
    matches!(ring.len(), 3 | 4) && (0..ring.len()).all(|i| doubled_area(&corner(i)) > 0)
}
