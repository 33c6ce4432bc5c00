"""Uncached, filtered tiles of ten million points."""

import statistics
import timeit
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import urlencode

from peers import client, load, tiles
from peers.datasets import dataset, point_positions
from peers.options import Options
from peers.process import BenchError
from peers.programs import arrow, martin, postgis, thintiles
from peers.report import Pair, Row, per_second, seconds

# A kind, its share of the points, and how many times an unfiltered tile it may cost.
KINDS = [("shop", "8%", 3), ("clinic", "0.1%", 30)]
# Values that no point has. The number is within its column's range, so no block can be skipped.
ABSENT = [("kind", "castle"), ("value", 10_000_003)]
# Fewer than elsewhere, as PostGIS fetches each once before the load.
TILES = 500


def _asking(endpoint: client.Endpoint, **parameters: str) -> client.Endpoint:
    return replace(endpoint, query=f"?{urlencode(parameters)}")


def run(options: Options) -> Iterator[Row]:
    source = dataset("points-10000000.csv")
    cells, ours = tiles.sample(point_positions(source), count=TILES), {}
    with thintiles.serve(source, *thintiles.UNCACHED) as server:
        plain = load.measure(server.tiles, cells, options.seconds).rate
        for kind, share, at_most in KINDS:
            filtered = _asking(server.tiles, filter=f"kind='{kind}'")
            ours[kind] = load.measure(filtered, cells, options.seconds).rate
            work = f"Uncached tile, {source.stem}, `kind='{kind}'` ({share})"
            yield Pair(work, seconds, 1 / ours[kind], "unfiltered", 1 / plain).cost(at_most)
        for name, value in ABSENT:
            nothing = _world_seconds(_asking(server.tiles, filter=f"{name}={value!r}"))
            scan = options.peer(arrow.scan_seconds, source, name, value)
            work = f"World tile, `{name}={value!r}`, which matches nothing"
            yield Pair(work, seconds, nothing, "pyarrow scans the column", scan).cost(1)
    if options.ours_only:
        return
    with martin.serve_postgis(source, postgis.KIND_INDEXES) as peer:
        for kind, rate in ours.items():
            theirs = load.measure(_asking(peer, kind=kind), cells, options.seconds).rate
            work = f"Uncached tiles, {source.stem}, `kind='{kind}'`"
            name = "Martin on PostGIS, with indexes on kind"
            yield Pair(work, per_second, rate, name, theirs).speedup(10)


def _world_seconds(endpoint: client.Endpoint) -> float:
    path = endpoint.path(tiles.Cell(0, 0, 0))
    with client.connect(endpoint.port) as connection:
        if client.send(connection, "GET", path):
            raise BenchError(f"{path} matches something")
        times = timeit.repeat(lambda: client.send(connection, "GET", path), number=1, repeat=9)
    return statistics.median(times)
