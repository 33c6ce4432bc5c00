//! The geometries of OpenStreetMap's elements. A way is a list of nodes, and a relation is a list of
//! other elements. Whether either is an area is told by its tags.

use foldhash::{HashMap, HashSet};
use serde::Deserialize;
use serde_json::{Map, Value as Json};

use crate::formats::codec::rings;
use crate::formats::error::{Limit, ParseError, invalid};
use crate::formats::read::rows::Draft;
use crate::model::{InputLimits, Kind, LonLat};

const PARTIAL_REMARK: &str = "a way or a relation is only partly in the file, and was read as the \
                              lines that are";

/// Keys that make a closed way an area, whatever else it is.
const AREA_KEYS: [&str; 5] = ["building", "landuse", "amenity", "leisure", "water"];
/// Tags that otherwise make it a line, as a roundabout or a fence is. An empty value stands for any.
#[rustfmt::skip]
const LINE_TAGS: [(&str, &str); 13] = [
    ("highway", ""), ("barrier", ""), ("railway", ""), ("waterway", ""), ("aerialway", ""),
    ("route", ""), ("power", "line"), ("power", "minor_line"), ("man_made", "pipeline"),
    ("natural", "coastline"), ("natural", "cliff"), ("natural", "ridge"), ("natural", "tree_row"),
];
/// Values of those keys that are areas all the same.
const AREA_VALUES: [&str; 6] =
    ["riverbank", "dock", "platform", "station", "services", "rest_area"];

#[derive(Clone, Copy, Deserialize)]
struct Position {
    lat: f64,
    lon: f64,
}

impl From<Position> for LonLat {
    fn from(Position { lon, lat }: Position) -> Self {
        Self { lon, lat }
    }
}

#[derive(Deserialize)]
struct Bounds {
    minlat: f64,
    minlon: f64,
    maxlat: f64,
    maxlon: f64,
}

/// A node, a way or a relation, or a member of a relation.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Element {
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(alias = "ref")]
    pub id: i64,
    pub tags: Map<String, Json>,
    lat: Option<f64>,
    lon: Option<f64>,
    nodes: Vec<i64>,
    /// A position is null where the query's box cuts the way.
    geometry: Vec<Option<Position>>,
    members: Vec<Element>,
    role: String,
    center: Option<Position>,
    bounds: Option<Bounds>,
    pub timestamp: Json,
    pub version: Json,
    pub changeset: Json,
    pub user: Json,
    pub uid: Json,
}

impl Element {
    fn position(&self) -> Option<LonLat> {
        Some(LonLat { lon: self.lon?, lat: self.lat? })
    }

    fn tag(&self, key: &str) -> Option<&str> {
        self.tags.get(key)?.as_str()
    }

    /// Whether it is an area if it is closed.
    fn is_area(&self) -> bool {
        if self.kind == "relation" {
            return matches!(self.tag("type"), Some("multipolygon" | "boundary"));
        }
        let is_line = |&(key, value): &(&str, &str)| {
            self.tag(key).is_some_and(|own| {
                own == value || (value.is_empty() && !AREA_VALUES.contains(&own))
            })
        };
        match self.tag("area") {
            Some(area) => area != "no",
            None if AREA_KEYS.iter().any(|key| self.tag(key).is_some()) => true,
            None => !self.tags.is_empty() && !LINE_TAGS.iter().any(is_line),
        }
    }

    /// The point that stands for it where the query asked for no more.
    fn centre(&self) -> Option<LonLat> {
        let middle = |bounds: &Bounds| LonLat {
            lon: bounds.minlon.midpoint(bounds.maxlon),
            lat: bounds.minlat.midpoint(bounds.maxlat),
        };
        self.center.map(LonLat::from).or(self.bounds.as_ref().map(middle))
    }
}

/// What the file has of a way.
#[derive(Clone, Default)]
struct Course {
    /// The stretches whose nodes are all known.
    runs: Vec<Vec<LonLat>>,
    is_whole: bool,
}

impl Course {
    fn of(positions: &[Option<LonLat>]) -> Self {
        let runs = positions.split(Option::is_none).filter(|run| run.len() > 1);
        Self {
            runs: runs.map(|run| run.iter().flatten().copied().collect()).collect(),
            is_whole: !positions.is_empty() && positions.iter().all(Option::is_some),
        }
    }
}

/// The nodes and ways of a file, by their ids.
#[derive(Default)]
pub struct Index {
    nodes: HashMap<i64, LonLat>,
    /// The ways whose nodes may be still to come.
    unresolved: Vec<Element>,
    ways: HashMap<i64, Course>,
    nodes_in_use: HashSet<i64>,
    ways_in_use: HashSet<i64>,
    tagged_ways: HashSet<i64>,
}

