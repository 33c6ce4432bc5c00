//! Coordinate systems, and the way from each to WGS 84, with proj4rs.
//!
//! A system is known by its EPSG code, or else from its definition. Datums are shifted by Helmert
//! parameters, never by grids. What cannot be placed for certain is refused by name.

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
use recipe::{Recipe, recipe_of, refusal};

use super::ReadError;
use super::error::{ParseError, invalid};
use super::read::sinks::lock;
use crate::model::{LonLat, excerpt};

/// Results are rounded to a tenth of a millimetre, which hides the last bits of the arithmetic.
const STEPS_PER_DEGREE: f64 = 1e9;

/// What a file says of its coordinates.
#[derive(Clone, Copy)]
pub enum Declared<'a> {
    Nothing,
    Epsg(u32),
    /// A name such as `EPSG:2154`, or a definition in WKT, PROJJSON or PROJ's own syntax.
    Text(&'a str),
    /// A code, and the definition to use if the code is not known.
    Both(u32, &'a str),
}

/// A coordinate system that can be turned into WGS 84.
#[derive(Default)]
pub struct Crs {
    /// None where the coordinates serve as they are.
    conversion: Option<Conversion>,
    caveat: Option<String>,
}

struct Conversion {
    name: String,
    from: Proj,
    to: Proj,
    /// Turns coordinates into what `from` takes: radians, if they are angles.
    scale: f64,
    /// Whether it has met a position that could not be in degrees.
    has_met_lengths: AtomicBool,
}

impl Crs {
    fn new(declared: Declared<'_>) -> Result<Self, ReadError> {
        let recipe = match declared {
            Declared::Nothing | Declared::Epsg(4326) => return Ok(Self::default()),
            Declared::Epsg(code) => Recipe::of_code(code),
            Declared::Text(text) => recipe_of(text),
            Declared::Both(code, text) => {
                Recipe::of_code(code).or_else(|error| recipe_of(text).map_err(|_| error))
            }
        };
        Self::build(recipe?)
    }

    fn build(Recipe { name, words, radians, caveat }: Recipe) -> Result<Self, ReadError> {
        let parse = |words: &str| match catch_unwind(|| Proj::from_proj_string(words)) {
            Ok(Ok(proj)) if proj.has_inverse() && !proj.is_geocent() => Ok(proj),
            Ok(Err(error)) => Err(refusal(&name, format!("its definition is not read ({error})"))),
            _ => Err(refusal(&name, "it is not a map's plane, nor longitude and latitude")),
        };
        let (from, to) = (parse(&words)?, parse("+proj=longlat +datum=WGS84")?);
        let is_degrees = from.is_latlong() && (radians.to_degrees() - 1.0).abs() < 1e-9;
        let is_same = is_degrees && from.from_greenwich() == 0.0 && !datums::shifts(&words);
        let caveat = caveat.or_else(|| datums::caveat_of_shift(&words));
        let caveat =
            caveat.map(|caveat| format!("The coordinate system {} {caveat}.", excerpt(&name)));
        let scale = if from.is_latlong() { radians } else { 1.0 };
        let conversion = Conversion { name, from, to, scale, has_met_lengths: false.into() };
        Ok(Self { conversion: (!is_same).then_some(conversion), caveat })
    }

    /// Whether the coordinates serve as they are.
    pub fn is_wgs84(&self) -> bool {
        self.conversion.is_none()
    }

    /// Whether the coordinates are lengths, not angles.
    pub fn is_projected(&self) -> bool {
        self.conversion.as_ref().is_some_and(|conversion| !conversion.from.is_latlong())
    }

    /// A warning, if it is projected but all the positions so far could be in degrees.
    fn doubt(&self) -> Option<String> {
        let conversion = self.conversion.as_ref().filter(|_| self.is_projected())?;
        (!conversion.has_met_lengths.load(Relaxed)).then(|| {
            format!(
                "The coordinates were read as lengths in {}, but all of them could be degrees. If \
                 they are, set crs=EPSG:4326.",
                excerpt(&conversion.name)
            )
        })
    }

    #[inline]
    pub fn to_wgs84(&self, positions: &mut [LonLat]) -> Result<(), ParseError> {
        let Some(conversion) = &self.conversion else { return Ok(()) };
        for position in positions {
            let LonLat { lon: x, lat: y } = *position;
            let Some(placed) = conversion.apply(x, y) else {
                let name = excerpt(&conversion.name);
                return invalid(format!("({x:?}, {y:?}) is outside the coordinate system {name}"));
            };
            *position = placed;
        }
        Ok(())
    }
}

impl Conversion {
    fn apply(&self, x: f64, y: f64) -> Option<LonLat> {
        let mut point = (x * self.scale, y * self.scale, 0.0);
        // Beyond any place on Earth in any unit, where some projections would wrap around.
        if !(x.abs() < 1e9 && y.abs() < 1e9) {
            return None;
        }
        if !self.has_met_lengths.load(Relaxed) && (x.abs() > 360.0 || y.abs() > 90.0) {
            self.has_met_lengths.store(true, Relaxed);
        }
        let transform = || proj4rs::transform::transform(&self.from, &self.to, &mut point);
        catch_unwind(AssertUnwindSafe(transform)).ok()?.ok()?;
        let round = |angle: f64| (angle.to_degrees() * STEPS_PER_DEGREE).round() / STEPS_PER_DEGREE;
        let (lon, lat) = (round(point.0), round(point.1));
        (lon.is_finite() && lat.abs() <= 90.0).then_some(LonLat { lon, lat })
    }
}

/// The systems that one file uses.
pub struct Systems {
    /// The setting `crs`, which wins over whatever the file says.
    given: Option<Arc<Crs>>,
    by_code: Mutex<HashMap<u32, Arc<Crs>>>,
    /// Those that the file itself names.
    declared: Mutex<Vec<Arc<Crs>>>,
}

impl Systems {
    pub fn new(setting: Option<&str>) -> Result<Self, ReadError> {
        let given = setting.map(|text| Crs::new(Declared::Text(text))).transpose()?;
        Ok(Self {
            given: given.map(Arc::new),
            by_code: Mutex::default(),
            declared: Mutex::default(),
        })
    }

    pub fn is_given(&self) -> bool {
        self.given.is_some()
    }

    pub fn resolve(&self, declared: Declared<'_>) -> Result<Arc<Crs>, ReadError> {
        let code = if let Declared::Epsg(code) = declared { Some(code) } else { None };
        let cached = || lock(&self.by_code).get(&code?).cloned();
        if let Some(known) = self.given.clone().or_else(cached) {
            return Ok(known);
        }
        let crs = Arc::new(Crs::new(declared)?);
        lock(&self.declared).push(crs.clone());
        lock(&self.by_code).extend(code.map(|code| (code, crs.clone())));
        Ok(crs)
    }

    /// Warnings about the systems that were used.
    pub fn caveats(&self) -> BTreeSet<String> {
        let declared = lock(&self.declared);
        let used = || self.given.iter().chain(&*declared);
        let doubts: Option<Vec<_>> =
            used().filter(|crs| crs.is_projected()).map(|crs| crs.doubt()).collect();
        used().filter_map(|crs| crs.caveat.clone()).chain(doubts.unwrap_or_default()).collect()
    }
}
