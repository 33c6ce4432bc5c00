"""Curves, code pages and workbooks, against what GDAL and Python make of them."""

import json
import struct
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from shapely.geometry import shape

from support import RefusedError, make_features, read_with_gdal, run, write_geojson

ARC = "CIRCULARSTRING (0 0, 1 1, 2 0, 2.5 -0.5, 3 0)"
COMPOUND = f"COMPOUNDCURVE ({ARC}, (3 0, 3 -2, 0 -2, 0 0))"
CURVES = [
    ARC,
    "CIRCULARSTRING Z (0 0 1, -1 3 1, 1 0 1)",
    COMPOUND,
    f"CURVEPOLYGON ({COMPOUND}, CIRCULARSTRING (0.5 -1, 1.5 -1, 0.5 -1))",
    f"MULTICURVE ((5 5, 6 6), {ARC}, {COMPOUND})",
    f"MULTISURFACE (CURVEPOLYGON ({COMPOUND}), ((5 5, 6 5, 6 6, 5 5)))",
    f"GEOMETRYCOLLECTION (POINT (9 9), {ARC})",
    "TIN Z (((0 0 1, 1 0 1, 1 1 1, 0 0 1)), ((5 5 1, 6 6 1, 5 6 1, 5 5 1)))",
]


@pytest.mark.parametrize("driver", ["CSV", "GPKG", "FlatGeobuf"])
def test_curves_are_flattened_as_gdal_flattens_them(server, tmp_path, driver):
    source = tmp_path / "curves.csv"
    source.write_text("id,WKT\n" + "".join(f'{n},"{wkt}"\n' for n, wkt in enumerate(CURVES)))
    file = source
    if driver != "CSV":
        file = tmp_path / {"GPKG": "curves.gpkg", "FlatGeobuf": "curves.fgb"}[driver]
        run(
            "ogr2ogr",
            "-f",
            driver,
            file,
            source,
            "-oo",
            "AUTODETECT_TYPE=YES",
            "-lco",
            "SPATIAL_INDEX=NO",
        )
    dataset = server.upload(file)
    assert (dataset["features"], dataset["warnings"]) == (len(CURVES), [])
    options = ["-nlt", "CONVERT_TO_LINEAR", "-dim", "XY", "--config", "OGR_ARC_STEPSIZE", "0.25"]
    # GDAL 3.6 does not write the last two as GeoJSON.
    options += ["-limit", str(len(CURVES) - 2)]
    expected = [shape(one["geometry"]) for one in read_with_gdal(source, *options)]
    expected.append(shapely.GeometryCollection([shapely.Point(9, 9), expected[0]]))
    expected.append(
        shapely.from_wkt("MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((5 5, 6 6, 5 6, 5 5)))")
    )
    for n, theirs in enumerate(expected):
        ours = shape(server.feature(dataset, n)["geometry"])
        assert (ours.geom_type, ours.is_valid) == (theirs.geom_type, True)
        assert shapely.hausdorff_distance(ours, theirs) < 5e-4, CURVES[n]
        assert ours.length == pytest.approx(theirs.length, rel=1e-4)


@pytest.mark.parametrize("kind", ["geojsonl", "csv", "parquet"])
def test_geos_reads_the_export_of_degenerate_shapes(server, tmp_path, kind):
    ring = [[0, 0], [9, 0], [9, 9], [0, 0]]
    shapes = [
        ("LineString", [[1, 2]]),
        ("MultiLineString", [[[1, 2]], ring, []]),
        ("Polygon", [[[1, 2]]]),
        ("Polygon", [[[1, 2], [3, 4]]]),
        ("Polygon", [ring, [[5, 1], [5, 1]], []]),
        ("MultiPolygon", [[[], ring], [ring], [[[1, 1], [2, 2], [1, 1]]]]),
    ]
    features = [{"type": "Feature", "geometry": {"type": t, "coordinates": c}} for t, c in shapes]
    dataset = server.upload(write_geojson(tmp_path / "degenerate.json", features))
    file = server.export(dataset, kind, tmp_path)
    if kind == "parquet":
        read = shapely.from_wkb(pq.read_table(file)["geometry"].to_pylist())
    elif kind == "csv":
        read = shapely.from_wkt([line.split('"')[1] for line in file.read_text().splitlines()[1:]])
    else:
        read = shapely.from_geojson(file.read_text().splitlines())
    assert len(read) == len(shapes)
    assert not shapely.is_empty(read).any()