impl Index {
    pub fn add(&mut self, element: Element) {
        self.nodes_in_use.extend(&element.nodes);
        for member in &element.members {
            match member.kind.as_str() {
                "node" => self.nodes_in_use.insert(member.id),
                "way" => self.ways_in_use.insert(member.id),
                _ => false,
            };
        }
        // A query may print an element a second time, without its tags.
        match element.kind.as_str() {
            _ if element.tags.is_empty() => false,
            "node" => self.nodes_in_use.insert(element.id),
            "way" => self.tagged_ways.insert(element.id),
            _ => false,
        };
        if let Some(position) = element.position() {
            self.nodes.insert(element.id, position);
        } else if element.kind == "way" {
            self.unresolved.push(Element { tags: Map::new(), ..element });
        }
    }

    /// Looks up the nodes of the ways that relations use, once all the elements are added.
    pub fn resolve_ways(&mut self) {
        for way in std::mem::take(&mut self.unresolved) {
            if self.ways_in_use.contains(&way.id) {
                self.ways.insert(way.id, self.course(&way));
            }
        }
    }

    /// Whether an element is in the file only to give another its geometry.
    pub fn is_only_a_part(&self, element: &Element) -> bool {
        element.tags.is_empty()
            && match element.kind.as_str() {
                "node" => self.nodes_in_use.contains(&element.id),
                "way" => {
                    self.ways_in_use.contains(&element.id) || self.tagged_ways.contains(&element.id)
                }
                _ => false,
            }
    }

    fn course(&self, way: &Element) -> Course {
        let positions: Vec<Option<LonLat>> = if !way.geometry.is_empty() {
            way.geometry.iter().map(|position| position.map(LonLat::from)).collect()
        } else if !way.nodes.is_empty() {
            way.nodes.iter().map(|id| self.nodes.get(id).copied()).collect()
        } else {
            return self.ways.get(&way.id).cloned().unwrap_or_default();
        };
        Course::of(&positions)
    }

    /// Gives `draft` the geometry of `element`. That of a relation is its ways, or else its nodes.
    pub fn geometry(
        &self,
        element: &Element,
        draft: &mut Draft<'_>,
        limits: &InputLimits,
    ) -> Result<(), ParseError> {
        let is_area = element.is_area();
        let is_outline =
            |member: &&Element| !is_area || matches!(member.role.as_str(), "outer" | "inner" | "");
        let members = element.members.iter().filter(is_outline);
        let mut whole = Course { runs: Vec::new(), is_whole: true };
        let mut vertices = 0;
        for way in std::iter::once(element).chain(members).filter(|way| way.kind == "way") {
            let Course { runs, is_whole } = self.course(way);
            vertices += runs.iter().map(Vec::len).sum::<usize>();
            Limit::Vertices.check(vertices, limits)?;
            whole.runs.extend(runs);
            whole.is_whole &= is_whole;
        }
        let out = &mut draft.geometry;
        // A node that a way shares with its neighbours may be in the file by chance.
        let centre = element.center.filter(|_| !whole.is_whole).map(LonLat::from);
        if !whole.runs.is_empty() && centre.is_none() {
            match Some(&whole.runs)
                .filter(|_| is_area && whole.is_whole)
                .and_then(|runs| closed_rings(runs))
            {
                Some(closed) => {
                    rings::assemble(&closed.iter().map(Vec::as_slice).collect::<Vec<_>>(), out)?
                }
                None => out.push_lines(&whole.runs),
            }
            draft.remark = (!whole.is_whole).then_some(PARTIAL_REMARK);
            return Ok(());
        }
        if let Some(position) = element.position().or_else(|| element.centre()) {
            out.set_point(position);
            return Ok(());
        }
        let nodes = element.members.iter().filter(|member| member.kind == "node");
        out.push_path(
            Kind::MultiPoint,
            nodes.filter_map(|node| node.position().or_else(|| self.nodes.get(&node.id).copied())),
        );
        if out.positions.is_empty() {
            return invalid("its nodes are not in the file; end the query with out geom");
        }
        Ok(())
    }
}

/// Joins lines end to end into rings, in whichever direction each runs, unless one stays open.
fn closed_rings(lines: &[Vec<LonLat>]) -> Option<Vec<Vec<LonLat>>> {
    let key = |position: &LonLat| [position.lon.to_bits(), position.lat.to_bits()];
    let mut by_end = HashMap::<[u64; 2], Vec<usize>>::default();
    for (index, line) in lines.iter().enumerate().filter(|(_, line)| line.first() != line.last()) {
        for end in [line.first()?, line.last()?] {
            by_end.entry(key(end)).or_default().push(index);
        }
    }
    let mut is_used = vec![false; lines.len()];
    let mut rings = Vec::new();
    for (first, line) in lines.iter().enumerate() {
        if std::mem::replace(&mut is_used[first], true) {
            continue;
        }
        let mut ring = line.clone();
        while ring.first() != ring.last() {
            let end = *ring.last()?;
            let touching = by_end.get_mut(&key(&end))?;
            let next = std::iter::from_fn(|| touching.pop()).find(|&index| !is_used[index])?;
            is_used[next] = true;
            if lines[next][0] == end {
                ring.extend(&lines[next][1..]);
            } else {
                ring.extend(lines[next].iter().rev().skip(1));
            }
        }
        rings.push(ring);
    }
    Some(rings)
}
