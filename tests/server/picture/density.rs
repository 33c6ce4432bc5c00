use std::collections::BTreeMap;

use fastrand::Rng;
use geo::{Coord, CoordsIter, Intersects, Rect};
use serde_json::{Value, json};

use super::{Case, Cell, cell_of, on_map, position};
use crate::harness::{Folder, Server, small};
use crate::world::{collection, point};

const SIDE: usize = 512;

/// Each pixel's red, green, blue and alpha, row by row.
fn picture(server: &Server, name: &str, (z, x, y): Cell, query: &str) -> Vec<[u8; 4]> {
    let reply =
        server.get(&format!("/datasets/{name}/density/{z}/{x}/{y}.png?{query}")).expect(200);
    assert_eq!(reply.header("content-type"), "image/png");
    let mut decoder = png::Decoder::new(std::io::Cursor::new(reply.body));
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info().unwrap();
    assert_eq!(reader.info().size(), (SIDE as u32, SIDE as u32));
    let mut bytes = vec![0; 4 * SIDE * SIDE];
    reader.next_frame(&mut bytes).unwrap();
    bytes.as_chunks().0.to_vec()
}

/// The index of the pixel that has a position, in its tile at a zoom.
fn pixel_of(at: Coord, zoom: u8) -> usize {
    let (_, x, y) = cell_of(at, zoom + 9);
    y as usize % SIDE * SIDE + x as usize % SIDE
}

/// A pixel is inked if a feature touches it, and the more so the more points it has.
pub fn check(case: &Case<'_>, rng: &mut Rng, cell @ (z, x, y): Cell) {
    let pixels = picture(case.server, "live", cell, &case.filter);
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    for at in case.features.values().filter_map(position).filter(|&at| cell_of(at, z) == cell) {
        *counts.entry(pixel_of(at, z)).or_default() += 1;
    }
    assert!(counts.keys().all(|&pixel| pixels[pixel][3] > 0));
    let shapes = case.features.values().filter(|feature| position(feature).is_none());
    let shapes: Vec<_> = shapes.map(on_map).collect();
    let inked: Vec<usize> = (0..SIDE * SIDE).filter(|&pixel| pixels[pixel][3] > 0).collect();
    if shapes.is_empty() {
        assert!(inked.iter().eq(counts.keys()));
        let mut shades: Vec<_> =
            counts.iter().map(|(&pixel, count)| (count, pixels[pixel][3])).collect();
        shades.sort_unstable();
        assert!(shades.is_sorted_by_key(|&(_, alpha)| alpha));
        return;
    }
    // Faults would be at the edges of what is inked, or at the shapes' vertices.
    let vertices = shapes.iter().flat_map(CoordsIter::coords_iter).map(|at| pixel_of(at, z));
    for near in rng.choose_multiple(inked, 300).into_iter().chain(vertices) {
        let pixel = (near + [0, 1, SIDE, SIDE * SIDE - 1][rng.usize(..4)]) % (SIDE * SIDE);
        let centre = Coord {
            x: f64::from(x) + ((pixel % SIDE) as f64 + 0.5) / SIDE as f64,
            y: f64::from(y) + ((pixel / SIDE) as f64 + 0.5) / SIDE as f64,
        };
        // Shapes are simplified to an eighth of a pixel.
        let is_touched = |reach: f64| {
            let reach = Coord { x: reach, y: reach } / SIDE as f64;
            let scale = f64::from(1 << z);
            let rect = Rect::new((centre - reach) / scale, (centre + reach) / scale);
            counts.contains_key(&pixel) || shapes.iter().any(|shape| shape.intersects(&rect))
        };
        let is_inked = pixels[pixel][3] > 0;
        assert!(if is_inked { is_touched(0.63) } else { !is_touched(0.37) }, "{pixel} of {cell:?}");
    }
}

#[test]
fn a_coverage_has_no_hole_and_its_tiles_meet_with_no_seam() {
    // A lattice of quadrilaterals with ragged shared borders, from far below a pixel to many.
    let rng = &mut Rng::with_seed(7);
    let stops: Vec<f64> =
        (-20..=20).map(|step: i32| f64::from(step).powi(3) / 300.0 + 0.01).collect();
    let mut borders: BTreeMap<[[usize; 2]; 2], Vec<[f64; 2]>> = BTreeMap::new();
    let mut border = |from: [usize; 2], to: [usize; 2]| {
        let ends = [from.min(to), from.max(to)];
        let [start, end] = ends.map(|corner| corner.map(|index| stops[index]));
        let width = |index: usize| stops[index.max(1)] - stops[index.max(1) - 1];
        let raggedness = 0.1 * width(ends[0][0]).min(width(ends[0][1]));
        let vertex = |step| {
            let along =
                |axis: usize| start[axis] + (end[axis] - start[axis]) * f64::from(step) / 4.0;
            [0, 1].map(|axis| {
                along(axis) + if step % 4 == 0 { 0.0 } else { raggedness * (rng.f64() - 0.5) }
            })
        };
        let mut path = borders.entry(ends).or_insert_with(|| (0..=4).map(vertex).collect()).clone();
        if from > to {
            path.reverse();
        }
        path
    };
    let mut parcels = Vec::new();
    for (i, j) in (0..40).flat_map(|i| (0..40).map(move |j| (i, j))) {
        let corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1], [i, j]];
        let ring: Vec<_> = corners.windows(2).flat_map(|pair| border(pair[0], pair[1])).collect();
        parcels.push(json!({ "type": "Feature", "properties": {}, "geometry": { "type": "Polygon", "coordinates": [ring] } }));
    }
    let server = Folder::new().serve(&[]);
    server.put("/datasets/d?k=10", &collection(&parcels)).expect(201);
    for z in [1, 3, 5] {
        // These four tiles meet at the middle of the lattice.
        let middle = 1 << (z - 1);
        let reach = SIDE.min((25.0 / 360.0 * f64::from(512 << z)) as usize);
        let lightest = [0, 1, 2, 3].map(|quadrant| {
            let [is_east, is_south] = [quadrant & 1, quadrant >> 1];
            let pixels =
                picture(&server, "d", (z, middle - 1 + is_east, middle - 1 + is_south), "");
            let near = |is_after| if is_after == 1 { 0..reach } else { SIDE - reach..SIDE };
            let covered =
                near(is_south).flat_map(|row| near(is_east).map(move |column| row * SIDE + column));
            covered.map(|pixel| pixels[pixel]).min_by_key(|pixel| pixel[3]).unwrap()
        });
        assert!(lightest[0][3] > 0 && lightest == [lightest[0]; 4], "{lightest:?}");
    }
}

