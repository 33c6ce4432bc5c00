"""Polygons as the databases are given them, and how those are to draw them.

All that can be done ahead of a tile is: the polygons are projected, made valid and sorted.
"""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet
import shapely

from peers.check_tiles import to_world
from peers.tiles import Cell

# As in thintiles, which simplifies to one unit of a tile and clips 64 units outside it.
EXTENT = 4096
BUFFER = 64
# From this zoom on, it is quicker to clip a polygon of many vertices before it is simplified.
CLIP_FIRST_ZOOM = 5
MANY_VERTICES = 1000
# The side of the Web Mercator map, in metres.
WORLD = 40_075_016.68557849


@dataclass(frozen=True)
class Polygons:
    """A table of `id`, the attributes, `rank` by area from 0, and `geom` as WKB in EPSG:3857.

    The rows are in order of their rank.
    """

    table: pa.Table
    attributes: list[str]

    def blanks(self, k: int) -> dict[str, object]:
        """What fills the blanks that the queries of both databases have."""
        return {
            "k": k,
            "columns": ", ".join(f'"{name}"' for name in ["id", *self.attributes]),
            "extent": EXTENT,
            "buffer": BUFFER,
            "clip_first_zoom": CLIP_FIRST_ZOOM,
            "many_vertices": MANY_VERTICES,
        }


def read(source: Path) -> Polygons:
    """Reads a GeoParquet file that has the column `id`."""
    table = pyarrow.parquet.read_table(source).replace_schema_metadata()
    shapes = shapely.from_wkb(table["geometry"])
    shapes = shapely.transform(shapes, lambda xy: (to_world(xy) - 0.5) * [WORLD, -WORLD])
    invalid = ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    order = (-shapely.area(shapes)).argsort(kind="stable")
    table = table.drop_columns("geometry").take(order)
    attributes = [name for name in table.column_names if name != "id"]
    table = table.append_column("rank", pa.array(range(len(table))))
    table = table.append_column("geom", pa.array(shapely.to_wkb(shapes[order])))
    return Polygons(table, attributes)


def unit(cell: Cell) -> float:
    """One unit of a tile, in metres."""
    return WORLD / (EXTENT << cell.z)


def bounds(cell: Cell) -> tuple[float, float, float, float]:
    """A tile's west, south, east and north, in metres."""
    side = unit(cell) * EXTENT
    west = cell.x * side - WORLD / 2
    north = WORLD / 2 - cell.y * side
    return west, north - side, west + side, north
