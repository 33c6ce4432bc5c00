"""Finds the datasets, making them on first use, and reads positions from them."""

import functools
import itertools
import json
import sys
from pathlib import Path

import pyarrow.parquet
import pyogrio
import shapely

from peers.options import DATA
from peers.process import run

LonLat = tuple[float, float]
# The synthetic points are drawn independently, so the first million stand for them all.
SAMPLED_ROWS = 1_000_000


def dataset(name: str) -> Path:
    path = DATA / name
    if not path.exists():
        print(f"making {path}", file=sys.stderr)
        run([sys.executable, "-m", "peers.make_data", DATA, name])
    return path


@functools.cache
def feature_count(source: Path) -> int:
    if source.suffix == ".parquet":
        return int(pyarrow.parquet.read_metadata(source).num_rows)
    if source.suffix == ".gpkg":
        return int(pyogrio.read_info(source)["features"])
    with source.open("rb") as file:
        lines = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
    return lines - 1 if source.suffix == ".csv" else lines


def point_positions(source: Path) -> list[LonLat]:
    """The positions in a CSV whose last columns are lon and lat."""
    with source.open("rb") as file:
        rows = (line.rsplit(b",", 2) for line in itertools.islice(file, 1, SAMPLED_ROWS + 1))
        return [(float(lon), float(lat)) for _, lon, lat in rows]


def shape_positions(source: Path) -> list[LonLat]:
    """The first vertex of each shape in a GeoParquet file."""
    shapes = shapely.from_wkb(pyarrow.parquet.read_table(source, columns=["geometry"])["geometry"])
    counts = shapely.get_num_coordinates(shapes)
    firsts = shapely.get_coordinates(shapes)[counts.cumsum() - counts]
    return [(lon, lat) for lon, lat in firsts.tolist()]


def outer_rings(source: Path) -> list[list[LonLat]]:
    """The outer rings in a GeoJSON sequence of polygons, the largest in area first."""
    with source.open("rb") as file:
        shapes = [shapely.geometry.shape(json.loads(line)["geometry"]) for line in file]
    rings = [list(polygon.exterior.coords) for polygon in shapely.get_parts(shapes)]
    rings.sort(key=lambda ring: -shapely.Polygon(ring).area)
    return [[(lon, lat) for lon, lat in ring] for ring in rings]
