//! Where the geometries of a row group can be, by what the footer says.

use parquet::file::metadata::ParquetMetaData;
use serde_json::Value as Json;

use super::group::{Columns, GeometryColumns};
use super::statistics::GroupStatistics;
use crate::formats::crs::Crs;
use crate::formats::tabular::Placement;
use crate::model::{Kind, LonLat, LonLatBox, Window, extent_of};

/// The members of a struct that holds a box, as GeoParquet and as early Overture name them.
const BOX_MEMBERS: [[&str; 4]; 2] =
    [["xmin", "ymin", "xmax", "ymax"], ["minx", "miny", "maxx", "maxy"]];
/// Boxes are often 32-bit floats, which not every writer rounds outwards. This share of a
/// coordinate is twice their largest error.
const ROUNDING: f64 = f32::EPSILON as f64;
/// A box in another system is converted at this many steps along each side.
const STEPS: u32 = 8;
/// Such a box is not trusted if it comes out larger than this many degrees, or nearer a pole.
const MAX_CONVERTED_SPAN: f64 = 40.0;
const MAX_CONVERTED_LATITUDE: f64 = 80.0;

/// A box in the file's own system: the least x and y, and then the greatest.
type FileBox = [f64; 4];

/// Where a file's footer has the boxes of its row groups. Leaves are given by their numbers.
#[derive(Default)]
pub struct Extents {
    /// The leaves that have the coordinates themselves, x and y.
    axes: Option<[usize; 2]>,
    /// The leaves that have the box of each row, in the order of a [`FileBox`].
    boxes: Option<[usize; 4]>,
    /// Whether the metadata promises that those boxes are there for every geometry.
    is_covering: bool,
    /// The leaf of whole geometries, which may have statistics of Parquet's own.
    geometry: Option<usize>,
    whole_file: Option<FileBox>,
    has_edges: bool,
}

impl Extents {
    /// `description` is what GeoParquet's metadata says of the geometry's column. `is_primary` says
    /// whether a column that is merely called `bbox` can be about that one.
    pub fn find(
        columns: &Columns<'_>,
        metadata: &ParquetMetaData,
        geometry: GeometryColumns,
        description: &Json,
        is_primary: bool,
    ) -> Self {
        let leaves = metadata.file_metadata().schema_descr().columns();
        let leaf_of = |column: usize| {
            Some(&columns.nodes[column]).filter(|node| node.is_leaf()).map(|node| node.leaves.start)
        };
        let mut extents = Self::default();
        match geometry {
            GeometryColumns::GeoArrow { column, kind } => {
                let axis = |name| {
                    let mut within = columns.nodes[column].leaves.clone();
                    within.find(|&leaf| leaves.get(leaf).is_some_and(|leaf| leaf.name() == name))
                };
                extents.axes = all(["x", "y"].map(axis));
                extents.has_edges = !matches!(kind, Kind::Point | Kind::MultiPoint);
            }
            GeometryColumns::Tabular(Placement::Geometry { column, fallback: None }) => {
                extents.geometry = leaf_of(column);
                extents.has_edges = !has_only_points(description);
            }
            GeometryColumns::Tabular(placement) => {
                extents.axes = placement.as_lon_lat().and_then(|pair| all(pair.map(leaf_of)));
                return extents;
            }
        }
        let leaf_at = |column: &str, member: &str| {
            leaves.iter().position(|leaf| leaf.path().parts() == [column, member])
        };
        let covering = BOX_MEMBERS[0].map(|side| {
            let path = &description["covering"]["bbox"][side];
            leaf_at(path[0].as_str()?, path[1].as_str()?)
        });
        let plain = |members: &[&str; 4]| all(members.map(|member| leaf_at("bbox", member)));
        extents.is_covering = all(covering).is_some();
        extents.boxes = all(covering).or(BOX_MEMBERS.iter().find_map(plain).filter(|_| is_primary));
        extents.whole_file = file_box(&description["bbox"]);
        extents
    }

    /// False only if no geometry of the group can touch `window`.
    pub fn may_touch(&self, group: GroupStatistics<'_>, crs: &Crs, window: &Window) -> bool {
        let found = self.of_axes(group).or_else(|| self.of_type(group));
        // A column that is merely called `bbox` is often left in degrees when a file is projected.
        let trusts_boxes = self.is_covering || crs.is_wgs84();
        let found = found.or_else(|| self.of_boxes(group).filter(|_| trusts_boxes));
        let found = found.or(self.whole_file);
        let extent = found.and_then(|found| in_degrees(found, crs));
        extent.is_none_or(|extent| window.may_touch(extent, self.has_edges))
    }

