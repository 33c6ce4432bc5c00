//! Cuts a drawing at ±180°.
//!
//! A vector tile at the edge of the map draws a little past it, as every tile does past its border.
//! GeoJSON has no such longitudes, and RFC 7946 asks for shapes to be cut there.

use super::clip::{clip_edge, clip_ring};
use super::draw::Drawing;
use super::frame::{ExactPoint, Frame, TilePoint, Window, round};
use super::paths::Paths;

/// Drops what a drawing's lines and polygons have beyond the map.
///
/// If the drawing `must_show` and no part of it is left, it becomes a dot at the edge.
pub(super) fn cut_to_map(drawing: &mut Drawing, frame: Frame, must_show: bool) {
    let map = frame.map_window();
    let overshoot = |point: &TilePoint| {
        let x = f64::from(point.x);
        (x - x.clamp(map.min[0], map.max[0])).abs() as i32
    };
    let all = drawing.lines.points().iter().chain(drawing.polygons.rings.points());
    if all.clone().all(|point| overshoot(point) == 0) {
        return;
    }
    let nearest = all.copied().min_by_key(overshoot).unwrap_or_default();
    let has_polygons = !drawing.polygons.rings.is_empty();

    drawing.lines = cut_lines(&drawing.lines, map);
    let rings = std::mem::take(&mut drawing.polygons.rings);
    drawing.polygons.clear();
    for ring in rings.iter() {
        let mut ring = ring.iter().copied().map(exact).collect();
        clip_ring(&mut ring, &mut Vec::new(), map);
        if !ring.is_empty() {
            drawing.polygons.add_ring(&ring.into_iter().map(round).collect::<Vec<_>>());
        }
    }
    drawing.polygons.resolve();

    if must_show && drawing.lines.is_empty() && drawing.polygons.rings.is_empty() {
        let dot = clear_of_edges(nearest, map);
        if has_polygons {
            drawing.polygons.clear();
            drawing.polygons.add_stroke(&[dot]);
            drawing.polygons.resolve();
        } else {
            drawing.lines.push([dot, dot.neighbour_in_x()]);
        }
    }
}

/// The stretches of some lines that are on the map, and have a length there.
fn cut_lines(lines: &Paths, map: Window) -> Paths {
    let mut cut = Paths::default();
    for line in lines.iter() {
        let inside =
            line.windows(2).filter_map(|edge| clip_edge(exact(edge[0]), exact(edge[1]), map));
        let edges = inside.map(|(from, to)| [round(from), round(to)]);
        let edges: Vec<_> = edges.filter(|[from, to]| from != to).collect();
        for stretch in edges.chunk_by(|[_, end], [start, _]| end == start) {
            cut.push([stretch[0][0]].into_iter().chain(stretch.iter().map(|&[_, to]| to)));
        }
    }
    cut
}

/// The nearest point whose neighbours on both sides are on the map.
fn clear_of_edges(point: TilePoint, map: Window) -> TilePoint {
    let x = f64::from(point.x).clamp(map.min[0] + 1.0, map.max[0] - 1.0);
    TilePoint { x: x as i32, ..point }
}

fn exact(point: TilePoint) -> ExactPoint {
    [point.x, point.y].map(f64::from)
}
