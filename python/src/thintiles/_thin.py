"""Thinning with no server."""

import json
import os
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from thintiles._command import Command
from thintiles._data import Data, as_source, batches_of, location_of, with_defaults, work_folder
from thintiles._errors import Error
from thintiles._rows import ROW_NUMBER, numbered, take
from thintiles._settings import Settings

MIN_ZOOM = "min_zoom"
# These would leave out the column that numbers a table's rows, or count its bytes.
NOT_FOR_TABLES = {
    "columns": "Select them from the result.",
    "fields": "Select them from the result.",
    "tile_bytes": "Give k.",
}


def thin(data: Data, **settings: object) -> pa.Table:
    """The features, with the first zoom at which each shows in the column `min_zoom`.

    That is null for a feature that no tile shows. A table keeps its own columns, CRS and order,
    and loses only the rows that are skipped or filtered out. A file's features come as in an
    export: with their ids, and with WKB geometries in WGS 84.
    """
    if location_of(data) is not None:
        return _with_geoarrow_types(_thinned(data, settings))
    for name, fix in NOT_FOR_TABLES.items():
        if settings.get(name) is not None:
            raise Error(f"For a table, thin takes no {name}. {fix}")
    table = batches_of(data).read_all()
    thinned = _thinned(numbered(table), {**with_defaults(data, settings), "fields": ROW_NUMBER})
    found = thinned.select([ROW_NUMBER, MIN_ZOOM]).sort_by(ROW_NUMBER)
    table = take(table, found[ROW_NUMBER])
    # An earlier result can be thinned again.
    others = [index for index, name in enumerate(table.column_names) if name != MIN_ZOOM]
    return table.select(others).append_column(MIN_ZOOM, found[MIN_ZOOM])


def export(data: Data, output: str | os.PathLike[str], **settings: object) -> None:
    """Writes the file whose ending names its format: pmtiles, mbtiles, geojsonl, csv or parquet.

    It also takes what shapes an export, as in `balance="smooth"` or `export_zoom=9`. The layer of
    a table is named after `output`. An earlier file is replaced only once the new one is whole.
    """
    with work_folder() as folder:
        path = Path(output).expanduser()
        source = as_source(data, folder, path.stem)
        _run(source, path, with_defaults(data, settings), folder)


def _run(source: str, output: Path, settings: Settings, folder: Path) -> None:
    Command("thin", source, {**settings, "output": output}, folder).run()


def _thinned(data: Data, settings: Settings) -> pa.Table:
    with work_folder() as folder:
        output = folder / "thinned.parquet"
        _run(as_source(data, folder, "data"), output, settings, folder)
        with pq.ParquetFile(output) as file:
            return file.read().replace_schema_metadata(file.metadata.metadata)


def _with_geoarrow_types(exported: pa.Table) -> pa.Table:
    """Marks the geometry as GeoArrow does, since readers of tables do not look for GeoParquet's."""
    schema = exported.schema
    index = schema.get_field_index(json.loads(schema.metadata[b"geo"])["primary_column"])
    extension = {
        "ARROW:extension:name": "geoarrow.wkb",
        "ARROW:extension:metadata": json.dumps({"crs": "OGC:CRS84"}),
    }
    field = schema.field(index).with_metadata(extension)
    return exported.set_column(index, field, exported.column(index))