#[test]
fn a_count_has_one_shade_in_every_tile_and_under_every_filter() {
    let server = Folder::new().serve(&[]);
    let piles = [(-100.0, 2), (100.0, 2), (120.0, 900), (140.0, 1)];
    let places = piles.iter().flat_map(|&(lon, count)| vec![lon; count]);
    let points: Vec<_> =
        places.zip(0..).map(|(lon, id)| point(id, lon, 10.0, json!({ "x": lon }))).collect();
    server.put("/datasets/d", &collection(&points)).expect(201);
    let shade = |lon: f64, query: &str| {
        let at = position(&point(0, lon, 10.0, json!({}))).unwrap();
        picture(&server, "d", cell_of(at, 1), query)[pixel_of(at, 1)]
    };
    assert_eq!(shade(-100.0, ""), shade(100.0, ""));
    assert_eq!(shade(100.0, "filter=x%3D100"), shade(100.0, ""));
    assert!([140.0, 100.0, 120.0].map(|lon| shade(lon, "")[3]).is_sorted_by(|a, b| a < b));
}

#[test]
fn a_pixel_takes_the_colour_of_its_median_or_commonest_class() {
    let server = Folder::new().serve(&[]);
    let rows = [(1, "a"), (1, "b"), (5, "b"), (9, "c"), (9, "d")];
    let mut points: Vec<_> = (0..)
        .zip(rows)
        .map(|(id, (size, kind))| point(id, 10.0, 10.0, json!({ "size": size, "kind": kind })))
        .collect();
    points.push(point(9, 50.0, 10.0, json!({})));
    server.put("/datasets/d", &collection(&points)).expect(201);
    let color = |point: &Value, field: &str| {
        let pixels = picture(&server, "d", (0, 0, 0), &format!("color={field}"));
        let [red, green, blue, _] = pixels[pixel_of(position(point).unwrap(), 0)];
        format!("#{red:02x}{green:02x}{blue:02x}")
    };
    let fields = server.json("/datasets/d/stats?fields=size,kind")["fields"].take();
    assert_eq!(
        fields["size"]["classes"][1],
        json!({ "color": color(&points[0], "size"), "from": 5, "to": 9 })
    );
    assert_eq!(
        fields["kind"]["classes"][0],
        json!({ "color": color(&points[0], "kind"), "value": "b" })
    );
    assert_eq!([color(&points[5], "size"), color(&points[5], "kind")], ["#a9b1bb"; 2]);
}

#[test]
fn an_empty_picture_is_a_transparent_one_and_a_style_names_it() {
    let server = small();
    assert!(picture(&server, "small", (3, 0, 0), "").iter().all(|pixel| pixel[3] == 0));
    let tilejson = server.json("/datasets/small/tilejson.json?kind=density&color=size&k=1");
    assert!(
        tilejson["tiles"][0].as_str().unwrap().ends_with("/density/{z}/{x}/{y}.png?color=size")
    );
    assert!(tilejson.get("vector_layers").is_none());

    let style = server.json("/datasets/small/style.json?color=size&fields=name&filter=size%3E1");
    let sources = style["sources"].as_object().unwrap().values();
    let paths = sources.filter_map(|source| source["tiles"][0].as_str());
    let paths: Vec<_> = paths
        .map(|url| url[url.find("/datasets").unwrap()..].replace("{z}/{x}/{y}", "0/0/0"))
        .collect();
    let features = paths.iter().find(|path| path.contains("balance=smooth")).unwrap();
    let shown = server.layer(features);
    assert_eq!((shown.ids(), &shown.features[&1].properties["size"]), (vec![1, 2], &json!(3)));
    let density = paths.iter().find(|path| path.contains(".png")).unwrap();
    assert_eq!(
        server.get(density).body,
        server.get("/datasets/small/density/0/0/0?filter=size%3E1&color=size").body
    );
}

#[test]
fn a_credit_stays_text_in_a_style() {
    let server = small();
    server.patch("/datasets/small", &json!({ "attribution": "<b>A&B" })).expect(200);
    let style = server.json("/datasets/small/style.json");
    assert_eq!(style["sources"]["small"]["attribution"], "&lt;b>A&amp;B");
}
