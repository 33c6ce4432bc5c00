"""Uncached tiles of polygons, against two databases that draw each tile's K largest.

Tiles are asked for one at a time, and every program draws the same list whole. Under load for a
fixed time, a slow one would get through only a part of it.
"""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from peers import client, projected, tiles
from peers.datasets import dataset, shape_positions
from peers.options import K, Options
from peers.process import BenchError
from peers.programs import duckdb, martin, postgis, postgis_polygons, thintiles
from peers.report import SKIPPED, Pair, Row, seconds

# Each dataset and its K. All the counties fit in one tile.
BOUNDS = {"counties.parquet": 5000, "shorelines.parquet": K, "cells-1000000.parquet": K}
# Wide tiles cost so much more that they would hide the others in one mean.
ZOOM_BANDS = (range(6), range(6, 13))
TILES_PER_ZOOM = 4
# How far a peer's count of features may be from thintiles', as a share of it. The peers drop what
# rounds to nothing, and may show a polygon in one tile and not in the next.
COUNT_TOLERANCE = 0.15

Draw = Callable[[tiles.Cell], bytes]


@dataclass(frozen=True)
class Drawn:
    # Both are means for a tile.
    seconds: float
    features: float


def run(options: Options) -> Iterator[Row]:
    for name in options.chosen(BOUNDS):
        source, k = dataset(name), BOUNDS[name]
        lists = cells_by_work(source)
        with (
            thintiles.serve(source, f"--k={k}", *thintiles.UNCACHED) as server,
            _over_http(server.tiles) as draw,
        ):
            ours = {work: _measure(draw, cells) for work, cells in lists.items()}
        if options.ours_only:
            yield from (Row(work, seconds(drawn.seconds), SKIPPED) for work, drawn in ours.items())
            continue
        polygons = projected.read(source)
        for peer, drawing in PEERS.items():
            with drawing(polygons, k) as draw:
                for work, cells in lists.items():
                    yield _compare(work, ours[work], peer, _measure(draw, cells))


def cells_by_work(source: Path) -> dict[str, list[tiles.Cell]]:
    """The tiles of each band of zooms, under the name of its row."""
    positions = shape_positions(source)
    work = f"Uncached tile, {source.stem}, K = {BOUNDS[source.name]}"
    return {
        f"{work}, zooms {zooms[0]} to {zooms[-1]}": tiles.sample_evenly(
            positions, TILES_PER_ZOOM * len(zooms), zooms
        )
        for zooms in ZOOM_BANDS
    }


@contextmanager
def _over_http(endpoint: client.Endpoint) -> Iterator[Draw]:
    with client.connect(endpoint.port) as connection:
        yield lambda cell: client.send(connection, "GET", endpoint.path(cell))


@contextmanager
def _martin(polygons: projected.Polygons, k: int) -> Iterator[Draw]:
    with postgis.cluster() as database:
        postgis_polygons.load(database, polygons, k)
        with (
            martin.serve_function(database, postgis_polygons.FUNCTION) as endpoint,
            _over_http(endpoint) as draw,
        ):
            yield draw


PEERS = {"Martin on PostGIS": _martin, "DuckDB, with no HTTP or gzip": duckdb.drawing}


def _measure(draw: Draw, cells: list[tiles.Cell]) -> Drawn:
    """The pass that counts the features also warms the program."""
    counts = {cell: tiles.feature_count(draw(cell)) for cell in dict.fromkeys(cells)}
    started = time.perf_counter()
    for cell in cells:
        draw(cell)
    took = time.perf_counter() - started
    return Drawn(took / len(cells), statistics.mean(counts[cell] for cell in cells))


def _compare(work: str, ours: Drawn, peer: str, theirs: Drawn) -> Row:
    counts = f"{ours.features:,.1f} features a tile, to its {theirs.features:,.1f}"
    if abs(theirs.features - ours.features) > COUNT_TOLERANCE * ours.features:
        raise BenchError(f"{work}: {peer} draws other features: {counts}")
    return Pair(work, seconds, ours.seconds, peer, theirs.seconds).speedup(note=counts)
