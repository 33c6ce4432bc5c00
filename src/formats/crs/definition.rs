//! A coordinate system's parts, in whatever syntax they came.

use std::f64::consts::PI;

pub const DEGREE: f64 = PI / 180.0;

#[derive(Default)]
pub struct Definition {
    pub name: String,
    pub code: Option<u32>,
    /// The EPSG code of the geographic system that it is built on.
    pub base_code: Option<u32>,
    /// The names of that system and of its datum.
    pub datum_names: Vec<String>,
    /// The semi-major axis in metres, and the inverse flattening, which is 0 for a sphere.
    pub ellipsoid: (f64, f64),
    /// In degrees east of Greenwich.
    pub prime_meridian: f64,
    /// Helmert parameters, as PROJ's `towgs84` takes them.
    pub shift: Option<Vec<f64>>,
    /// The unit of the coordinates, in metres or radians.
    pub unit: f64,
    /// The projection, if there is one.
    pub method: Option<String>,
    /// In metres and degrees.
    pub parameters: Vec<(String, f64)>,
    /// Whether an axis points west or south in a projection that is not polar.
    pub is_mirrored: bool,
    /// A PROJ string that the definition carries, as GDAL's WKT does where WKT cannot say enough.
    pub words: Option<String>,
}

/// An angular unit in degrees. Files round it, so that 90° would no longer be the pole.
pub fn in_degrees(radians: f64) -> f64 {
    let degrees = radians / DEGREE;
    [1.0, 0.9].into_iter().find(|exact| (degrees - exact).abs() < 1e-9).unwrap_or(degrees)
}
