//! Reads geometries with geozero into the structure that our own readers fill, so that the two
//! can be timed on the same work.

use geozero::GeomProcessor;
use geozero::error::{GeozeroError, Result};

use crate::model::{Geometry, InputLimits, Kind, LonLat};

/// Builds a [`Geometry`] from geozero's calls, and checks the limits as early as those allow.
pub struct Builder<'a> {
    pub geometry: Geometry,
    limits: &'a InputLimits,
    /// The index of the first position of the open path.
    path_start: usize,
    is_in_polygon: bool,
    /// How many collections are open.
    depth: usize,
}

impl<'a> Builder<'a> {
    pub fn new(limits: &'a InputLimits) -> Self {
        Self {
            geometry: Geometry::default(),
            limits,
            path_start: 0,
            is_in_polygon: false,
            depth: 0,
        }
    }

    #[inline]
    fn check(&self, more_positions: usize) -> Result<()> {
        let positions = self.geometry.positions.len() + more_positions;
        let size = positions.max(self.geometry.nodes.len() / 2);
        if size > self.limits.max_vertices || self.depth > self.limits.max_nesting {
            return Err(GeozeroError::GeometryFormat);
        }
        Ok(())
    }

    #[inline]
    fn begin_path(&mut self, count: usize) -> Result<()> {
        self.path_start = self.geometry.positions.len();
        self.check(count)
    }

    #[inline]
    fn end_path(&mut self, kind: Kind) -> Result<()> {
        self.geometry.end_path(kind, self.path_start);
        Ok(())
    }

    #[inline]
    fn begin_parent(&mut self, kind: Kind, count: usize) -> Result<()> {
        self.geometry.push_parent(kind, count);
        self.check(0)
    }
}

impl GeomProcessor for Builder<'_> {
    #[inline]
    fn xy(&mut self, lon: f64, lat: f64, _: usize) -> Result<()> {
        self.geometry.positions.push(LonLat { lon, lat });
        Ok(())
    }

    fn empty_point(&mut self, _: usize) -> Result<()> {
        self.begin_path(0)?;
        self.end_path(Kind::Point)
    }

    #[inline]
    fn point_begin(&mut self, _: usize) -> Result<()> {
        self.begin_path(1)
    }

    #[inline]
    fn point_end(&mut self, _: usize) -> Result<()> {
        self.end_path(Kind::Point)
    }

    fn multipoint_begin(&mut self, count: usize, _: usize) -> Result<()> {
        self.begin_path(count)
    }

    fn multipoint_end(&mut self, _: usize) -> Result<()> {
        self.end_path(Kind::MultiPoint)
    }

    #[inline]
    fn linestring_begin(&mut self, _: bool, count: usize, _: usize) -> Result<()> {
        self.begin_path(count)
    }

    #[inline]
    fn linestring_end(&mut self, _: bool, index: usize) -> Result<()> {
        self.end_path(match (self.is_in_polygon, index) {
            (false, _) => Kind::LineString,
            (true, 0) => Kind::Shell,
            (true, _) => Kind::Hole,
        })
    }

    #[inline]
    fn polygon_begin(&mut self, _: bool, count: usize, _: usize) -> Result<()> {
        self.is_in_polygon = true;
        self.begin_parent(Kind::Polygon, count)
    }

    #[inline]
    fn polygon_end(&mut self, _: bool, _: usize) -> Result<()> {
        self.is_in_polygon = false;
        Ok(())
    }

    fn multilinestring_begin(&mut self, count: usize, _: usize) -> Result<()> {
        self.begin_parent(Kind::MultiLineString, count)
    }

    fn multipolygon_begin(&mut self, count: usize, _: usize) -> Result<()> {
        self.begin_parent(Kind::MultiPolygon, count)
    }

    fn geometrycollection_begin(&mut self, count: usize, _: usize) -> Result<()> {
        self.depth += 1;
        self.begin_parent(Kind::Collection, count)
    }

    fn geometrycollection_end(&mut self, _: usize) -> Result<()> {
        self.depth -= 1;
        Ok(())
    }
}
