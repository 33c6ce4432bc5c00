"""What GDAL writes, in each format and projection, is read as GDAL reads it."""

import gzip
import json
import re
import zipfile
from pathlib import Path

import pytest

from support import (
    Feature,
    RefusedError,
    Server,
    make_features,
    metres_apart,
    read_with_gdal,
    run,
    write_geojson,
    write_geoparquet,
    write_topojson,
)

# A place within each system's area.
PLACES = {4326: (8.5, 47.3), 3857: (-74, 40.7), 27700: (-1.5, 53), 2154: (2.3, 47), 32633: (15, 52)}
KINDS = ["points", "multipoints", "lines", "polygons"]
DRIVERS = {
    "csv": ["-f", "CSV", "-lco", "GEOMETRY=AS_WKT"],
    "geojson": ["-f", "GeoJSON"],
    "geojsonl": ["-f", "GeoJSONSeq"],
    "shp.zip": ["-f", "ESRI Shapefile"],
    "gpkg": ["-f", "GPKG"],
    "fgb": ["-f", "FlatGeobuf"],
    "kml": ["-f", "KML"],
    "kmz": ["-f", "LIBKML"],
    "gpx": ["-f", "GPX", "-dsco", "GPX_USE_EXTENSIONS=YES"],
}
PROJECTED = ["csv", "xlsx", "geojson", "shp.zip", "gpkg", "fgb", "parquet"]


def convert(source: Path, ending: str, *options: str) -> Path:
    path = source.with_name(f"layer.{ending}")
    if ending == "xlsx":
        table = convert(source, "csv", "-lco", "CREATE_CSVT=YES", *options)
        run("ogr2ogr", "-f", "XLSX", path, table)
    elif ending == "parquet":
        crs = json.loads(run("gdalsrsinfo", "-o", "projjson", options[1])) if options else None
        write_geoparquet(path, read_with_gdal(source, *options), crs)
    elif ending == "topojson":
        write_topojson(path, read_with_gdal(source))
    else:
        run("ogr2ogr", *DRIVERS[ending], path, source, *options)
    return path


def farthest(server: Server, file: Path, expected: list[Feature], **settings: str) -> float:
    """Checks the attributes, and gives the most that a feature is off, in metres."""
    dataset = server.upload(file, **settings)
    assert (dataset["features"], dataset["skipped"]) == (len(expected), 0)
    distances = []
    for feature in expected:
        properties = dict(feature["properties"])
        read = server.feature(dataset, properties.pop("id"))
        assert {key: read["properties"].get(key) for key in properties} == properties
        distances.append(metres_apart(read, feature))
    return max(distances)


# GPX has waypoints, routes and tracks, and no other shapes.
CASES = [
    (ending, kind)
    for ending in [*DRIVERS, "xlsx", "parquet", "topojson"]
    for kind in (["points", "lines"] if ending == "gpx" else KINDS)
]


@pytest.mark.parametrize(("ending", "kind"), CASES)
def test_each_format_gives_the_same_features(server, tmp_path, ending, kind):
    features = make_features(kind, *PLACES[4326])
    options = ["-nlt", "MULTILINESTRING"] if (ending, kind) == ("gpx", "lines") else []
    file = convert(write_geojson(tmp_path / "source.json", features), ending, *options)
    assert farthest(server, file, features) < 0.001
    packed = tmp_path / "packed"
    packed.write_bytes(gzip.compress(file.read_bytes()))
    assert farthest(server, packed, features) < 0.001
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(file, f"folder/{file.name}")
        archive.writestr(f"__MACOSX/folder/._{file.name}", b"\0\5\x16\7")
        archive.writestr("README.txt", "Notes")
    assert farthest(server, packed, features) < 0.001


