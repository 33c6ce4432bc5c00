"""Writes samples/, where the Rust tests and a fuzzer find one tiny file of each format.

Run it with the Python that .ci/formats sets up. All `points` files hold the same three features,
and so do all `polygons` files.
"""

import contextlib
import datetime
import gzip
import json
import sqlite3
import tempfile
import zipfile
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq

from support import make_features, run, write_geojson, write_geoparquet, write_topojson

SAMPLES = Path(__file__).parent / "samples"


def pack(path: Path, members: dict[str, bytes]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def shrink(path: Path) -> None:
    """Leaves a GeoPackage only what is read, on the smallest pages, so that some overflow."""
    kept = [path.stem, "gpkg_contents", "gpkg_geometry_columns", "gpkg_spatial_ref_sys"]
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as database:
        entries = "SELECT type, name FROM sqlite_master WHERE type IN ('trigger', 'table')"
        for kind, name in database.execute(entries).fetchall():
            if name not in kept and not name.startswith("sqlite_"):
                database.execute(f'DROP {kind} IF EXISTS "{name}"')
        database.executescript("PRAGMA page_size = 512; VACUUM")


def write_common(kind: str, scratch: Path) -> None:
    features = make_features(kind, 8.5, 47.25)
    source = write_geojson(SAMPLES / f"{kind}.geojson", features)

    def convert(path: Path, driver: str, *options: str) -> Path:
        path.unlink(missing_ok=True)
        run("ogr2ogr", "-f", driver, path, source, *options)
        return path

    geometry = "GEOMETRY=AS_XY" if kind == "points" else "GEOMETRY=AS_WKT"
    convert(SAMPLES / f"{kind}.csv", "CSV", "-lco", geometry)
    convert(SAMPLES / f"{kind}.geojsonl", "GeoJSONSeq")
    convert(SAMPLES / f"{kind}.kml", "KML")
    convert(SAMPLES / f"{kind}.fgb", "FlatGeobuf")
    shrink(convert(SAMPLES / f"{kind}.gpkg", "GPKG", "-lco", "SPATIAL_INDEX=NO"))
    convert(scratch / f"{kind}.shp", "ESRI Shapefile")
    parts = sorted(scratch.glob(f"{kind}.*"))
    pack(SAMPLES / f"{kind}.shp.zip", {part.name: part.read_bytes() for part in parts})
    write_topojson(SAMPLES / f"{kind}.topojson", features)
    write_geoparquet(SAMPLES / f"{kind}.parquet", features, store_schema=True, compression="none")
    if kind == "points":
        convert(SAMPLES / "points.gpx", "GPX", "-dsco", "GPX_USE_EXTENSIONS=YES")
        convert(SAMPLES / "points.27700.fgb", "FlatGeobuf", "-t_srs", "EPSG:27700")


def write_tables() -> None:
    rows = []
    for feature in make_features("points", 8.5, 47.25):
        lon, lat = feature["geometry"]["coordinates"]
        founded = datetime.date.fromisoformat(feature["properties"]["founded"])
        rows.append(feature["properties"] | {"founded": founded, "lon": lon, "lat": lat})
    book = openpyxl.Workbook()
    for cells in [list(rows[0]), *(list(row.values()) for row in rows)]:
        book.active.append(cells)
    book.save(SAMPLES / "points.xlsx")
    table = pa.Table.from_pylist(rows)
    pq.write_table(table, SAMPLES / "points.lonlat.parquet", store_schema=False, row_group_size=2)
    nested = {
        "lon": [1.0, 2.0, None, 3.0],
        "lat": [4.0, 5.0, 6.0, 7.0],
        "tags": [["a", None], [], ["skipped", "row"], None],
        "who": [{"name": "x", "ids": [[1], [2, 3]]}, None, None, {"name": None, "ids": []}],
        "word": ["apple", "applet", "apply", "b"],
    }
    pq.write_table(
        pa.table(nested),
        SAMPLES / "nested.parquet",
        store_schema=False,
        compression="gzip",
        data_page_version="2.0",
        use_dictionary=False,
        column_encoding={"word": "DELTA_BYTE_ARRAY"},
    )


def write_arrow_and_json() -> None:
    for kind, codec in [("points", "lz4"), ("polygons", "uncompressed")]:
        table = pq.read_table(SAMPLES / f"{kind}.parquet")
        names = table.schema.get_field_index("name")
        table = table.set_column(names, "name", table["name"].dictionary_encode())
        feather.write_feather(table, SAMPLES / f"{kind}.arrow", compression=codec, chunksize=2)
    rows = [
        point["properties"]
        | {"at": dict(zip(["lon", "lat"], point["geometry"]["coordinates"], strict=True))}
        for point in make_features("points", 8.5, 47.25)
    ]
    (SAMPLES / "points.json").write_text(json.dumps({"data": {"rows": rows}}))
    features = []
    for polygon in make_features("polygons", 8.5, 47.25):
        rings = polygon["geometry"]["coordinates"]
        if polygon["geometry"]["type"] == "MultiPolygon":
            rings = [ring for part in rings for ring in part]
        geometry = {"rings": [ring[::-1] for ring in rings]}
        features.append({"attributes": polygon["properties"], "geometry": geometry})
    feature_set = {"spatialReference": {"wkid": 4326}, "features": features}
    (SAMPLES / "polygons.esri.json").write_text(json.dumps(feature_set))
    nodes = [{"type": "node", "id": n, "lat": n % 2, "lon": n // 2} for n in range(4)]
    ways = [{"type": "way", "id": n, "nodes": [0, n, 3]} for n in [1, 2]]
    members = [{"type": "way", "ref": n, "role": "outer"} for n in [1, 2]]
    area = {"type": "relation", "id": 1, "members": members, "tags": {"type": "multipolygon"}}
    (SAMPLES / "overpass.json").write_text(json.dumps({"elements": [area, *ways, *nodes]}))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for kind in ["points", "polygons"]:
            write_common(kind, Path(scratch))
    write_tables()
    write_arrow_and_json()
    text = (SAMPLES / "points.csv").read_bytes()
    (SAMPLES / "points.csv.gz").write_bytes(gzip.compress(text, mtime=0))
    pack(SAMPLES / "points.kmz", {"doc.kml": (SAMPLES / "points.kml").read_bytes()})


if __name__ == "__main__":
    main()
