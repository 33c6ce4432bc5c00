"""The server as a client sees it, GDAL's tools, and writers for what GDAL cannot write."""

import itertools
import json
import math
import subprocess
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from shapely.geometry import shape

Feature = dict[str, Any]
METRES_PER_DEGREE = 111_320
# Where `make_features` has a geometry of each simple type: its kind, and the index among those.
EACH_GEOMETRY_TYPE = [
    ("points", 0),
    ("multipoints", 0),
    ("lines", 0),
    ("lines", 1),
    ("polygons", 1),
    ("polygons", 2),
]


class RefusedError(Exception):
    """An answer that is not a success, with its body."""


class Server:
    def __init__(self, address: str) -> None:
        self.address = address
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        self.numbers = itertools.count()

    def send(self, method: str, path: str, body: bytes | None = None) -> bytes:
        try:
            request = urllib.request.Request(self.address + path, body, method=method)
            with self.opener.open(request, timeout=60) as answer:
                return answer.read()
        except urllib.error.HTTPError as error:
            raise RefusedError(f"{error.code} {error.read().decode()}") from None

    def upload(self, file: Path, **settings: object) -> dict[str, Any]:
        """Imports a file as a new dataset, and gives its description."""
        path = f"/datasets/d{next(self.numbers)}?{urllib.parse.urlencode(settings)}"
        return json.loads(self.send("PUT", path, file.read_bytes()))

    def feature(self, dataset: dict[str, Any], key: object) -> Feature:
        key = urllib.parse.quote(str(key), safe="")
        return json.loads(self.send("GET", f"/datasets/{dataset['name']}/features/{key}"))

    def export(self, dataset: dict[str, Any], kind: str, folder: Path, query: str = "") -> Path:
        path = folder / f"{dataset['name']}.{kind}"
        route = f"/datasets/{dataset['name']}/export?format={kind}&{query}"
        path.write_bytes(self.send("GET", route))
        return path


def run(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def write_geojson(path: Path, features: list[Feature]) -> Path:
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(collection, ensure_ascii=False), encoding="utf-8")
    return path


def read_with_gdal(path: Path, *options: str) -> list[Feature]:
    return json.loads(run("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", path, *options))["features"]


def write_geoparquet(path: Path, features: list[Feature], crs: Any = None, **options: Any) -> Path:
    """Debian's GDAL has no Parquet driver, so pyarrow writes what GDAL has projected."""
    rows = [f["properties"] | {"geometry": shape(f["geometry"]).wkb} for f in features]
    column = {"encoding": "WKB", "geometry_types": []} | ({"crs": crs} if crs else {})
    geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}}
    table = pa.Table.from_pylist(rows).replace_schema_metadata({"geo": json.dumps(geo)})
    pq.write_table(table, path, **options)
    return path


def write_topojson(path: Path, features: list[Feature]) -> Path:
    """GDAL only reads TopoJSON. Each path here is two arcs, the second stored backwards."""
    arcs: list[list[list[int]]] = []

    def quantized(position: list[float]) -> list[int]:
        return [round((position[0] + 180) * 1e6), round((position[1] + 90) * 1e6)]

    def add(path: list[list[float]]) -> int:
        points = [[0, 0], *map(quantized, path)]
        arcs.append([[b[0] - a[0], b[1] - a[1]] for a, b in itertools.pairwise(points)])
        return len(arcs) - 1

    def to_arcs(nested: list[Any]) -> list[Any]:
        if isinstance(nested[0][0], list):
            return [to_arcs(part) for part in nested]
        return [add(nested[:2]), ~add(nested[:0:-1])]

    def convert(feature: Feature) -> Feature:
        kind, coordinates = feature["geometry"]["type"], feature["geometry"]["coordinates"]
        if kind == "Point":
            content = {"coordinates": quantized(coordinates)}
        elif kind == "MultiPoint":
            content = {"coordinates": list(map(quantized, coordinates))}
        else:
            content = {"arcs": to_arcs(coordinates)}
        return {"type": kind, "properties": feature["properties"]} | content

    layer = {"type": "GeometryCollection", "geometries": list(map(convert, features))}
    transform = {"scale": [1e-6, 1e-6], "translate": [-180, -90]}
    topology = {"type": "Topology", "transform": transform, "objects": {path.stem: layer}}
    path.write_text(json.dumps(topology | {"arcs": arcs}, ensure_ascii=False), encoding="utf-8")
    return path


def metres_apart(one: Feature, other: Feature) -> float:
    """The Hausdorff distance of two geometries, which must have the same parts and holes."""
    shapes = [shape(one["geometry"]), shape(other["geometry"])]
    outlines = [
        sorted(
            (
                part.geom_type,
                shapely.get_num_interior_rings(part),
                shapely.get_num_coordinates(part),
            )
            for part in shapely.get_parts(whole)
        )
        for whole in shapes
    ]
    assert outlines[0] == outlines[1]
    narrowing = math.cos(math.radians(shapes[0].centroid.y))
    scale = (METRES_PER_DEGREE * narrowing, METRES_PER_DEGREE)
    return shapely.hausdorff_distance(
        *(shapely.transform(s, lambda xy: xy * scale) for s in shapes)
    )


def make_features(kind: str, lon: float, lat: float) -> list[Feature]:
    """Three features of one kind near a place, with attributes that are easily misread."""

    def at(x: float, y: float) -> list[float]:
        return [round(lon + x / 8, 6), round(lat + y / 8, 6)]

    def ring(low: float, high: float) -> list[list[float]]:
        return [at(low, low), at(high, low), at(high, high), at(low, high), at(low, low)]

    line, holed = [at(0, 0), at(1, 2), at(3, 1)], [ring(0, 4), ring(1, 3)[::-1]]
    geometries = {
        "points": [("Point", at(0, 0)), ("Point", at(1, 2)), ("Point", at(-3, 1))],
        "multipoints": [("MultiPoint", line), ("MultiPoint", line[1:]), ("MultiPoint", line[:2])],
        "lines": [
            ("LineString", line),
            ("MultiLineString", [line, ring(5, 6)[:3]]),
            ("LineString", ring(0, 1)),
        ],
        "polygons": [
            ("Polygon", [ring(-2, -1)]),
            ("Polygon", holed),
            ("MultiPolygon", [holed, [ring(1.5, 2.5)]]),
        ],
    }[kind]
    keys = ["id", "name", "zip", "size", "people", "founded"]
    rows = [
        [7, "Zürich", "00501", 1.5, 421878, "2024-01-31"],
        [8, 'São "P" & <Co>', "10001", -0.25, 12, "1999-12-01"],
        [9, "Lima", "02134", 1234.125, None, "2001-02-03"],
    ]
    return [
        {
            "type": "Feature",
            "properties": dict(zip(keys, row, strict=True)),
            "geometry": {"type": name, "coordinates": coordinates},
        }
        for row, (name, coordinates) in zip(rows, geometries, strict=True)
    ]
