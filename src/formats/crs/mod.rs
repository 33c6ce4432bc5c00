//! Coordinate systems, and the conversion from each to WGS 84, with proj4rs.
//!
//! proj4rs takes only PROJ strings. [`wkt`] and [`projjson`] parse the other syntaxes into a
//! [`definition`], and [`recipe`] makes a PROJ string of that or of an EPSG code, with the help of
//! [`methods`] for the projection and [`datums`] for the datum.
//!
//! Datums are shifted by Helmert parameters, never by grids. A system that cannot be converted for
//! certain is refused by name, so that its features are not drawn in the wrong spot.

mod datums;
mod definition;
mod methods;
mod names;
mod projjson;
mod recipe;
mod wkt;

use std::collections::{BTreeSet, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

pub use names::code_named;
use proj4rs::Proj;
use recipe::{Recipe, refusal};

use super::error::{ParseError, ReadError, invalid};
use crate::model::{LonLat, excerpt, lock};

/// Results are rounded to a tenth of a millimetre, which hides the last bits of the arithmetic.
const STEPS_PER_DEGREE: f64 = 1e9;

/// What a file says of its coordinates.
#[derive(Clone, Copy)]
pub enum Declared<'a> {
    /// The file names no system, so it is taken to be in WGS 84.
    Nothing,
    Epsg(u32),
    /// A name such as `EPSG:2154`, or a definition in WKT, PROJJSON or PROJ's own syntax.
    Text(&'a str),
    /// A code, and the definition to use if the code is not known.
    Both(u32, &'a str),
}

/// A coordinate system that can be converted to WGS 84. The default is WGS 84 itself.
#[derive(Default)]
pub struct Crs {
    /// `None` where the coordinates serve as they are.
    conversion: Option<Conversion>,
    /// A warning that the conversion may be inexact.
    caveat: Option<String>,
}

/// The transformation from one system to WGS 84.
struct Conversion {
    name: String,
    from: Proj,
    to: Proj,
    /// The factor that turns coordinates into what `from` takes, which is radians if they are
    /// angles.
    scale: f64,
    /// Whether some position was too large to be in degrees. See [`Crs::degrees_warning`].
    has_met_lengths: AtomicBool,
}

impl Crs {
    fn new(declared: Declared<'_>) -> Result<Self, ReadError> {
        let recipe = match declared {
            Declared::Nothing | Declared::Epsg(4326) => return Ok(Self::default()),
            Declared::Epsg(code) => Recipe::from_code(code),
            Declared::Text(text) => Recipe::from_text(text),
            Declared::Both(code, text) => {
                Recipe::from_code(code).or_else(|error| Recipe::from_text(text).map_err(|_| error))
            }
        };
        Self::build(recipe?)
    }

    fn build(recipe: Recipe) -> Result<Self, ReadError> {
        let Recipe { name, proj_string, angular_unit, caveat } = recipe;
        // The string may come from an upload, so a panic in proj4rs must only refuse that file.
        let parse = |text: &str| match catch_unwind(|| Proj::from_proj_string(text)) {
            Ok(Ok(proj)) if proj.has_inverse() && !proj.is_geocent() => Ok(proj),
            Ok(Err(error)) => Err(refusal(&name, format!("its definition is not read ({error})"))),
            _ => Err(refusal(&name, "it is not a map's plane, nor longitude and latitude")),
        };
        let from = parse(&proj_string)?;
        let to = parse("+proj=longlat +datum=WGS84")?;
        let caveat = caveat
            .or_else(|| datums::caveat_of_shift(&proj_string))
            .map(|caveat| format!("The coordinate system {} {caveat}.", excerpt(&name)));

        // A system that is as good as WGS 84 is not converted, so its positions keep every digit.
        let is_degrees = from.is_latlong() && (angular_unit.to_degrees() - 1.0).abs() < 1e-9;
        if is_degrees && from.from_greenwich() == 0.0 && !datums::shifts(&proj_string) {
            return Ok(Self { conversion: None, caveat });
        }
        let scale = if from.is_latlong() { angular_unit } else { 1.0 };
        let conversion = Conversion { name, from, to, scale, has_met_lengths: false.into() };
        Ok(Self { conversion: Some(conversion), caveat })
    }

    /// Whether the coordinates serve as they are.
    pub fn is_wgs84(&self) -> bool {
        self.conversion.is_none()
    }

    /// Whether the coordinates are lengths, not angles.
    pub fn is_projected(&self) -> bool {
        self.conversion.as_ref().is_some_and(|conversion| !conversion.from.is_latlong())
    }

    /// A warning, if the system is projected but all the positions so far could be in degrees. The
    /// file or the setting then probably names the wrong system.
    fn degrees_warning(&self) -> Option<String> {
        let conversion = self.conversion.as_ref().filter(|_| self.is_projected())?;
        (!conversion.has_met_lengths.load(Relaxed)).then(|| {
            format!(
                "The coordinates were read as lengths in {}, but all of them could be degrees. If \
                 they are, set crs=EPSG:4326.",
                excerpt(&conversion.name)
            )
        })
    }

    /// Converts `positions`, whose `lon` and `lat` hold this system's x and y until then.
    #[inline]
    pub fn to_wgs84(&self, positions: &mut [LonLat]) -> Result<(), ParseError> {
        let Some(conversion) = &self.conversion else { return Ok(()) };
        for position in positions {
            let LonLat { lon: x, lat: y } = *position;
            let Some(converted) = conversion.apply(x, y) else {
                let name = excerpt(&conversion.name);
                return invalid(format!("({x:?}, {y:?}) is outside the coordinate system {name}"));
            };
            *position = converted;
        }
        Ok(())
    }
}

impl Conversion {
    /// Returns `None` for coordinates that stand for no position on the globe.
    fn apply(&self, x: f64, y: f64) -> Option<LonLat> {
        let mut point = (x * self.scale, y * self.scale, 0.0);
        // Nothing on Earth is this far out in any unit, and some projections would wrap around.
        if !(x.abs() < 1e9 && y.abs() < 1e9) {
            return None;
        }
        if !self.has_met_lengths.load(Relaxed) && (x.abs() > 360.0 || y.abs() > 90.0) {
            self.has_met_lengths.store(true, Relaxed);
        }
        let transform = || proj4rs::transform::transform(&self.from, &self.to, &mut point);
        catch_unwind(AssertUnwindSafe(transform)).ok()?.ok()?;
        let round = |angle: f64| (angle.to_degrees() * STEPS_PER_DEGREE).round() / STEPS_PER_DEGREE;
        let (lon_radians, lat_radians, _height) = point;
        let lon = round(lon_radians);
        let lat = round(lat_radians);
        (lon.is_finite() && lat.abs() <= 90.0).then_some(LonLat { lon, lat })
    }
}

/// The systems that one source uses. There can be several, as each row may name its own.
pub struct Systems {
    /// The setting `crs`, which wins over whatever the file says.
    given: Option<Arc<Crs>>,
    /// The declared systems that have a code, so that each is built only once.
    by_code: Mutex<HashMap<u32, Arc<Crs>>>,
    /// The same for those that are given as text, as every part of a source may repeat one.
    by_text: Mutex<HashMap<String, Arc<Crs>>>,
    /// All the systems that the file itself has named.
    declared: Mutex<Vec<Arc<Crs>>>,
}

impl Systems {
    /// Takes the setting `crs`, and fails if that names a system which cannot be used.
    pub fn new(setting: Option<&str>) -> Result<Self, ReadError> {
        let given = setting.map(|text| Crs::new(Declared::Text(text))).transpose()?;
        Ok(Self {
            given: given.map(Arc::new),
            by_code: Mutex::default(),
            by_text: Mutex::default(),
            declared: Mutex::default(),
        })
    }

    /// Whether the setting `crs` is set, so that what the file declares does not matter.
    pub fn is_given(&self) -> bool {
        self.given.is_some()
    }

    /// The system to read coordinates in: the setting's, or else the declared one.
    pub fn resolve(&self, declared: Declared<'_>) -> Result<Arc<Crs>, ReadError> {
        let code = if let Declared::Epsg(code) = declared { Some(code) } else { None };
        let text = if let Declared::Text(text) = declared { Some(text) } else { None };
        let cached = || match text {
            Some(text) => lock(&self.by_text).get(text).cloned(),
            None => lock(&self.by_code).get(&code?).cloned(),
        };
        if let Some(known) = self.given.clone().or_else(cached) {
            return Ok(known);
        }
        let crs = Arc::new(Crs::new(declared)?);
        lock(&self.declared).push(crs.clone());
        if let Some(code) = code {
            lock(&self.by_code).insert(code, crs.clone());
        }
        if let Some(text) = text {
            lock(&self.by_text).insert(text.into(), crs.clone());
        }
        Ok(crs)
    }

    /// Warnings about the systems that were used.
    pub fn caveats(&self) -> BTreeSet<String> {
        let declared = lock(&self.declared);
        let used = || self.given.iter().chain(&*declared);
        let mut caveats: BTreeSet<String> = used().filter_map(|crs| crs.caveat.clone()).collect();
        // If any projected system has met lengths, the file is not simply in degrees.
        let degrees_warnings: Option<Vec<_>> =
            used().filter(|crs| crs.is_projected()).map(|crs| crs.degrees_warning()).collect();
        caveats.extend(degrees_warnings.unwrap_or_default());
        caveats
    }
}
