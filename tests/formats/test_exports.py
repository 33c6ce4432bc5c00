"""Other programs read the exports, and importing an export again loses nothing."""

import csv
import gzip
import json
import random
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely
from pmtiles.reader import MemorySource, Reader, all_tiles
from shapely.geometry import shape

from support import Feature, make_features, metres_apart, read_with_gdal, run

CHECK_TILES = Path(__file__).parents[2] / "benches/peers/check_tiles.py"
TABLES = ["geojsonl", "csv", "parquet"]
K = 20
TEXTS = [
    "=1+1",
    "+49 30",
    "-",
    "@me",
    "\tx",
    "'=x",
    "'s",
    "007",
    "12",
    "true",
    "NA",
    "",
    " a ",
    "[1]",
]


def write_lines(path: Path, features: list[Feature]) -> Path:
    path.write_text("".join(json.dumps(feature) + "\n" for feature in features))
    return path


def scattered(kind: str) -> list[Feature]:
    """Enough features in one region to crowd the tiles of several zooms."""
    rng = random.Random(1)
    places = [(rng.uniform(-30, 30), rng.uniform(-20, 50)) for _ in range(100)]
    features = [feature for place in places for feature in make_features(kind, *place)]
    for number, feature in enumerate(features):
        feature["id"] = 3 * number
        del feature["properties"]["id"]
    return features


def awkward(kind: str, text_ids: bool) -> list[Feature]:
    features = scattered(kind)[: len(TEXTS)]
    for number, (feature, text) in enumerate(zip(features, TEXTS, strict=True)):
        feature["properties"] |= {
            "text": text,
            "=header": f'two\nlines, "quoted" {number}',
            "mixed": [1, "1", 0.1 + 0.2, True, {"a": [None]}, None, 1e300][number % 7],
            "nested": {"list": [number, {"deep": "é"}]},
            "huge": str(2**53 + 1 + number),
            "min_zoom": "mine",
            "lon": number,
            "geometry": "round",
            "wkt": None,
        }
        if text_ids:
            feature["id"] = f"way/{number}"
        else:
            feature["properties"]["id"] = number // 2
    return features


@pytest.mark.parametrize("text_ids", [False, True])
@pytest.mark.parametrize("kind", ["points", "lines", "polygons"])
@pytest.mark.parametrize("table", TABLES)
def test_importing_an_export_keeps_everything(server, tmp_path, table, kind, text_ids):
    features = awkward(kind, text_ids)
    first = server.upload(write_lines(tmp_path / "source", features), k=3)
    exported = server.export(first, table, tmp_path)
    second = server.upload(exported, k=3)
    assert (second["features"], second["warnings"]) == (len(features), [])
    for feature in features:
        read = server.feature(second, feature["id"])
        assert read == server.feature(first, feature["id"])
        assert read["geometry"] == feature["geometry"]
        assert read["properties"].items() >= feature["properties"].items()
    third = server.upload(server.export(second, table, tmp_path), k=3)
    assert third["fields"] == second["fields"] == first["fields"]


def test_no_text_in_a_csv_runs_as_a_formula(server, tmp_path):
    dataset = server.upload(write_lines(tmp_path / "source", awkward("points", text_ids=True)))
    with server.export(dataset, "csv", tmp_path).open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert {"'=1+1", "'=header", "'s"} <= set(cells)
    for cell in cells:
        if cell.startswith(("=", "+", "-", "@", "\t", "\r")):
            assert float(cell) < 0


@pytest.mark.parametrize("kind", ["points", "polygons"])
@pytest.mark.parametrize("table", ["geojsonl", "csv"])
def test_gdal_reads_every_feature_with_its_min_zoom(server, tmp_path, table, kind):
    features = {feature["id"]: feature for feature in scattered(kind)}
    dataset = server.upload(write_lines(tmp_path / "source", list(features.values())), k=K)
    columns = ["-oo", "X_POSSIBLE_NAMES=lon", "-oo", "Y_POSSIBLE_NAMES=lat"]
    options = columns if table == "csv" else ["-preserve_fid"]
    read = read_with_gdal(server.export(dataset, table, tmp_path), *options)
    assert len(read) == len(features)
    for feature in read:
        key = int(feature["properties"]["id"] if table == "csv" else feature["id"])
        assert metres_apart(feature, features[key]) < 0.001
        assert feature["properties"]["name"] == features[key]["properties"]["name"]
        assert int(feature["properties"]["min_zoom"]) == server.feature(dataset, key)["min_zoom"]


@pytest.mark.parametrize("kind", ["points", "multipoints", "lines", "polygons"])
def test_pyarrow_reads_geoparquet(server, tmp_path, kind):
    features = {feature["id"]: feature for feature in scattered(kind)}
    dataset = server.upload(write_lines(tmp_path / "source", list(features.values())), k=K)
    file = server.export(dataset, "parquet", tmp_path)
    geo = json.loads(pq.read_metadata(file).metadata[b"geo"])
    kinds = sorted({feature["geometry"]["type"] for feature in features.values()})
    assert geo["columns"][geo["primary_column"]] == {"encoding": "WKB", "geometry_types": kinds}
    rows = pq.read_table(file).to_pylist()
    assert sorted(row["id"] for row in rows) == sorted(features)
    for row in rows:
        key = row.pop("id")
        assert shapely.from_wkb(row.pop("geometry")) == shape(features[key]["geometry"])
        assert row.pop("min_zoom") == server.feature(dataset, key)["min_zoom"]
        assert row == features[key]["properties"]


