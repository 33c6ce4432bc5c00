"""Tiles a second, with and without the cache. One server runs at a time."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from peers import load, tiles
from peers.client import BROWSER_ENCODINGS, Endpoint
from peers.datasets import dataset, point_positions
from peers.options import Options
from peers.process import BenchError
from peers.programs import martin, nginx, thintiles
from peers.report import Pair, Row, byte_count, per_second, seconds


def run(options: Options) -> Iterator[Row]:
    if options.chosen(["cities"]):
        yield from _cities(options)
    if options.chosen(["points-1000000"]):
        yield from _points(options)


def _peer_load(
    options: Options, server: AbstractContextManager[Endpoint], cells: list[tiles.Cell]
) -> load.Load | None:
    if options.ours_only:
        return None
    with server as endpoint:
        return load.measure(endpoint, cells, options.seconds)


def _rates(work: str, ours: load.Load, peer: str, theirs: load.Load | None) -> Pair:
    return Pair(work, per_second, ours.rate, peer, theirs.rate if theirs else None)


def _cities(options: Options) -> Iterator[Row]:
    source = dataset("cities.csv")
    cells = tiles.sample(point_positions(source))

    work = "Cached tiles, cities"
    with thintiles.serve(source) as server:
        ours = load.measure(server.tiles, cells, options.seconds)
        bodies = dict(server.tiles.fetch(cells))
    theirs = _peer_load(options, nginx.serve(bodies), cells)
    yield _rates(work, ours, "nginx on static files", theirs).speedup(0.8)
    theirs = _peer_load(options, martin.serve_archive(bodies, cached=True), cells)
    yield _rates(work, ours, "Martin on PMTiles", theirs).speedup(2)

    work = "Uncached tiles, cities"
    with thintiles.serve(source, *thintiles.UNCACHED) as server:
        ours = load.measure(server.tiles, cells, options.seconds)
    theirs = _peer_load(options, martin.serve_archive(bodies, cached=False), cells)
    yield _rates(work, ours, "Martin on PMTiles, its tile cache off", theirs).speedup()
    yield from _as_a_browser(options, source, cells, bodies)


def _as_a_browser(
    options: Options, source: Path, cells: list[tiles.Cell], gzipped: dict[tiles.Cell, bytes]
) -> Iterator[Row]:
    work = f"Uncached tiles, cities, with `Accept-Encoding: {BROWSER_ENCODINGS}`"
    with thintiles.serve(source, *thintiles.UNCACHED) as server:
        browser = replace(server.tiles, encodings=BROWSER_ENCODINGS)
        ours = load.measure(browser, cells, options.seconds)
        bodies = dict(browser.fetch(cells))
    theirs = options.peer(_martin_for_a_browser, options, cells, gzipped)
    yield _rates(work, ours, "Martin on PMTiles, its tile cache off", theirs).speedup(1)
    size = sum(len(bodies[cell]) for cell in cells)
    gzipped_size = sum(len(gzipped[cell]) for cell in cells)
    yield Pair(f"Those {len(cells):,} answers", byte_count, size, "gzipped", gzipped_size).cost()


def _martin_for_a_browser(
    options: Options, cells: list[tiles.Cell], gzipped: dict[tiles.Cell, bytes]
) -> load.Load:
    """Martin sends a stored tile as it is, if the header names its encoding anywhere."""
    with martin.serve_archive(gzipped, cached=False) as endpoint:
        browser = replace(endpoint, encodings=BROWSER_ENCODINGS)
        for cell, body in browser.fetch(cells):
            if tiles.is_gzipped(gzipped[cell]) and body != gzipped[cell]:
                raise BenchError(f"Martin compressed tile {cell} again, which is not a fair test")
        return load.measure(browser, cells, options.seconds)


def _points(options: Options) -> Iterator[Row]:
    source = dataset("points-1000000.csv")
    cells = tiles.sample(point_positions(source))
    with thintiles.serve(source, *thintiles.UNCACHED) as server:
        ours = load.measure(server.tiles, cells, options.seconds)
    theirs = _peer_load(options, martin.serve_postgis(source), cells)
    work, peer = f"Uncached tiles, {source.stem}", "Martin on a PostGIS top-K function"
    yield _rates(work, ours, peer, theirs).speedup(30)
    yield Pair(f"{work}, p99", seconds, ours.p99, peer, theirs.p99 if theirs else None).speedup(50)
