//! Geometry in tiles. `decode` itself refuses any invalid polygon or command.

use fastrand::Rng;
use geo::{
    Area, BooleanOps, BoundingRect, Contains, Coord, CoordsIter, Distance, Euclidean, Geometry,
    Intersects, Length, LineString, MapCoords, MultiPolygon, Point, Polygon, Rect,
};
use serde_json::{Value, json};
use thintiles::Tileset;

use crate::data::{Item, import, import_text, jitter, scribble, shape, star};
use crate::model::{Cell, span};
use crate::support::{decode, tile_at, to_map};

fn alone(geometry: impl Into<Geometry>) -> (Item, Tileset) {
    let item = Item { id: 1, weight: None, geometry: geometry.into() };
    let tileset = import(std::slice::from_ref(&item), &[]);
    (item, tileset)
}

fn from_wkt(wkt: &str) -> Tileset {
    import_text(&format!("id,wkt\n1,\"{wkt}\"\n"), &[])
}

fn drawn(tileset: &Tileset, (z, x, y): Cell) -> Option<Geometry> {
    decode(&tileset.mvt("layer", z, x, y).unwrap()).features.remove(&1).map(|drawn| drawn.geometry)
}

fn in_tile(geometry: &Geometry, (z, x, y): Cell) -> Geometry {
    let corner = Coord { x: f64::from(x), y: f64::from(y) };
    geometry.map_coords(|at| (to_map(at) * f64::from(1_u32 << z) - corner) * 4096.0)
}

fn whole_tile() -> Polygon {
    Rect::new((0.0, 0.0), (4096.0, 4096.0)).to_polygon()
}

#[test]
fn polygons_with_holes_are_drawn_where_they_are() {
    for seed in 0..25 {
        let rng = &mut Rng::with_seed(seed);
        let centre = jitter(rng, Coord::zero(), 40.0);
        let (item, tileset) =
            alone(Polygon::new(star(rng, centre, 20.0), vec![star(rng, centre, 8.0)]));
        for cell in span(&item, 6).concat() {
            let source = Polygon::try_from(in_tile(&item.geometry, cell)).unwrap();
            let ours = MultiPolygon::try_from(drawn(&tileset, cell).unwrap()).unwrap();
            let wrong = ours.xor(&source).intersection(&whole_tile()).unsigned_area();
            let border: f64 = ours
                .iter()
                .flat_map(|p| p.interiors().iter().chain([p.exterior()]))
                .map(|ring| Euclidean.length(ring))
                .sum();
            assert!(wrong <= border + 2.0, "seed {seed}, {cell:?}: {wrong} units are wrong");
        }
    }
}

#[test]
fn every_part_of_every_shape_is_drawn_near_its_source() {
    for seed in 0..120 {
        let rng = &mut Rng::with_seed(seed);
        let at = jitter(rng, Coord::zero(), 50.0);
        let size = 8.0 * 0.2_f64.powi(rng.i32(0..5));
        let (item, tileset) = alone(shape(rng, at, size));
        for cell in span(&item, 7).concat() {
            let source = in_tile(&item.geometry, cell);
            let ours = drawn(&tileset, cell).unwrap();
            for (from, to) in [(&source, &ours), (&ours, &source)] {
                for vertex in from.coords_iter().filter(|at| whole_tile().intersects(at)) {
                    let off = Euclidean.distance(&Point(vertex), to);
                    assert!(off < 3.0, "seed {seed}, {cell:?}: {vertex:?} is {off} units off");
                }
            }
        }
    }
}

#[test]
fn tangled_and_overlapping_rings_give_valid_polygons() {
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let at = jitter(rng, Coord::zero(), 50.0);
        let size = 10.0 * 0.2_f64.powi(rng.i32(0..5));
        // A shell of two positions is no ring, and is left out when it is read.
        let mut ring = || {
            std::iter::repeat_with(|| scribble(rng, at, size))
                .find(|line| line.0.len() > 2)
                .unwrap()
        };
        let mut tangle = || Polygon::new(ring(), vec![ring()]);
        let parts = MultiPolygon(vec![tangle(), tangle()]);
        let vertex = parts.0[0].exterior().0[0];
        let (_, tileset) = alone(parts);
        for zoom in 0..12 {
            let polygons = drawn(&tileset, tile_at(zoom, vertex.x, vertex.y));
            assert!(
                matches!(polygons, Some(Geometry::MultiPolygon(_))),
                "seed {seed}, zoom {zoom}"
            );
        }
    }
}

#[test]
fn a_bow_tie_keeps_both_lobes() {
    let bow_tie = drawn(&from_wkt("POLYGON((-40 -20,40 20,40 -20,-40 20,-40 -20))"), (0, 0, 0));
    assert_eq!(MultiPolygon::try_from(bow_tie.unwrap()).unwrap().0.len(), 2);
}

