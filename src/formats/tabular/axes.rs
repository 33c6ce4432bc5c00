//! Chooses a column for each axis. The two are chosen together, as a pair whose names differ only
//! in the axis and whose cells can be coordinates.

use super::axis_parts::{self, Candidate};
use super::coordinates::Axis;
use super::names::{Family, has_any};
use super::placement::{Axes, FoundPlacement, Placement};
use super::sample::{Evidence, Sample};
use super::vocabulary::{DOUBTS, PLACES, QUALITIES};
use crate::formats::error::ReadError;

/// Pairs are compared with each other, so no more columns than this are looked at for each axis.
const MAX_CANDIDATES: usize = 256;

/// How surely the names of a pair mean the rows' own positions, the surest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tier {
    /// `x` and `y`, where the setting `crs` is projected.
    Projected,
    /// `lon` and `lat`.
    Plain,
    /// `gps_lon` and `gps_lat`.
    Place,
    /// `pickup_lon` and `pickup_lat`.
    Qualified,
    /// `x` and `y`, or `x_coord` and `y_coord`.
    Plane,
    /// `lon_deg` with `lon_min`, which often lack their signs.
    InParts,
    /// `stop_lon` and `lat`, whose names do not show that they belong together.
    Unmatched,
    /// `min_lon` and `min_lat`, or `Länge` and `Breite`.
    Doubtful,
}

/// Two columns that may be the coordinates.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    lon: &'a Candidate,
    lat: &'a Candidate,
    tier: Tier,
}

impl Pair<'_> {
    fn evidence(&self) -> Evidence {
        self.lon.evidence.min(self.lat.evidence)
    }

    /// Whether both names have English words for their axes that stand alone.
    pub fn is_usual(&self) -> bool {
        self.lon.name.is_usual && self.lat.name.is_usual
    }

    /// Whether the names show well enough what the columns are, so that no warning is needed.
    pub fn is_sure(&self) -> bool {
        self.tier < Tier::Unmatched
    }

    /// Whether they are simply called longitude and latitude.
    pub fn is_plain(&self) -> bool {
        self.tier == Tier::Plain && self.is_usual()
    }

    /// Whether it serves only where nothing else does.
    pub fn is_doubtful(&self) -> bool {
        self.tier == Tier::Doubtful
    }

    /// The order within a tier: short and usual names first, and `lon` with `lat` before `lon` with
    /// `latitude`.
    fn rank(&self) -> impl Ord + use<> {
        let lon = &self.lon.name;
        let lat = &self.lat.name;
        let is_mixed = (lon.spelling == 0) != (lat.spelling == 0) || lon.others != lat.others;
        let has_minutes = has_any(&lon.others, &["dms"]) || has_any(&lat.others, &["dms"]);
        let words = lon.others.len() + lat.others.len();
        let by_kind = (!self.is_usual(), has_minutes, words, is_mixed);
        (by_kind, lon.spelling, lat.spelling, lon.column, lat.column)
    }
}

/// The columns of a table whose names mention an axis.
pub struct Candidates<'a> {
    sample: &'a Sample<'a>,
    all: Vec<Candidate>,
}

impl<'a> Candidates<'a> {
    pub fn new(sample: &'a Sample<'a>) -> Self {
        Self { sample, all: axis_parts::candidates(sample, MAX_CANDIDATES) }
    }

    fn on(&self, axis: Axis) -> impl Iterator<Item = &Candidate> + Clone {
        self.all.iter().filter(move |candidate| candidate.name.axis == axis)
    }

    /// The tier of a pair of columns that are named as this one is, if they can be a pair.
    fn tier_of(&self, candidate: &Candidate) -> Option<Tier> {
        let stem = &candidate.stem;
        let is_place = stem.iter().all(|word| PLACES.contains(&word.as_str()));
        // Only its cells can show that such a name is not chance.
        let is_proven = candidate.evidence == Evidence::For;
        let name = &candidate.name;
        let numbers = || self.sample.numbers(name.column);
        let has_fractions = || is_proven && numbers().any(|number| number.fract() != 0.0);
        // Errors are small or whole, and never negative. `speed_camera_lat` is none of those.
        let is_like_a_position =
            || has_fractions() && numbers().any(|number| !(0.0..1.0).contains(&number));
        let near_words = name.others.get(name.position.saturating_sub(1)..).unwrap_or_default();
        match name.family {
            Family::Angles if has_any(stem, QUALITIES) && !is_like_a_position() => None,
            Family::Angles if has_any(near_words, QUALITIES) => Some(Tier::Doubtful),
            Family::Plane | Family::Vague if has_any(stem, QUALITIES) => None,
            Family::Plane if is_place && self.sample.is_projected => Some(Tier::Projected),
            Family::Plane if is_place => Some(Tier::Plane),
            Family::Plane | Family::Vague => has_fractions().then_some(Tier::Doubtful),
            Family::Angles if name.may_be_chance && !is_proven => None,
            Family::Angles if candidate.minutes.is_some() => Some(Tier::InParts),
            Family::Angles if has_any(stem, DOUBTS) => Some(Tier::Doubtful),
            Family::Angles if stem.is_empty() => Some(Tier::Plain),
            Family::Angles if is_place => Some(Tier::Place),
            Family::Angles => Some(Tier::Qualified),
        }
    }