@pytest.mark.parametrize("kind", ["points", "polygons"])
@pytest.mark.parametrize("archive", ["pmtiles", "mbtiles"])
def test_archives_are_read_and_have_no_fault(server, tmp_path, archive, kind):
    source = write_lines(tmp_path / "source.geojsonl", scattered(kind))
    dataset = server.upload(source, k=K, attribution="Ours")
    file = server.export(dataset, archive, tmp_path)
    # pyogrio's GDAL is newer than Debian's, and reads PMTiles.
    top = pyogrio.read_info(file, ZOOM_LEVEL="0", force_feature_count=True)
    assert (top["layer_name"], top["features"]) == (dataset["name"], K)
    assert {"name", "size"} <= set(top["fields"])
    if archive == "pmtiles":
        content = MemorySource(file.read_bytes())
        header, metadata = Reader(content).header(), Reader(content).metadata()
        assert header["clustered"]
        assert sum(1 for _ in all_tiles(content)) == header["addressed_tiles_count"]
        max_zoom = header["max_zoom"]
    else:
        metadata = top["dataset_metadata"]
        max_zoom = metadata["maxzoom"]
    assert metadata["attribution"] == "Ours"
    run(sys.executable, CHECK_TILES, source, file, "-k", K, "--max-zoom", max_zoom)


def test_gdal_adds_up_the_counts_of_archives(server, tmp_path):
    features = scattered("points")
    dataset = server.upload(write_lines(tmp_path / "source", features), k=K)
    for query in ("fields=_count", "fields=_count&balance=smooth", "kind=grid"):
        file = server.export(dataset, "pmtiles", tmp_path, f"{query}&max_zoom=3")
        _, _, _, (counts,) = pyogrio.raw.read(file, columns=["_count"], ZOOM_LEVEL="3")
        assert counts.sum() == len(features)


def test_gdal_finds_the_features_of_a_picture_where_they_are(server, tmp_path):
    features = scattered("points")
    dataset = server.upload(write_lines(tmp_path / "source", features), k=K)
    file = server.export(dataset, "mbtiles", tmp_path, "kind=density&max_zoom=4")
    # Cropped to the bounds, GDAL's raster would be a fraction of a pixel off the tiles.
    alpha_at = ["gdallocationinfo", "-oo", "USE_BOUNDS=NO", "-valonly", "-b", 4, "-wgs84", file]
    for feature in features[::40]:
        assert int(run(*alpha_at, *feature["geometry"]["coordinates"])) > 0
    assert int(run(*alpha_at, -40, 52)) == 0

    archive = server.export(dataset, "pmtiles", tmp_path, "kind=density&max_zoom=4")
    reader = Reader(MemorySource(archive.read_bytes()))
    header = reader.header()
    assert (header["tile_type"].name, header["tile_compression"].name) == ("PNG", "NONE")
    assert reader.get(2, 2, 1) == server.send("GET", f"/datasets/{dataset['name']}/density/2/2/1")


@pytest.mark.parametrize("kind", ["features", "grid", "density"])
@pytest.mark.parametrize("is_emptied", [False, True])
def test_an_archive_of_no_features_has_an_empty_world_tile(server, tmp_path, kind, is_emptied):
    dataset = server.upload(write_lines(tmp_path / "source", scattered("points")[:1]))
    route = f"/datasets/{dataset['name']}"
    if is_emptied:
        server.send("DELETE", f"{route}/features/0")
    query = f"kind={kind}" if is_emptied else f"kind={kind}&filter=FALSE"
    file = server.export(dataset, "pmtiles", tmp_path, query)
    content = MemorySource(file.read_bytes())
    ((address, tile),) = all_tiles(content)
    assert (address, Reader(content).header()["tile_entries_count"]) == ((0, 0, 0), 1)
    other = server.export(dataset, "mbtiles", tmp_path, query)
    if kind == "density":
        assert tile == server.send("GET", f"{route}/density/0/0/0.png?filter=FALSE")
    else:
        assert gzip.decompress(tile) == b""
        for archive in (file, other):
            info = pyogrio.read_info(archive, ZOOM_LEVEL="0", force_feature_count=True)
            assert info["features"] == 0


def test_geos_finds_the_rings_of_an_export_right_handed(server, tmp_path):
    features = scattered("polygons")
    for feature in features[::2]:
        backwards = shapely.reverse(shape(feature["geometry"]))
        feature["geometry"] = json.loads(shapely.to_geojson(backwards))
    dataset = server.upload(write_lines(tmp_path / "source", features))
    lines = server.export(dataset, "geojsonl", tmp_path).read_text().splitlines()
    for line, feature in zip(lines, features, strict=True):
        exported = shapely.from_geojson(line)
        assert exported.equals(shape(feature["geometry"]))
        for polygon in shapely.get_parts(exported):
            assert polygon.exterior.is_ccw
            assert not any(hole.is_ccw for hole in polygon.interiors)


def test_the_source_comes_back_as_it_came(server, tmp_path):
    source = Path(__file__).parent / "samples/points.shp.zip"
    assert (
        server.export(server.upload(source), "source", tmp_path).read_bytes() == source.read_bytes()
    )