@pytest.mark.parametrize(
    "driver",
    [
        0x01,
        0x02,
        0x08,
        0x1C,
        0x24,
        0x64,
        0x65,
        0x66,
        0x67,
        0x6A,
        0x6B,
        0x6C,
        0x86,
        0x88,
        0xC8,
        0xC9,
        0xCB,
    ],
)
def test_a_language_driver_means_the_code_page_that_it_means_to_gdal(server, tmp_path, driver):
    point = make_features("points", 1, 2)[0] | {"properties": {"name": "x" * 20}}
    run("ogr2ogr", tmp_path / "a.shp", write_geojson(tmp_path / "a.json", [point]))
    table = bytearray(
        (tmp_path / "a.dbf")
        .read_bytes()
        .replace(b"x" * 20, bytes([0x80, 0x84, 0x86, 0x9B, 0xA7] * 4))
    )
    table[29] = driver
    (tmp_path / "a.dbf").write_bytes(table)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for ending in ["shp", "shx", "dbf"]:
            archive.write(tmp_path / f"a.{ending}", f"a.{ending}")
    expected = read_with_gdal(tmp_path / "a.shp")[0]["properties"]["name"]
    assert server.feature(server.upload(tmp_path / "a.zip"), 1)["properties"]["name"] == expected


def test_esri_json_reads_as_in_gdal(server, tmp_path):
    shell = [
        [530000, 180000],
        [530000, 181000],
        [531000, 181000],
        [531000, 180000],
        [530000, 180000],
    ]
    hole = [[530100, 180100], [530200, 180100], [530200, 180200], [530100, 180100]]
    feature_set = {
        "geometryType": "esriGeometryPolygon",
        "spatialReference": {"wkid": 27700, "latestWkid": 27700},
        "fields": [
            {"name": "OBJECTID", "type": "esriFieldTypeOID"},
            {"name": "name", "type": "esriFieldTypeString"},
        ],
        "features": [
            {"attributes": {"OBJECTID": 42, "name": "Soho"}, "geometry": {"rings": [shell, hole]}}
        ],
    }
    (tmp_path / "set.json").write_text(json.dumps(feature_set))
    [theirs] = read_with_gdal(tmp_path / "set.json", "-t_srs", "EPSG:4326")
    ours = server.feature(server.upload(tmp_path / "set.json"), 42)
    assert ours["properties"] == theirs["properties"]
    assert (
        shape(ours["geometry"])
        .normalize()
        .equals_exact(shape(theirs["geometry"]).normalize(), 1e-6)
    )


def test_the_only_sheet_with_coordinates_is_read(server, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Latitude and longitude are in degrees."])
    for name, rows in {
        "Codes": [["code", "long_name"], [1, "open"], ["geometry", "The shape"]],
        "Sites": [
            ["name", "纬度", "经度", "code"],
            ["_xD83D__xDE00_ _xD83D_", 52.5, 13.4, "1,234,567"],
        ],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    dataset = server.upload(tmp_path / "book.xlsx")
    assert dataset["read_from"] == {"layer": "Sites", "lon": "经度", "lat": "纬度"}
    assert "Only the sheet 'Sites'" in dataset["warnings"][0]
    assert server.feature(dataset, 1)["properties"] == {"name": "😀 _xD83D_", "code": "1,234,567"}
    book.copy_worksheet(book["Sites"])
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(RefusedError, match="several sheets"):
        server.upload(tmp_path / "book.xlsx")


def test_parquet_may_give_zero_for_the_offset_of_a_dictionary(server, tmp_path):
    file = tmp_path / "zero.parquet"
    pq.write_table(
        pa.table({"lon": [1.0], "lat": [2.0]}), file, use_dictionary=False, write_statistics=False
    )
    whole = file.read_bytes()
    (length,) = struct.unpack("<I", whole[-8:-4])
    # In Thrift, the first column's field 9 is 4. The field 11 goes between it and the field 13.
    footer = whole[-8 - length : -8].replace(b"\x26\x08\x49", b"\x26\x08\x26\x00\x29", 1)
    file.write_bytes(whole[: -8 - length] + footer + struct.pack("<I", len(footer)) + b"PAR1")
    assert pq.read_metadata(file).row_group(0).column(0).dictionary_page_offset == 0
    assert server.upload(file)["bounds"] == [1, 2, 1, 2]
