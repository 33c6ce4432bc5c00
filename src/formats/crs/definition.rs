//! A coordinate system's parts, in whatever syntax they came.

use std::f64::consts::PI;

/// One degree, in radians.
pub const DEGREE: f64 = PI / 180.0;

/// The shape that a datum gives the Earth.
#[derive(Clone, Copy, Default)]
pub struct Ellipsoid {
    /// In metres.
    pub semi_major_axis: f64,
    /// It is 0 for a sphere, as in WKT.
    pub inverse_flattening: f64,
}

/// What WKT or PROJJSON says of a horizontal coordinate system. Names are as the file spells them.
///
/// A system of another kind, such as a building site's grid, has only its name and its code.
#[derive(Default)]
pub struct Definition {
    pub name: String,
    /// The system's own EPSG code.
    pub code: Option<u32>,
    /// The EPSG code of the geographic system that it is built on.
    pub base_code: Option<u32>,
    /// The names of that system and of its datum.
    pub datum_names: Vec<String>,
    pub ellipsoid: Ellipsoid,
    /// In degrees east of Greenwich.
    pub prime_meridian: f64,
    /// Helmert parameters, as PROJ's `towgs84` takes them.
    pub shift: Option<Vec<f64>>,
    /// The unit of the coordinates, in metres or radians.
    pub unit: f64,
    /// The name of the projection. A geographic system has none.
    pub method: Option<String>,
    /// The projection's parameters by name, in metres and degrees.
    pub parameters: Vec<(String, f64)>,
    /// Whether an axis points west or south in a projection that is not polar.
    pub is_mirrored: bool,
    /// A PROJ string that the definition carries, as GDAL's WKT does where WKT cannot say enough.
    pub proj_string: Option<String>,
}

/// Converts an angular unit from radians to degrees.
///
/// Files round the size of a degree and of a grad, which would move 90° off the pole. A unit that
/// is close to one of them is therefore taken to be exactly that.
pub fn in_degrees(radians: f64) -> f64 {
    let degrees = radians / DEGREE;
    [1.0, 0.9].into_iter().find(|exact| (degrees - exact).abs() < 1e-9).unwrap_or(degrees)
}