    fn of_axes(&self, group: GroupStatistics<'_>) -> Option<FileBox> {
        let [[west, east], [south, north]] = all(self.axes?.map(|leaf| group.numbers(leaf)))?;
        Some([west, south, east, north])
    }

    fn of_type(&self, group: GroupStatistics<'_>) -> Option<FileBox> {
        let found = group.chunk(self.geometry?)?.geo_statistics()?.bounding_box()?;
        Some([found.get_xmin(), found.get_ymin(), found.get_xmax(), found.get_ymax()])
    }

    fn of_boxes(&self, group: GroupStatistics<'_>) -> Option<FileBox> {
        let leaves = self.boxes?;
        let nulls = group.null_count(leaves[0]);
        let geometry_nulls = self.geometry.and_then(|leaf| group.null_count(leaf));
        let covers_all = nulls == Some(0) || (nulls.is_some() && nulls == geometry_nulls);
        if !self.is_covering && !covers_all {
            return None;
        }
        let [[west, last_west], [south, _], [first_east, east], [_, north]] =
            all(leaves.map(|leaf| group.numbers(leaf)))?;
        // Some writers give a row across the antimeridian a box whose west is beyond its east.
        let may_cross = first_east < west || last_west > east;
        Some(if may_cross { [1.0, south, -1.0, north] } else { [west, south, east, north] })
    }
}

/// The items, if none is missing.
fn all<T: Copy + Default, const N: usize>(items: [Option<T>; N]) -> Option<[T; N]> {
    items.iter().all(Option::is_some).then(|| items.map(Option::unwrap_or_default))
}

fn has_only_points(description: &Json) -> bool {
    let is_point = |kind: &Json| kind.as_str().is_some_and(|name| name.contains("Point"));
    let kinds = description["geometry_types"].as_array();
    kinds.is_some_and(|kinds| !kinds.is_empty() && kinds.iter().all(is_point))
}

/// A `bbox` of GeoParquet's metadata, which may have heights and measures too.
fn file_box(json: &Json) -> Option<FileBox> {
    let axes = json.as_array().filter(|all| matches!(all.len(), 4 | 6 | 8))?.len() / 2;
    all([0, 1, axes, axes + 1].map(|index| json[index].as_f64()))
}

/// A box of WGS 84 that holds all of `found`, if one is sure. One that is off the globe gives none,
/// so that its rows are read, and say what is wrong.
fn in_degrees(found: FileBox, crs: &Crs) -> Option<LonLatBox> {
    let [west, south, east, north] = found;
    if !(found.iter().all(|side| side.is_finite()) && south <= north) {
        return None;
    }
    let lower = |side: f64| side - side.abs() * ROUNDING;
    let higher = |side: f64| side + side.abs() * ROUNDING;
    let grown = [lower(west), lower(south), higher(east), higher(north)];
    if !crs.is_wgs84() {
        return converted(grown, crs).filter(|_| west <= east);
    }
    let is_on_globe = west.abs().max(east.abs()) <= 360.0 && south.abs().max(north.abs()) <= 90.0;
    // A west that is beyond the east means a box across the antimeridian.
    let all_round = [-180.0, grown[1], 180.0, grown[3]];
    is_on_globe.then_some(LonLatBox(if west <= east { grown } else { all_round }))
}

/// Converts the outline of a box, which away from the poles and the antimeridian has its extremes.
/// A side bends by far less than a step's length between two steps, so that much is added all round.
fn converted([west, south, east, north]: FileBox, crs: &Crs) -> Option<LonLatBox> {
    let mut outline = Vec::new();
    for share in (0..=STEPS).map(|step| f64::from(step) / f64::from(STEPS)) {
        let x = west + (east - west) * share;
        let y = south + (north - south) * share;
        let on_sides = [(x, south), (x, north), (west, y), (east, y)];
        outline.extend(on_sides.map(|(lon, lat)| LonLat { lon, lat }));
    }
    crs.to_wgs84(&mut outline).ok()?;
    let LonLatBox([west, south, east, north]) = extent_of(&outline);
    let span = (east - west).max(north - south);
    let margin = span / f64::from(STEPS);
    let is_tame = span <= MAX_CONVERTED_SPAN && north.max(-south) <= MAX_CONVERTED_LATITUDE;
    is_tame.then_some(LonLatBox([west - margin, south - margin, east + margin, north + margin]))
}