@pytest.mark.parametrize("code", [3857, 27700, 2154, 32633])
@pytest.mark.parametrize("ending", PROJECTED)
def test_each_projection_is_within_5_m_of_gdal(server, tmp_path, ending, code, record_property):
    crs = f"EPSG:{code}"
    source = write_geojson(tmp_path / "source.json", make_features("polygons", *PLACES[code]))
    file = convert(source, ending, "-t_srs", crs)
    run("ogr2ogr", tmp_path / "projected.gpkg", source, "-t_srs", crs, "-lco", "FID=fid")
    expected = read_with_gdal(tmp_path / "projected.gpkg", "-t_srs", "EPSG:4326")
    settings = {"crs": crs} if ending in ("csv", "xlsx") else {}
    distance = farthest(server, file, expected, **settings)
    record_property("metres", distance)
    assert distance < 5
    if settings:
        with pytest.raises(RefusedError, match=r"422.*look projected.*crs="):
            server.upload(file)


# One system for each kind of projection, unit and datum, with a place in its area.
SYSTEMS = {
    2056: (8, 46.8),
    2100: (23, 38),
    2193: (174, -41),
    2263: (-73.7, 40.6),
    3031: (20, -75),
    3035: (10, 52),
    3375: (102, 4),
    3395: (30, 60),
    3413: (-40, 72),
    4269: (-100, 40),
    4277: (-1.5, 53),
    5070: (-100, 40),
    5514: (15, 49.8),
    5880: (-50, -10),
    23030: (-3.7, 40.4),
    27572: (2.3, 47),
    28992: (5.3, 52),
    31370: (4.5, 50.5),
    31467: (9, 50),
}


@pytest.mark.parametrize("code", SYSTEMS)
def test_a_definition_with_no_code_is_read(server, tmp_path, code, record_property):
    source = write_geojson(tmp_path / "source.json", make_features("points", *SYSTEMS[code]))
    file = convert(source, "shp.zip", "-t_srs", f"EPSG:{code}")
    expected = read_with_gdal(file, "-s_srs", f"EPSG:{code}", "-t_srs", "EPSG:4326")
    distances = [farthest(server, file, expected)]
    distances.append(farthest(server, file, expected, crs=f"EPSG:{code}"))
    for syntax in ["wkt1", "wkt2", "projjson"]:
        text = run("gdalsrsinfo", "--single-line", "-o", syntax, f"EPSG:{code}")
        if syntax == "projjson":
            text = json.dumps(json.loads(text), separators=(",", ":"))
        nameless = re.sub(r',(AUTHORITY|ID)\[[^]]*]|,"id":\{[^}]*}', "", text)
        distances.append(farthest(server, file, expected, crs=nameless))
    record_property("metres", max(distances))
    # For these datums GDAL picks a shift for the place, among several, and we have one for all.
    assert max(distances) < (10 if code in (5514, 23030) else 5)


def test_layers_are_named_and_chosen(server, tmp_path):
    layers = {kind: make_features(kind, *PLACES[4326]) for kind in ["points", "lines"]}
    for kind, features in layers.items():
        source = write_geojson(tmp_path / f"{kind}.json", features)
        for ending in ["gpkg", "shp.zip"]:
            file = tmp_path / f"both.{ending}"
            update = ["-update"] if file.exists() else DRIVERS[ending]
            run("ogr2ogr", *update, file, source, "-nln", kind)
    for file in [tmp_path / "both.gpkg", tmp_path / "both.shp.zip"]:
        with pytest.raises(RefusedError, match=r"422(?=.*points)(?=.*lines).*setting layer"):
            server.upload(file)
        for kind, features in layers.items():
            assert farthest(server, file, features, layer=kind) < 0.001


@pytest.mark.parametrize("ending", ["shp.zip", "gpkg", "fgb", "csv"])
def test_heights_and_measures_are_dropped(server, tmp_path, ending):
    features = make_features("polygons", *PLACES[4326])
    file = convert(write_geojson(tmp_path / "source.json", features), ending, "-dim", "XYZM")
    assert farthest(server, file, features) < 0.001
