"""This build against another build of thintiles, taking turns so that both meet the same noise."""

import json
import os
import random
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from peers import client, load, tiles
from peers.datasets import dataset, outer_rings, point_positions
from peers.options import Options
from peers.process import BenchError
from peers.programs import thintiles
from peers.report import Pair, Row, Unit, byte_count, per_second, seconds
from peers.suites import shapes
from peers.suites.edits import SINGLE_EDITS, feature

ROUNDS = 11
IMPORTED = (
    "cities.csv",
    "points-10000000.csv",
    "cities.parquet",
    "points-10000000.parquet",
    "points-1000000.gpkg",
    "counties.geojsonl",
    "rivers.geojsonl",
    "parcels-1000000.geojsonl",
    "parcels-1000000.gpkg",
)
SERVED = ("cities.csv", "points-1000000.csv", "counties.geojsonl")

# Measures the binary at a path.
Measure = Callable[[str], float]


def _binaries(options: Options) -> tuple[str, str]:
    if options.beside is None:
        raise BenchError("name the other build with --beside")
    return os.environ["THINTILES_BIN"], options.beside


def _paired(options: Options, work: str, unit: Unit, measure: Measure, rounds: int) -> Pair:
    """The round with the median ratio. The builds swap places every round."""
    ours, theirs = _binaries(options)
    results = []
    for number in range(rounds):
        order = (ours, theirs) if number % 2 == 0 else (theirs, ours)
        results.append({binary: measure(binary) for binary in order})
    results.sort(key=lambda result: result[ours] / result[theirs])
    median = results[rounds // 2]
    return Pair(work, unit, median[ours], "the other", median[theirs])


def imports(options: Options) -> Iterator[Row]:
    for name in options.chosen(IMPORTED):
        measure = partial(_first_tile_seconds, dataset(name))
        yield _paired(options, f"File to first tile, {name}", seconds, measure, ROUNDS).cost()


def serving(options: Options) -> Iterator[Row]:
    for name in options.chosen(SERVED):
        source = dataset(name)
        cells = _cells(source)
        size = partial(_gzipped_bytes, source, cells)
        yield _paired(options, f"Gzipped tiles, {name}", byte_count, size, rounds=1).cost()
        yield _rates(options, f"Uncached tiles, {name}", source, *thintiles.UNCACHED)
    for name in options.chosen(SERVED[:1]):
        yield _rates(options, f"Cached tiles, {name}", dataset(name))


def polygons(options: Options) -> Iterator[Row]:
    for name in options.chosen(shapes.BOUNDS):
        source = dataset(name)
        flags = (f"--k={shapes.BOUNDS[name]}", *thintiles.UNCACHED)
        with _both_serving(options, source, *flags) as endpoints:
            for work, cells in shapes.cells_by_work(source).items():
                measure = partial(_tile_seconds, endpoints, cells)
                yield _paired(options, work, seconds, measure, ROUNDS).speedup()


def edits(options: Options) -> Iterator[Row]:
    for source in map(dataset, options.chosen(["points-10000.csv"])):
        work = f"One durable edit over HTTP, {source.name}"
        yield _paired(options, work, seconds, partial(_edit_seconds, source), ROUNDS).cost()


def _cells(source: Path) -> list[tiles.Cell]:
    if source.suffix == ".csv":
        return tiles.sample(point_positions(source))
    return tiles.sample([ring[0] for ring in outer_rings(source)], zooms=range(5, 13))


def _first_tile_seconds(source: Path, binary: str) -> float:
    with thintiles.serve(source, binary=binary) as server:
        return server.first_tile_seconds


def _gzipped_bytes(source: Path, cells: list[tiles.Cell], binary: str) -> float:
    with thintiles.serve(source, binary=binary) as server:
        return sum(len(body) for _, body in server.tiles.fetch(cells))


@contextmanager
def _both_serving(
    options: Options, source: Path, *flags: str
) -> Iterator[dict[str, client.Endpoint]]:
    """Both servers stay up, so that their turns can be short and close together."""
    with ExitStack() as stack:
        yield {
            binary: stack.enter_context(thintiles.serve(source, *flags, binary=binary)).tiles
            for binary in _binaries(options)
        }


def _tile_seconds(
    endpoints: dict[str, client.Endpoint], cells: list[tiles.Cell], binary: str
) -> float:
    return statistics.mean(endpoints[binary].seconds_each(cells))


def _rates(options: Options, work: str, source: Path, *flags: str) -> Row:
    cells = _cells(source)
    with _both_serving(options, source, *flags) as endpoints:

        def rate(binary: str) -> float:
            return load.measure(endpoints[binary], cells, seconds=1).rate

        return _paired(options, work, per_second, rate, ROUNDS).speedup()


def _edit_seconds(source: Path, binary: str) -> float:
    rng = random.Random(0)
    positions = point_positions(source)
    times = []
    with (
        thintiles.serve(source, binary=binary) as server,
        client.bare_put(server.tiles.port) as put,
    ):
        for number in range(1, SINGLE_EDITS + 1):
            body = json.dumps(feature(rng, positions, number)).encode()
            started = time.perf_counter()
            put(f"/datasets/{source.stem}/features/{number}", body)
            times.append(time.perf_counter() - started)
    return statistics.median(times)
