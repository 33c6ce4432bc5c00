"""Turns what users pass as `data` into something that the Rust code reads."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol, TypeAlias

import pyarrow as pa

from thintiles._settings import Settings


class ArrowStream(Protocol):
    """A table of pyarrow, pandas, GeoPandas, Polars, DuckDB or the like."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Data: TypeAlias = str | os.PathLike[str] | ArrowStream

# Under this name pandas stores an index that has none. Such row labels are no attributes.
UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def location_of(data: Data) -> str | None:
    """The path or the URL, if `data` is one."""
    if not isinstance(data, str | os.PathLike):
        return None
    return os.path.expanduser(data)  # noqa: PTH111 - A Path would merge the slashes of a URL.


def batches_of(data: object) -> pa.RecordBatchReader:
    if hasattr(type(data), "to_frame"):
        # A series, such as a GeoSeries, is a table of one column.
        data = data.to_frame()  # type: ignore[attr-defined]
    if _geometry_name(data):
        # Only this method of a GeoDataFrame gives its geometries, with their CRS.
        data = data.to_arrow()  # type: ignore[attr-defined]
    if not hasattr(data, "__arrow_c_stream__"):
        raise TypeError(
            "data must be a path, a URL, a GeoDataFrame or an Arrow stream, "
            f"not {type(data).__name__}."
        )
    return pa.RecordBatchReader.from_stream(data)


def with_defaults(data: Data, settings: Settings) -> Settings:
    """A GeoDataFrame is placed by its active geometry, which Arrow does not tell from others."""
    if any(settings.get(name) is not None for name in ("geometry", "lon", "lat")):
        return settings
    return {**settings, "geometry": _geometry_name(data)}


@contextmanager
def work_folder() -> Iterator[Path]:
    with TemporaryDirectory(prefix="thintiles-") as folder:
        yield Path(folder)


def as_source(data: Data, folder: Path, name: str) -> str:
    """The path or the URL of `data`. A table is first written to a file in `folder`.

    The command names that file's layer and dataset after `name`.
    """
    location = location_of(data)
    if location is not None:
        return location
    batches = batches_of(data)
    columns = batches.schema.names
    kept = [index for index, column in enumerate(columns) if not UNNAMED_INDEX.fullmatch(column)]
    schema = pa.schema(map(batches.schema.field, kept), batches.schema.metadata)
    path = folder / f"{name}.arrows"
    with path.open("wb") as file, pa.ipc.new_stream(file, schema) as writer:
        for batch in batches:
            writer.write_batch(batch.select(kept))
    return str(path)


def _geometry_name(data: object) -> str | None:
    """The class is asked first, as some frames make up any attribute as a column."""
    if not hasattr(type(data), "active_geometry_name"):
        return None
    name: str | None = data.active_geometry_name  # type: ignore[attr-defined]
    return name
