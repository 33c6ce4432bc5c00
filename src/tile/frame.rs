//! A tile's own coordinate space, in which x grows eastwards and y southwards.

use crate::model::{Cell, LonLat, Rect, WORLD, World};

/// How many tile units make a side of a tile.
pub(super) const EXTENT: i32 = 4096;
/// The widest buffer that can be asked for: one whole tile.
pub const MAX_BUFFER: u16 = 4096;
/// How far outside the tile and its buffer shapes are cut, so that a map does not show the cut as
/// an outline along the tile's edge.
const CLIP_MARGIN: i32 = 64;

/// A tile's buffer can reach across the antimeridian, so features are sought around the tile where
/// it is, and around its copies one world to the west and one to the east.
pub(super) const SHIFTS: [i64; 3] = [0, -WORLD, WORLD];

/// The boxes on the plane that a feature must touch one of, to be in a tile that has a buffer.
pub fn reach_of(cell: Cell, buffer: u16) -> impl Iterator<Item = Rect> {
    Frame::new(cell, buffer).buffered_copies().map(|(_, rect)| rect)
}

/// A position in whole tile units, from the tile's north-west corner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TilePoint {
    pub x: i32,
    pub y: i32,
}

impl TilePoint {
    /// The next point to the east, or to the west where that would leave the tile.
    pub fn neighbour_in_x(self) -> Self {
        Self { x: neighbour(self.x), ..self }
    }

    /// The next point to the south, or to the north where that would leave the tile.
    pub fn neighbour_in_y(self) -> Self {
        Self { y: neighbour(self.y), ..self }
    }
}

fn neighbour(coordinate: i32) -> i32 {
    if coordinate >= EXTENT { coordinate - 1 } else { coordinate + 1 }
}

/// A position in tile units, before rounding.
pub(super) type ExactPoint = [f64; 2];

/// A box around a tile: its least and its greatest coordinates, in tile units.
#[derive(Clone, Copy)]
pub(super) struct Window {
    pub min: ExactPoint,
    pub max: ExactPoint,
}

impl Window {
    /// The tile, grown by `margin` on every side.
    fn with_margin(margin: i32) -> Self {
        Self { min: [f64::from(-margin); 2], max: [f64::from(EXTENT + margin); 2] }
    }
}

/// The nearest whole position to one that has been clipped.
pub(super) fn round([x, y]: ExactPoint) -> TilePoint {
    // The bias makes any clipped coordinate positive, so that the cast rounds down.
    const BIAS: i32 = 4 * EXTENT;
    let round = |value: f64| (value + (f64::from(BIAS) + 0.5)) as i32 - BIAS;
    TilePoint { x: round(x), y: round(y) }
}

/// Converts between the world's plane and the units of one tile.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    pub cell: Cell,
    /// The tile's north-west corner on the plane, after any [shift](Self::shifted).
    origin: World,
    /// The size of a tile unit on the plane.
    pub unit: i64,
    /// How far beyond the tile features are taken from, in tile units.
    buffer: i32,
}

impl Frame {
    pub fn new(cell: Cell, buffer: u16) -> Self {
        let unit = cell.side() / i64::from(EXTENT);
        Self { cell, origin: cell.rect().min, unit, buffer: buffer.into() }
    }

    /// The same tile, moved along the plane by whole turns of the globe.
    pub fn shifted(self, dx: i64) -> Self {
        Self { origin: World { x: self.origin.x + dx, ..self.origin }, ..self }
    }

    /// The tile on the plane, grown by `margin` tile units on every side.
    fn rect(self, margin: i32) -> Rect {
        let tile = self.cell.rect();
        tile.shifted(self.origin.x - tile.min.x).grown(i64::from(margin) * self.unit)
    }

    /// The tile with its buffer, on the plane. A feature is in the tile if it touches this.
    pub fn buffered_rect(self) -> Rect {
        self.rect(self.buffer)
    }

    /// The copies of that box that reach the plane, each with the index of its shift.
    pub fn buffered_copies(self) -> impl Iterator<Item = (usize, Rect)> {
        let copies = SHIFTS.into_iter().map(move |shift| self.shifted(shift).buffered_rect());
        // Sharing only a border with the world does not count, since no feature lies on one.
        copies.enumerate().filter(|(_, rect)| rect.grown(-1).overlaps(Cell::ROOT.rect()))
    }

    /// What shapes are cut to, on the plane.
    pub fn clip_rect(self) -> Rect {
        self.rect(self.clip_margin())
    }

    fn clip_margin(self) -> i32 {
        self.buffer + CLIP_MARGIN
    }

    /// The same as [`clip_rect`](Self::clip_rect), in tile units.
    pub fn clip_window(self) -> Window {
        Window::with_margin(self.clip_margin())
    }

    /// The same as [`buffered_rect`](Self::buffered_rect), in tile units.
    pub fn buffered_window(self) -> Window {
        Window::with_margin(self.buffer)
    }

    /// The part of the plane between -180° and 180°, in tile units.
    pub fn map_window(self) -> Window {
        let Rect { min, max } = Cell::ROOT.rect();
        Window { min: [self.exact(min)[0], f64::MIN], max: [self.exact(max)[0], f64::MAX] }
    }

    /// If what is drawn in this frame goes all round the globe, a frame of the same tile that takes
    /// in every longitude with no need of a shifted copy.
    pub fn around_globe(self) -> Option<Self> {
        let Rect { min, max } = self.clip_rect();
        let buffer = || (EXTENT << self.cell.z) - EXTENT;
        (max.x - min.x >= WORLD).then(|| Self { buffer: buffer(), ..self })
    }

    /// A position on the plane in tile units, unrounded.
    #[inline]
    pub fn exact(self, point: World) -> ExactPoint {
        let scale = 1.0 / self.unit as f64;
        [(point.x - self.origin.x) as f64 * scale, (point.y - self.origin.y) as f64 * scale]
    }

    /// Rounds the position of a point feature. It is rounded down where the nearest unit is on a
    /// tile's border, so that it stays in the tile that counts it.
    #[inline]
    pub fn snap(self, point: World) -> TilePoint {
        let snap = |offset: i64| {
            let shift = self.unit.trailing_zeros();
            let floor = offset >> shift;
            let nearest = (offset + self.unit / 2) >> shift;
            (if nearest % i64::from(EXTENT) == 0 { floor } else { nearest }) as i32
        };
        TilePoint { x: snap(point.x - self.origin.x), y: snap(point.y - self.origin.y) }
    }

    /// The position on the plane in degrees, to a few more decimals than a tile unit needs.
    pub fn degrees(self, point: TilePoint) -> LonLat {
        let world_fraction =
            |origin: i64, units: i32| (origin + i64::from(units) * self.unit) as f64 / WORLD as f64;
        let x = world_fraction(self.origin.x, point.x);
        let y = world_fraction(self.origin.y, point.y);
        let LonLat { lon, lat } = LonLat::unproject(x, y);
        // Three zooms make a unit 8 times smaller, which takes about one more decimal.
        let decimals = (5 + u32::from(self.cell.z) / 3).min(13);
        let scale = 10_u64.pow(decimals) as f64;
        LonLat { lon: (lon * scale).round() / scale, lat: (lat * scale).round() / scale }
    }
}
