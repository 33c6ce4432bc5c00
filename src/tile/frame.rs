//! A tile's own coordinate space.

use crate::model::{Cell, LonLat, Rect, World};

/// Units to a side of a tile.
pub const EXTENT: i32 = 4096;
/// The widest buffer that can be asked for: one whole tile.
pub const MAX_BUFFER: u16 = 4096;
/// How far outside the tile shapes are cut, so that no outline is drawn along its edge.
const CLIP_MARGIN: i32 = 64;

/// A position in whole tile units, from the tile's north-west corner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TilePoint {
    pub x: i32,
    pub y: i32,
}

/// A position in tile units, before rounding.
pub type Exact = [f64; 2];

pub fn round([x, y]: Exact) -> TilePoint {
    // Positions are clipped by now, so the bias makes them positive, and the cast a floor.
    const BIAS: i32 = 4 * EXTENT;
    let round = |value: f64| (value + (f64::from(BIAS) + 0.5)) as i32 - BIAS;
    TilePoint { x: round(x), y: round(y) }
}

#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub cell: Cell,
    origin: World,
    /// The size of a tile unit on the plane.
    pub unit: i64,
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

    fn rect(self, margin: i32) -> Rect {
        let tile = self.cell.rect();
        tile.shifted(self.origin.x - tile.min.x).grown(i64::from(margin) * self.unit)
    }

    /// A feature is in the tile if it touches this.
    pub fn reach(self) -> Rect {
        self.rect(self.buffer)
    }

    /// Shapes are cut to this.
    pub fn window(self) -> Rect {
        self.rect(self.margin())
    }

    fn margin(self) -> i32 {
        self.buffer + CLIP_MARGIN
    }

    /// The least and greatest coordinate of [`window`](Self::window), in tile units.
    pub fn window_limits(self) -> [f64; 2] {
        [-self.margin(), EXTENT + self.margin()].map(f64::from)
    }

    /// The least and greatest coordinate of [`reach`](Self::reach), in tile units.
    pub fn reach_limits(self) -> [f64; 2] {
        [-self.buffer, EXTENT + self.buffer].map(f64::from)
    }

    #[inline]
    pub fn exact(self, point: World) -> Exact {
        let scale = 1.0 / self.unit as f64;
        [(point.x - self.origin.x) as f64 * scale, (point.y - self.origin.y) as f64 * scale]
    }

    /// Rounds a point feature, keeping it on its own side of the tile's borders.
    #[inline]
    pub fn snap(self, point: World) -> TilePoint {
        let snap = |offset: i64| {
            let shift = self.unit.trailing_zeros();
            let (floor, nearest) = (offset >> shift, (offset + self.unit / 2) >> shift);
            (if nearest % i64::from(EXTENT) == 0 { floor } else { nearest }) as i32
        };
        TilePoint { x: snap(point.x - self.origin.x), y: snap(point.y - self.origin.y) }
    }

    /// The position in degrees, to a few more decimals than a tile unit needs.
    pub fn degrees(self, point: TilePoint) -> LonLat {
        let Cell { z, x, y } = self.cell;
        let along = |tile: u32, units: i32| {
            (f64::from(tile) + f64::from(units) / f64::from(EXTENT)) / f64::from(1_u32 << z)
        };
        let LonLat { lon, lat } = LonLat::unproject(along(x, point.x), along(y, point.y));
        let scale = 10_u64.pow((5 + u32::from(z) / 3).min(13)) as f64;
        LonLat { lon: (lon * scale).round() / scale, lat: (lat * scale).round() / scale }
    }
}
