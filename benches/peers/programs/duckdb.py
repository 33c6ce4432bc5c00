"""DuckDB's ST_AsMVT, in this process and on a table in memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import duckdb_extension_spatial

from peers import projected
from peers.projected import Polygons
from peers.tiles import Cell

# The extension comes from its Python package, so DuckDB has nothing to download.
EXTENSIONS = Path(duckdb_extension_spatial.__file__).parent / "extensions"
SETTINGS = {"autoinstall_known_extensions": False}

LOAD = """
CREATE TABLE polygons AS
  SELECT *, ST_XMin(geom) AS west, ST_YMin(geom) AS south,
            ST_XMax(geom) AS east, ST_YMax(geom) AS north
  FROM (SELECT * REPLACE (ST_GeomFromWKB(geom) AS geom) FROM source);
CREATE INDEX boxes ON polygons USING RTREE (geom);
"""

# DuckDB has no index by rank. A wide tile is quickest as a scan that stops at the Kth match, which
# keeps the order of the table's rows. A narrow one is quickest through the R-tree, which serves
# only a constant box, and does not serve ST_Intersects_Extent.
FIRST_NARROW_ZOOM = 6
WIDE = "east >= {0} AND north >= {1} AND west <= {2} AND south <= {3}"
NARROW = "ST_Intersects(geom, ST_MakeEnvelope({0}, {1}, {2}, {3})) ORDER BY rank"

TOP_K = """
SELECT ST_AsMVT(tile, 'polygons', {extent}, 'geom', 'id') FROM (
  SELECT {columns}, ST_AsMVTGeom(
    ST_Simplify(
      CASE WHEN {z} >= {clip_first_zoom} AND ST_NPoints(geom) > {many_vertices}
        THEN ST_Intersection(geom, ST_Expand({box}, {buffer} * {unit}::DOUBLE)) ELSE geom END,
      {unit}),
    ST_Extent({box}), {extent}, {buffer}, true) AS geom
  FROM (SELECT * FROM polygons WHERE {search} LIMIT {k})
) AS tile
"""


@contextmanager
def drawing(polygons: Polygons, k: int) -> Iterator[Callable[[Cell], bytes]]:
    """Gives a function that draws a tile's K largest polygons."""
    with duckdb.connect(config=SETTINGS) as database:
        extension = EXTENSIONS / f"v{duckdb.__version__}/spatial.duckdb_extension"
        database.load_extension(str(extension))
        database.register("source", polygons.table)
        database.execute(LOAD)

        def draw(cell: Cell) -> bytes:
            return bytes(database.execute(_query(polygons, k, cell)).fetchall()[0][0] or b"")

        yield draw


def _query(polygons: Polygons, k: int, cell: Cell) -> str:
    bounds = projected.bounds(cell)
    search = WIDE if cell.z < FIRST_NARROW_ZOOM else NARROW
    return TOP_K.format(
        z=cell.z,
        box=f"ST_MakeEnvelope{bounds}",
        unit=projected.unit(cell),
        search=search.format(*bounds),
        **polygons.blanks(k),
    )
