"""Large inputs. The peer here is thintiles itself, on a smaller or easier case."""

import itertools
import statistics
from collections.abc import Iterator
from pathlib import Path

from peers import client, load, tiles
from peers.datasets import dataset, feature_count, outer_rings, point_positions
from peers.options import K, Options
from peers.process import BenchError, scratch
from peers.programs import thintiles
from peers.report import Pair, Row, memory, per_second, seconds
from peers.timing import RUNS, settle

FULL_TILES = 500


def points(options: Options) -> Iterator[Row]:
    small, medium, large = (dataset(f"points-{n}.csv") for n in (10**6, 10**7, 61_924_397))
    flags = ("--memory-budget", options.memory_budget, *thintiles.UNCACHED)
    medium_seconds = thintiles.first_tile_seconds(medium, *flags)
    with thintiles.serve(small, *flags) as server:
        small_tile = full_tile_seconds(options, server, small)

    with scratch() as data_dir:
        settle(large)
        with thintiles.start(large, data_dir, *flags) as server:
            imported = server.first_tile_seconds
            yield _memory(options, large, server, at_most_gib=2)
            yield Pair(
                f"Import time a point, {large.stem} ({seconds(imported)} in all)",
                seconds,
                imported / feature_count(large),
                medium.stem,
                medium_seconds / feature_count(medium),
            ).cost(at_most=1.5)
            large_tile = full_tile_seconds(options, server, large)
        work = f"Uncached full tile, {large.stem}, time a tile under load"
        yield Pair(work, seconds, large_tile, small.stem, small_tile).cost(at_most=1.5)

        restarts = []
        for _ in range(RUNS):
            with thintiles.start(large, data_dir, *flags) as server:
                restarts.append(server.first_tile_seconds)
    work, restart = f"Restart to first tile, {large.stem}", statistics.median(restarts)
    yield Pair(work, seconds, restart, "its import", imported).speedup(at_least=100)


def parcels(options: Options) -> Iterator[Row]:
    small, large = (dataset(f"parcels-{n}.geojsonl") for n in (10**6, 10**7))
    flags = ("--memory-budget", options.memory_budget)
    small_seconds = thintiles.first_tile_seconds(small, *flags)
    with thintiles.serve(large, *flags) as server:
        yield _memory(options, large, server, at_most_gib=4)
    work = f"File to first tile, {large.stem}"
    yield Pair(work, seconds, server.first_tile_seconds, small.stem, small_seconds).cost(15)


def coast(options: Options) -> Iterator[Row]:
    source = dataset("shorelines.geojsonl")
    rings = outer_rings(source)
    deep_cells = tiles.sample(rings[0], zooms=range(8, 15))
    wide_cells = tiles.sample([ring[0] for ring in rings], zooms=range(5))
    with thintiles.serve(source, *thintiles.UNCACHED) as server:
        deep = load.measure(server.tiles, deep_cells, options.seconds)
        wide = load.measure(server.tiles, wide_cells, options.seconds)
    work = "Uncached shorelines, p99 at zooms 8-14 along the largest polygon"
    yield Pair(work, seconds, deep.p99, "zooms 0-4", wide.p99).cost(at_most=1)


def busy(options: Options) -> Iterator[Row]:
    yield from _during_import(options, "Cached")
    yield from _during_import(options, "Uncached", *thintiles.UNCACHED)


def _during_import(options: Options, kind: str, *flags: str) -> Iterator[Row]:
    source, upload = dataset("cities.csv"), dataset("points-10000000.csv")
    cells = tiles.sample(point_positions(source))
    with thintiles.serve(source, "--memory-budget", options.memory_budget, *flags) as server:
        port, path = server.tiles.port, f"/datasets/{upload.stem}"
        idle = load.measure(server.tiles, cells, options.seconds)
        settle(upload)
        during = load.measure_during(server.tiles, cells, lambda: client.put(port, path, upload))
        thintiles.expect_whole(port, upload)
    work = f"{kind} tiles, cities, during a PUT of {upload.name}"
    yield Pair(work, per_second, during.rate, "no import", idle.rate).speedup()
    yield Pair(f"{work}, p99", seconds, during.p99, "no import", idle.p99).cost()


def _memory(options: Options, source: Path, server: thintiles.Server, at_most_gib: int) -> Row:
    work = f"Peak anonymous memory, importing {source.stem} on a budget of {options.memory_budget}"
    return memory(work, server.peak_memory, at_most_gib)


def full_tile_seconds(options: Options, server: thintiles.Server, source: Path) -> float:
    """The time a tile under load, over distinct tiles of exactly K features at any zoom."""
    candidates = tiles.sample(point_positions(source), zooms=range(21), count=40 * FULL_TILES)
    full = (cell for cell, body in server.tiles.fetch(candidates) if tiles.feature_count(body) == K)
    cells = list(itertools.islice(full, FULL_TILES))
    if len(cells) < 2:
        raise BenchError(f"{source.name} has too few tiles of {K} features")
    return 1 / load.measure(server.tiles, cells, options.seconds).rate
