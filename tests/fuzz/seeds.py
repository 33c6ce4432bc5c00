"""Writes each parser's first corpus, and prints its name and its kind of input."""

import struct
import sys
import zipfile
from pathlib import Path

TESTS = Path(__file__).parents[1]
SAMPLES = TESTS / "formats/samples"
FILTERS = [
    b"name LIKE 'a%' AND NOT (beds BETWEEN 1 AND 2.5 OR \"beds\" IN (3, -4)) OR open",
    b"since > DATE('2024-02-29') AND since <> TIMESTAMP('2024-01-01T00:00:00.5+01:00')",
    b"CASEI(name) = CASEI('A''b') OR name IS NOT NULL AND id >= beds",
]
TABLES = [
    b"id;lat;lon;day\n1;48\xc2\xb051'N;2,35;31/01/2024\n2;N 48 51.4;2.35E;01/02/2024\n",
    b"quadkey,n\n0231,1\n12,2\n",
    b'LatD,LatM,NS,GPSLongitude (W),n\n33,15,S,70.5,"1,234.5"\n',
    b'location,n\n"48.85, 2.35",1\n',
]
GEOMETRIES = [
    b'wkt\n"SRID=27700;POINT Z (530000 180000 1)"\n"GEOMETRYCOLLECTION(MULTIPOINT(1 1,2 2))"\n',
    b"wkt\nMULTISURFACE(CURVEPOLYGON(COMPOUNDCURVE(CIRCULARSTRING(0 0,1 1,2 0),(2 0,0 0))))\n",
    b"geometry\n0101000020E6100000000000000000F03F0000000000000040\n",
]


def samples(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted(SAMPLES.glob(pattern))]


def entries(pattern):
    """Archives as the target takes them, which zips them again with the right checksums."""
    for path in sorted(SAMPLES.glob(pattern)):
        with zipfile.ZipFile(path) as archive:
            parts = ((name.encode(), archive.read(name)) for name in archive.namelist())
            yield b"\n~~~~\n".join(part for pair in parts for part in pair)


def bundle(*patterns):
    """A bundle of whole samples, each under a folder with a key."""
    files = samples(*patterns)
    frame = b"THINPARTS\0\0\x01" + struct.pack("<Q", len(files))
    for number, content in enumerate(files):
        path = f"key={number}/part".encode()
        frame += struct.pack("<Q", len(path)) + path
        frame += struct.pack("<4Q", len(content), 1, 0, len(content))
    return frame + b"".join(files)


CORPORA = {
    "csv": ("file", samples("*.csv") + TABLES + GEOMETRIES),
    "geojson": ("file", samples("*.geojson", "*.geojsonl")),
    "json": ("file", samples("*.json")),
    "arrow": ("file", samples("*.arrow")),
    "topojson": ("file", samples("*.topojson")),
    "geopackage": ("file", samples("*.gpkg")),
    "flatgeobuf": ("file", samples("*.fgb")),
    "parquet": ("file", samples("*.parquet")),
    "kml-gpx": ("file", samples("*.kml", "*.gpx")),
    "archives": ("file", samples("*.gz", "*.zip", "*.kmz")),
    "bundle": ("file", [bundle("*.csv", "points.geojson"), bundle("*.parquet")]),
    "shapefile": ("entries", entries("*.shp.zip")),
    "xlsx": ("entries", entries("*.xlsx")),
    "filter": ("filter", FILTERS),
    "segment": ("segment", map(Path.read_bytes, TESTS.glob("fixtures/*/files/*.segment"))),
}

for name, (kind, seeds) in CORPORA.items():
    folder = Path(sys.argv[1], name, "corpus")
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed-{number}").write_bytes(seed)
    print(name, kind)