    /// Every pair that the columns can make.
    fn pairs(&self) -> Vec<Pair<'_>> {
        let with_tiers = |axis| -> Vec<_> {
            self.on(axis)
                .filter_map(|candidate| Some((candidate, self.tier_of(candidate)?)))
                .collect()
        };
        let lats = with_tiers(Axis::Latitude);
        let mut pairs = Vec::new();
        for (lon, lon_tier) in with_tiers(Axis::Longitude) {
            for &(lat, lat_tier) in
                lats.iter().filter(|(lat, _)| lat.name.family == lon.name.family)
            {
                let is_by_chance = |candidate: &Candidate| {
                    candidate.name.may_be_chance && candidate.name.family == Family::Angles
                };
                if lon.stem == lat.stem {
                    pairs.push(Pair { lon, lat, tier: lon_tier });
                } else if lon_tier.max(lat_tier) < Tier::Doubtful
                    && !is_by_chance(lon)
                    && !is_by_chance(lat)
                {
                    pairs.push(Pair { lon, lat, tier: Tier::Unmatched });
                }
            }
        }
        pairs
    }

    /// The best pair for which the cells give at least this `evidence`. It is an error if several
    /// are equally good, and mean different places.
    pub fn best(&self, evidence: Evidence) -> Result<Option<Pair<'_>>, ReadError> {
        let mut pairs = self.pairs();
        pairs.retain(|pair| {
            // Where the cells speak against a pair, only its names can speak for it.
            pair.evidence() >= evidence && (pair.is_sure() || pair.evidence() != Evidence::Against)
        });
        pairs.sort_by_cached_key(|pair| (pair.tier, pair.rank()));
        let Some(&best) = pairs.first() else { return Ok(None) };
        let is_rival = |pair: &&Pair<'_>| {
            let is_other = pair.lon.stem != best.lon.stem || pair.lat.stem != best.lat.stem;
            is_other && pair.tier == best.tier && pair.is_usual() == best.is_usual()
        };
        let rivals: Vec<_> = pairs.iter().filter(is_rival).collect();
        if rivals.is_empty() || matches!(best.tier, Tier::Projected | Tier::Plane) {
            return Ok(Some(best));
        }
        if let Some(&plane) = pairs.iter().find(|pair| pair.tier == Tier::Plane) {
            return Ok(Some(plane));
        }
        let tied = || std::iter::once(&best).chain(rivals.iter().copied());
        Err(if rivals.iter().any(|pair| pair.lon.name.column != best.lon.name.column) {
            self.ambiguity(Axis::Longitude, tied().map(|pair| pair.lon))
        } else {
            self.ambiguity(Axis::Latitude, tied().map(|pair| pair.lat))
        })
    }

    /// The best pair that is called `x` and `y` or the like, and holds coordinates.
    pub fn best_plane(&self) -> Option<Pair<'_>> {
        let pairs = self.pairs().into_iter();
        let proven =
            pairs.filter(|pair| pair.tier == Tier::Plane && pair.evidence() == Evidence::For);
        proven.min_by_key(Pair::rank)
    }

    fn ambiguity<'c>(&self, axis: Axis, tied: impl Iterator<Item = &'c Candidate>) -> ReadError {
        let mut columns: Vec<usize> = tied.map(|candidate| candidate.name.column).collect();
        columns.sort_unstable();
        columns.dedup();
        let setting = if axis == Axis::Longitude { "longitude" } else { "latitude" };
        ReadError::AmbiguousColumns { setting, columns: self.sample.listing(columns) }
    }

    /// The placement for the column `given`, which the user named for one axis, and the column for
    /// the other `axis` that goes with it. That has the like name, or failing that the surest.
    pub fn with_mate(&self, given: usize, axis: Axis) -> Result<Option<FoundPlacement>, ReadError> {
        let alike = self.alike(given, axis);
        let Some(mate) = alike.map_or_else(|| self.surest(given, axis), |mate| Ok(Some(mate)))?
        else {
            return Ok(None);
        };
        let (setting, mut found) = match axis {
            Axis::Longitude => ("lon", self.placement(mate, given)),
            Axis::Latitude => ("lat", self.placement(given, mate)),
        };
        if alike.is_none() {
            found.warnings.push(format!(
                "The column {} was taken to go with {}. To choose another, set {setting}.",
                self.sample.listing([mate]),
                self.sample.listing([given])
            ));
        }
        Ok(Some(found))
    }

    /// The column for `axis` whose name differs from that of `given` only in the axis.
    fn alike(&self, given: usize, axis: Axis) -> Option<usize> {
        let others = self.on(axis).filter(|candidate| candidate.name.column != given);
        let own = self.all.iter().find(|candidate| candidate.name.column == given);
        let is_alike = |candidate: &&Candidate| {
            own.is_some_and(|own| {
                own.name.family == candidate.name.family && own.stem == candidate.stem
            })
        };
        let distance = |candidate: &&Candidate| {
            (candidate.evidence == Evidence::Against, candidate.name.column.abs_diff(given))
        };
        // The points of the compass are too common to mean an axis unless one of them is named.
        let compass = [["east", "north"], ["e", "n"]].into_iter().find_map(|[east, north]| {
            let [own, other] = if axis == Axis::Latitude { [east, north] } else { [north, east] };
            let swap = |word: &String| if word == own { other.to_owned() } else { word.clone() };
            let wanted: Vec<String> = self.sample.words[given].iter().map(swap).collect();
            self.sample
                .words
                .iter()
                .position(|words| *words == wanted)
                .filter(|&mate| mate != given)
        });
        others.filter(is_alike).min_by_key(distance).map(|mate| mate.name.column).or(compass)
    }

    /// The column for `axis`, other than `given`, whose name says so most surely.
    fn surest(&self, given: usize, axis: Axis) -> Result<Option<usize>, ReadError> {
        let others = self.on(axis).filter(|candidate| candidate.name.column != given);
        let standing = |candidate: &Candidate| {
            Some((candidate.evidence == Evidence::Against, self.tier_of(candidate)?))
        };
        let Some(best @ (_, tier)) = others.clone().filter_map(standing).min() else {
            return Ok(None);
        };
        let tied: Vec<_> = others.filter(|candidate| standing(candidate) == Some(best)).collect();
        if tied.len() > 1 && !matches!(tier, Tier::Projected | Tier::Plain | Tier::Plane) {
            return Err(self.ambiguity(axis, tied.into_iter()));
        }
        let shortest = |candidate: &&Candidate| (candidate.stem.len(), candidate.name.spelling);
        Ok(tied.into_iter().min_by_key(shortest).map(|candidate| candidate.name.column))
    }

    /// The placement for these two columns, with any minutes, seconds and hemispheres of theirs.
    pub fn placement(&self, lon: usize, lat: usize) -> FoundPlacement {
        let mut warnings = Vec::new();
        let [lon, lat] = axis_parts::complete(self.sample, &self.all, [lon, lat], &mut warnings);
        FoundPlacement { placement: Placement::Axes(Axes { lon, lat }), warnings }
    }

    /// The placement for a pair that was chosen for the user, with a warning if that was a guess.
    pub fn chosen(&self, pair: Pair<'_>) -> FoundPlacement {
        let columns = |pair: &Pair<'_>| [pair.lon.name.column, pair.lat.name.column];
        let [lon, lat] = columns(&pair);
        let mut found = self.placement(lon, lat);
        let is_alternative = |other: &&Pair<'_>| {
            let [other_lon, other_lat] = columns(other);
            if other_lon == lon || other_lat == lat || self.sample.is_projected {
                return false;
            }
            if other.evidence() != Evidence::For {
                return other.tier < pair.tier;
            }
            let agrees_in = |aspect| {
                let placement = self.placement(other_lon, other_lat).placement;
                self.sample.agree_in(found.placement, placement, aspect)
            };
            // Plain names win over other places, but not over the same ones with other signs.
            let is_rival = match other.tier {
                Tier::Unmatched => false,
                Tier::Doubtful => {
                    pair.tier == Tier::Plane && other.lon.name.family == Family::Angles
                }
                tier => tier == pair.tier || pair.tier > Tier::Plain || agrees_in(f64::abs),
            };
            is_rival && (pair.evidence() != Evidence::For || !agrees_in(|degrees| degrees))
        };
        let pairs = self.pairs();
        let passed_over = match pairs.iter().take(MAX_CANDIDATES).find(is_alternative) {
            Some(other) => format!(", and not by {}", self.sample.listing(columns(other))),
            None if pair.is_sure() => return found,
            None => ", whose names leave some doubt".into(),
        };
        found.warnings.push(format!(
            "The rows were placed by the columns {}{passed_over}. To choose others, set lon and lat.",
            self.sample.listing([lon, lat])
        ));
        found
    }
}