#[test]
fn a_shape_smaller_than_a_unit_becomes_the_smallest_valid_one() {
    let speck = from_wkt("POLYGON((10 10,10.000001 10,10 10.000001,10 10))");
    assert_eq!(drawn(&speck, (0, 0, 0)).unwrap().unsigned_area(), 1.0);
    let stub = drawn(&from_wkt("LINESTRING(10 10,10 10)"), (0, 0, 0)).unwrap();
    assert_eq!(Euclidean.length(&geo::MultiLineString::try_from(stub).unwrap()), 1.0);
    let hairline = drawn(&from_wkt("POLYGON((0 10,90 10,90 10.000001,0 10))"), (0, 0, 0)).unwrap();
    assert_eq!(hairline.bounding_rect().unwrap().width(), 1024.0);
}

#[test]
fn shapes_run_past_the_edge_and_meet_their_neighbours() {
    let filled = drawn(&from_wkt("POLYGON((-60 -60,60 -60,60 60,-60 60,-60 -60))"), (9, 250, 250));
    assert!(filled.unwrap().contains(&Rect::new((-8.0, -8.0), (4104.0, 4104.0))));

    let rng = &mut Rng::with_seed(9);
    let river: LineString =
        (0..4000).map(|i| (f64::from(i) * 0.01 - 20.0, 30.0 + rng.f64() * 0.1)).collect();
    let (_, tileset) = alone(river);
    let near_border = |x: u32, border: f64| {
        let line = drawn(&tileset, (5, x, 13)).unwrap();
        let near = line.coords_iter().filter(|at| (at.x - border).abs() < 40.0);
        near.map(|at| (at.x - border, at.y)).collect::<Vec<_>>()
    };
    assert!(near_border(15, 4096.0).len() > 10);
    assert_eq!(near_border(15, 4096.0), near_border(16, 0.0));
}

#[test]
fn fiji_is_whole_across_the_antimeridian() {
    let fiji = from_wkt("POLYGON((177 -19,-178 -19,-178 -16,177 -16,177 -19))");
    assert!(fiji.warnings()[0].contains("line 2") && fiji.warnings()[0].contains("antimeridian"));
    let extent = |x| drawn(&fiji, (3, x, 4)).map(|drawn| drawn.bounding_rect().unwrap());
    assert!(extent(7).unwrap().max().x > 4096.0 && extent(0).unwrap().min().x < 0.0);
    assert!((1..7).all(|x| extent(x).is_none()));
}

#[test]
fn antarctica_and_shapes_beyond_the_map_are_drawn_at_its_edge() {
    let antarctica = from_wkt("POLYGON((-180 -70,0 -68,180 -70,180 -90,-180 -90,-180 -70))");
    assert!(
        (0..8).all(|x| drawn(&antarctica, (3, x, 7)).unwrap().unsigned_area() >= 4096.0 * 4095.0)
    );
    let station = drawn(&from_wkt("POLYGON((10 -89,20 -89,20 -88,10 -89))"), (1, 1, 1)).unwrap();
    assert_eq!(station.bounding_rect().unwrap().min().y, 4095.0);
}

#[test]
fn a_point_on_a_border_or_a_pole_is_in_exactly_one_tile() {
    let cases = [
        ((0, 0), (2, 2)),
        ((180, 0), (3, 2)),
        ((-180, 0), (0, 2)),
        ((90, 90), (3, 0)),
        ((-90, -90), (1, 3)),
    ];
    for ((lon, lat), home) in cases {
        let tileset = from_wkt(&format!("POINT({lon} {lat})"));
        for (x, y) in (0..16).map(|i| (i % 4, i / 4)) {
            let point = drawn(&tileset, (2, x, y));
            assert_eq!(point.is_some(), (x, y) == home, "({lon}, {lat}) in {x}/{y}");
            let is_inside = |at: Coord| [at.x, at.y].iter().all(|v| (0.0..4096.0).contains(v));
            assert!(point.iter().flat_map(Geometry::coords_iter).all(is_inside));
        }
    }
}

#[test]
fn points_are_placed_to_the_unit_at_every_zoom() {
    let (item, tileset) = alone(Point::new(13.404_954_123, 52.520_008_456));
    for cell in (0..=28).map(|zoom| tile_at(zoom, 13.404_954_123, 52.520_008_456)) {
        let off =
            Euclidean.distance(&in_tile(&item.geometry, cell), &drawn(&tileset, cell).unwrap());
        assert!(off < 1.0, "{cell:?} is {off} units off");
    }
}

#[test]
fn geojson_tiles_keep_a_collection_s_members_and_wind_shells_counter_clockwise() {
    let tileset = from_wkt(
        "GEOMETRYCOLLECTION(POINT(1.23456789 2),LINESTRING(3 3,9 9),POLYGON((20 20,20 40,40 40,40 20,20 20)))",
    );
    let tile: Value = serde_json::from_slice(&tileset.geojson(0, 0, 0).unwrap()).unwrap();
    let members = &tile["features"][0]["geometry"]["geometries"];
    assert_eq!(members[0]["coordinates"], json!([[1.234_567_89, 2]]));
    assert_eq!(members[1]["type"], "LineString");
    let shell: Vec<[f64; 2]> =
        serde_json::from_value(members[2]["coordinates"][0].clone()).unwrap();
    assert_eq!(shell.first(), shell.last());
    assert!((Polygon::new(shell.into(), vec![]).signed_area() - 400.0).abs() < 4.0);
}
