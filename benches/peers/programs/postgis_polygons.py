"""A table of polygons in PostGIS, with a function that draws a tile's K largest."""

import pyarrow as pa
import pyarrow.csv

from peers.programs.postgis import Database
from peers.projected import WORLD, Polygons

FUNCTION = "top_polygons"
SQL_TYPES = {pa.int64(): "bigint", pa.float64(): "float8", pa.string(): "text"}

# Large geometries are stored uncompressed, as every tile over them reads them whole.
LOAD = """
BEGIN;
CREATE TABLE polygons ({definitions}, geom geometry(Geometry, 3857));
ALTER TABLE polygons ALTER geom SET STORAGE EXTERNAL;
COPY polygons FROM :'source' (FORMAT csv, HEADER, FREEZE);
CREATE INDEX ON polygons USING gist (geom);
CREATE INDEX ON polygons (rank);
ANALYZE polygons;
COMMIT;
CHECKPOINT;
"""

# As for points, each call is planned, so that it can take either index.
TOP_K = """
CREATE FUNCTION {function}(z integer, x integer, y integer) RETURNS bytea
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_custom_plan SET max_parallel_workers_per_gather = 0 AS $$
DECLARE
  bounds geometry := ST_TileEnvelope(z, x, y);
  unit float8 := {world} / {extent} / 2 ^ z;
BEGIN
  RETURN (
    SELECT ST_AsMVT(tile, 'polygons', {extent}, 'geom', 'id') FROM (
      SELECT {columns}, ST_AsMVTGeom(
        ST_Simplify(
          CASE WHEN z >= {clip_first_zoom} AND ST_NPoints(geom) > {many_vertices}
            THEN ST_ClipByBox2D(geom, ST_Expand(bounds, {buffer} * unit)) ELSE geom END,
          unit, true),
        bounds, {extent}, {buffer}, true) AS geom
      FROM (SELECT * FROM polygons WHERE geom && bounds ORDER BY rank LIMIT {k}) AS top
    ) AS tile);
END $$;
"""


def load(database: Database, polygons: Polygons, k: int) -> None:
    table = polygons.table.drop_columns("geom")
    definitions = ", ".join(f'"{field.name}" {SQL_TYPES[field.type]}' for field in table.schema)
    # PostGIS reads WKB as hex, and gives it the column's SRID.
    hexadecimal = pa.array(wkb.hex() for wkb in polygons.table["geom"].to_pylist())
    source = database.folder / "polygons.csv"
    pyarrow.csv.write_csv(table.append_column("geom", hexadecimal), source)
    source.chmod(0o644)
    database.execute(LOAD.format(definitions=definitions), source=source)
    database.execute(TOP_K.format(function=FUNCTION, world=WORLD, **polygons.blanks(k)))
