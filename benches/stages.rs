//! The inner stages, beside the libraries that they replace: `cargo bench --features internals`.

#![allow(clippy::unwrap_used, missing_docs)]

use std::fs::File;
use std::io::Write;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use thintiles::internals::{Codec, Geometries, Segment, gzip, parse};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const POINTS: u64 = 200_000;
const SHAPES: u64 = 40_000;
/// Few enough to stay in the processor's cache, as the batch that an import is reading does.
const GEOMETRIES: u64 = 2000;
const CITIES: &str = include_str!("../examples/cities.csv");
/// The values of an attribute, of which one in twelve passes the filter.
const KINDS: [&str; 12] = [
    "shop", "flat", "flat", "flat", "farm", "house", "house", "house", "house", "house", "house",
    "house",
];

/// The same random positions in every run, crowded towards one corner.
fn positions(count: u64) -> impl Iterator<Item = [f64; 2]> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..count).map(move |_| [rng.f64() * rng.f64() * 60.0, rng.f64() * rng.f64() * 60.0])
}

fn points_csv() -> String {
    let row = |(id, [lon, lat]): (usize, [f64; 2])| {
        format!("{id},{},{},{lon:.6},{lat:.6}\n", KINDS[id % 12], id * 7919 % 500_000)
    };
    "id,kind,value,lon,lat\n".to_owned()
        + &positions(POINTS).enumerate().map(row).collect::<String>()
}

/// The closed ring of a small regular polygon around a position.
fn ring([lon, lat]: [f64; 2]) -> impl Iterator<Item = [f64; 2]> {
    (0..=12).map(move |corner| {
        let (sine, cosine) = (f64::from(corner % 12) * std::f64::consts::FRAC_PI_6).sin_cos();
        [lon + 0.05 * cosine, lat + 0.05 * sine]
    })
}

fn shapes_geojson() -> String {
    let feature = |(id, centre): (usize, [f64; 2])| {
        let corners = ring(centre).map(|[lon, lat]| format!("[{lon:.6},{lat:.6}]"));
        let ring = corners.collect::<Vec<_>>().join(",");
        let geometry = format!(r#"{{"type":"Polygon","coordinates":[[{ring}]]}}"#);
        format!(
            r#"{{"type":"Feature","id":{id},"properties":{{"kind":"{}"}},"geometry":{geometry}}}"#,
            KINDS[id % 12]
        ) + "\n"
    };
    positions(SHAPES).enumerate().map(feature).collect()
}

fn city_position(row: &str) -> [f64; 2] {
    let mut numbers = row.rsplit(',').map(|field| field.parse().unwrap());
    let lat = numbers.next().unwrap();
    [numbers.next().unwrap(), lat]
}

fn file_of(text: &str) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file
}

/// Times each stage from a file to gzipped tiles.
fn stages(criterion: &mut Criterion) {
    // The libraries that we compare with use one thread, so ours gets only one too.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let cities: Vec<_> = CITIES.lines().skip(1).map(city_position).collect();
    stages_of(criterion, "cities", CITIES, cities);
    stages_of(criterion, "points", &points_csv(), positions(POINTS).collect());
    stages_of(criterion, "shapes", &shapes_geojson(), positions(SHAPES).collect());
}

/// Times the stages on the file `text`, whose features are at `positions`.
fn stages_of(criterion: &mut Criterion, name: &str, text: &str, positions: Vec<[f64; 2]>) {
    let file = file_of(text);
    let segment = Segment::build(&file, &[], u64::MAX).unwrap();
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).throughput(Throughput::Elements(positions.len() as u64));
    group.bench_function("parse", |b| b.iter(|| parse(&file).unwrap()));
    if name == "shapes" {
        let with_geozero =
            || geozero::geojson::read_geojson_lines(text.as_bytes(), &mut geozero::ProcessorSink);
        group.bench_function("parse with geozero", |b| b.iter(|| with_geozero().unwrap()));
    }
    group.bench_function("import", |b| b.iter(|| Segment::build(&file, &[], u64::MAX).unwrap()));
    group.bench_function("thin and write", |b| b.iter(|| segment.rebuild(&[]).unwrap()));

    // The tiles over the first features, at zooms 0 to 8 in turn.
    let cells: Vec<(u8, [f64; 2])> = (0..9).cycle().zip(positions).take(200).collect();
    let render = |filter| {
        let tile = |&(zoom, position)| segment.tile(zoom, position, filter, false).unwrap();
        cells.iter().map(tile).collect::<Vec<_>>()
    };
    group.throughput(Throughput::Elements(cells.len() as u64));
    group.bench_function("render", |b| b.iter(|| render("")));
    if name == "points" {
        group.bench_function("render filtered", |b| b.iter(|| render("kind = 'shop'")));
    }
    let tiles = render("");
    let gzipped = || tiles.iter().map(|tile| gzip(tile).unwrap().len()).sum::<usize>();
    println!("{name}: {} bytes gzipped", gzipped());
    group.bench_function("gzip", |b| b.iter(gzipped));
}

/// Times our codecs of geometries beside geozero's, which fill and read the same structure.
fn codecs(criterion: &mut Criterion) {
    let pair = |[lon, lat]: [f64; 2]| format!("{lon:.6} {lat:.6}");
    let point = |position| format!("POINT({})", pair(position));
    let polygon =
        |centre| format!("POLYGON(({}))", ring(centre).map(pair).collect::<Vec<_>>().join(","));
    codecs_of(criterion, "codecs of points", positions(GEOMETRIES).map(point).collect());
    codecs_of(criterion, "codecs of polygons", positions(GEOMETRIES).map(polygon).collect());
}

fn codecs_of(criterion: &mut Criterion, name: &str, wkt: Vec<String>) {
    let geometries = Geometries::from_wkt(wkt).unwrap();
    let mut out = Vec::new();
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).throughput(Throughput::Elements(GEOMETRIES));
    for (codec, suffix) in [(Codec::Ours, ""), (Codec::Geozero, " with geozero")] {
        group.bench_function(format!("read WKB{suffix}"), |b| {
            b.iter(|| geometries.read_wkb(codec).unwrap())
        });
        group.bench_function(format!("read WKT{suffix}"), |b| {
            b.iter(|| geometries.read_wkt(codec).unwrap())
        });
        group.bench_function(format!("write WKB{suffix}"), |b| {
            b.iter(|| geometries.write_wkb(codec, &mut out).unwrap())
        });
    }
}

criterion_group!(benches, stages, codecs);
criterion_main!(benches);
