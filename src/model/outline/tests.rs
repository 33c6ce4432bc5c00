use std::ops::ControlFlow::Continue;

use super::*;
use crate::model::{Cell, Geometry, Kind, LonLat, Rect, World};

fn outline(kind: Kind, path: &[(f64, f64)]) -> Vec<u8> {
    let mut geometry = Geometry::default();
    geometry.push_path(kind, path.iter().map(|&(lon, lat)| LonLat { lon, lat }));
    let mut bytes = Vec::new();
    OutlineBuilder::default().build(&geometry, &mut bytes);
    bytes
}

/// The cells of zoom 2 that a path touches, as four rows of text.
fn span(kind: Kind, path: &[(f64, f64)]) -> [String; 4] {
    let bytes = outline(kind, path);
    let mark = |x, y| match Outline(&bytes).relation(Cell { z: 2, x, y }.rect()) {
        Relation::Apart => '.',
        _ => '#',
    };
    [0, 1, 2, 3].map(|y| (0..4).map(|x| mark(x, y)).collect())
}

fn edges(bytes: &[u8], window: Rect) -> Vec<(World, World)> {
    let mut edges = Vec::new();
    for path in Outline(bytes).paths() {
        let _ = path.edges(window, 0, &mut |from, to| {
            edges.push((from, to));
            Continue(())
        });
    }
    edges
}

#[test]
fn a_shape_that_ends_on_a_border_stays_on_its_side() {
    let square = [(-90.0, 0.0), (0.0, 0.0), (0.0, 10.0), (-90.0, 10.0)];
    assert_eq!(span(Kind::Shell, &square), ["....", ".#..", "....", "...."]);
    let meridian = [(180.0, 5.0), (180.0, 10.0)];
    assert_eq!(span(Kind::LineString, &meridian), ["....", "...#", "....", "...."]);
}

#[test]
fn fiji_lies_on_both_sides_however_it_is_written() {
    let both = ["....", "....", "#..#", "...."];
    let jumping = [(177.0, -19.0), (-178.0, -19.0), (-178.0, -16.0), (177.0, -16.0)];
    let beyond = [(177.0, -19.0), (182.0, -19.0), (182.0, -16.0), (177.0, -16.0)];
    let stepping = [(179.0, -19.0), (180.0, -19.0), (-180.0, -19.0), (-179.0, -17.0)];
    for path in [jumping, beyond, stepping] {
        assert_eq!(span(Kind::Shell, &path), both);
        assert_eq!(span(Kind::LineString, &path), both);
    }
}

#[test]
fn antarctica_reaches_the_pole_with_or_without_its_closing_edges() {
    let coast = [(-180.0, -70.0), (-60.0, -68.0), (60.0, -69.0), (180.0, -70.0)];
    let closed = [&coast[..], &[(180.0, -90.0), (-180.0, -90.0)]].concat();
    for ring in [&coast[..], &coast[..3], &closed] {
        let bytes = outline(Kind::Shell, ring);
        for x in 1..31 {
            let relation = |y| Outline(&bytes).relation(Cell { z: 5, x, y }.rect());
            assert_ne!(relation(30), Relation::Apart);
            assert_eq!(relation(20), Relation::Apart);
        }
    }
}

#[test]
fn wide_boxes_and_the_equator_go_the_long_way() {
    let wide = [(-170.0, -60.0), (170.0, -60.0), (170.0, 60.0), (-170.0, 60.0)];
    assert_eq!(span(Kind::Shell, &wide), ["....", "####", "####", "...."]);
    let globe = [(-180.0, -90.0), (-180.0, 90.0), (180.0, 90.0), (180.0, -90.0)];
    assert_eq!(span(Kind::Shell, &globe), ["####"; 4]);
    let equator = [(-180.0, 0.0), (180.0, 0.0)];
    assert_eq!(span(Kind::LineString, &equator), ["....", "....", "####", "...."]);
}

#[test]
fn a_track_may_circle_the_globe_many_times() {
    let track: Vec<_> = (0..400).map(|i| (f64::from(i * 50 % 360 - 180), 10.0)).collect();
    assert_eq!(span(Kind::LineString, &track), ["....", "####", "....", "...."]);
}

#[test]
fn the_tree_holds_every_vertex_in_order_even_for_a_zigzag() {
    let zigzag: Vec<_> = (0..20_000)
        .map(|i| (f64::from(i) * 1e-3, f64::from(i % 2 * i) * 1e-3 + 1.0))
        .chain([(30.0, 0.5), (31.1, 30.0), (30.5, 20.0)])
        .collect();
    let walked = edges(&outline(Kind::LineString, &zigzag), Cell::ROOT.rect());
    assert_eq!(walked.len(), zigzag.len() - 1);
    for ((_, to), &(lon, lat)) in walked.iter().zip(&zigzag[1..]) {
        let source = LonLat { lon, lat }.to_world();
        assert!((to.x - source.x).abs() <= 2 && (to.y - source.y).abs() <= 2);
    }
}

#[test]
fn a_deep_window_walks_a_small_part_of_a_large_ring() {
    let mut rng = fastrand::Rng::with_seed(3);
    let ring: Vec<_> = (0..140_000)
        .map(|i| {
            let angle = f64::from(i) * 4.488e-5;
            let radius = 40.0 + rng.f64() * 0.01;
            (radius * angle.cos(), radius * angle.sin())
        })
        .collect();
    let (lon, lat) = ring[9000];
    let on_coast = LonLat { lon, lat }.to_world();
    let window = Rect::around(&[on_coast]).grown(Cell { z: 13, x: 0, y: 0 }.side());
    let walked = edges(&outline(Kind::Shell, &ring), window);
    assert!(walked.len() < 300, "{} edges", walked.len());
    assert!(walked.iter().any(|&(from, _)| from == on_coast));
}
