//! Makes valid polygons of rounded rings, whatever the source or the rounding did to them.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay, ShapeType};
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::core::solver::Solver;
use i_overlay::i_float::int::point::IntPoint;

use super::frame::{EXTENT, TilePoint};

/// Lines or rings in one buffer.
#[derive(Default)]
pub struct Paths {
    points: Vec<TilePoint>,
    ends: Vec<usize>,
}

impl Paths {
    pub fn clear(&mut self) {
        self.points.clear();
        self.ends.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Adds a path, unless it has no points.
    pub fn push(&mut self, path: impl IntoIterator<Item = TilePoint>) {
        let start = self.points.len();
        self.points.extend(path);
        self.ends.extend((self.points.len() > start).then_some(self.points.len()));
    }

    pub fn iter(&self) -> impl Iterator<Item = &[TilePoint]> {
        let starts = [0].iter().chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.points[start..end])
    }
}

/// Twice a ring's area: positive for a shell, as MVT has it, and negative for a hole.
pub fn doubled_area(ring: &[TilePoint]) -> i64 {
    let edges = ring.iter().zip(ring.iter().cycle().skip(1));
    edges.map(|(a, b)| i64::from(a.x) * i64::from(b.y) - i64::from(a.y) * i64::from(b.x)).sum()
}

/// The neighbour of `point` along one axis, on the side that stays in the tile.
pub fn step_aside(point: TilePoint, along_x: bool) -> TilePoint {
    let step = |value: i32| if value >= EXTENT { value - 1 } else { value + 1 };
    match along_x {
        true => TilePoint { x: step(point.x), ..point },
        false => TilePoint { y: step(point.y), ..point },
    }
}

/// Rings going in, and the polygons that they enclose coming out.
pub struct Polygons {
    input: Paths,
    overlay: Overlay<i32>,
    /// Each shell followed by its holes, none with a closing vertex.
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

    pub fn add_ring(&mut self, ring: &[TilePoint]) {
        self.input.push(ring.iter().copied());
    }

    /// Adds a path as a band one unit wide, or a single point as a unit square.
    pub fn add_stroke(&mut self, path: &[TilePoint]) {
        let dot = path.first().filter(|_| path.len() == 1).map(|&at| (at, at));
        for (from, to) in path.windows(2).map(|edge| (edge[0], edge[1])).chain(dot) {
            let to = if from == to { step_aside(from, true) } else { to };
            let is_steep = (to.y - from.y).abs() > (to.x - from.x).abs();
            let aside = step_aside(from, is_steep);
            let across = TilePoint { x: to.x + aside.x - from.x, y: to.y + aside.y - from.y };
            let mut band = [from, to, across, aside];
            if doubled_area(&band) < 0 {
                band.reverse();
            }
            self.input.push(band);
        }
    }

    /// Fills `rings` with the area where the input's windings do not cancel.
    pub fn resolve(&mut self) {
        if self.input.is_empty() {
            return;
        }
        if self.input.len() == 1 && is_convex_shell(&self.input.points) {
            return self.rings.push(self.input.points.iter().copied());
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

/// Whether a triangle or quadrilateral turns the right way at every corner, and so is valid as is.
fn is_convex_shell(ring: &[TilePoint]) -> bool {
    let corner = |i: usize| [0, 1, 2].map(|step| ring[(i + step) % ring.len()]);
    matches!(ring.len(), 3 | 4) && (0..ring.len()).all(|i| doubled_area(&corner(i)) > 0)
}
