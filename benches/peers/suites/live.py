"""How soon tiles of shapes follow a new filter, a new K or an edit.

Requests go one at a time. The unit is the same dataset's uncached, unfiltered tile: the median
over the cells that were asked for, before any edit.
"""

import json
import random
import statistics
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from http.client import HTTPConnection
from itertools import islice
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlencode

import numpy as np

from peers import client, tiles
from peers.datasets import LonLat, dataset, feature_count, point_positions
from peers.options import Options
from peers.process import BenchError, scratch
from peers.programs import thintiles
from peers.report import Pair, Row, digits, seconds
from peers.shape_edits import Action, Editor, Target
from peers.suites.edits import feature

SMALL = "parcels-1000000.geojsonl"
LARGE = "parcels-10000000.geojsonl"
SHAPES = (SMALL, LARGE, "cells-1000000.parquet")
POINTS = "points-10000000.csv"
# Five for each zoom, if time allows.
ROUNDS = 5 * len(tiles.LOAD_ZOOMS)
# The edits after which the cache is looked at, for each kind of shape.
CACHE_ROUNDS = 5

# The parameters of each round. No two rounds have the same, so each tile is the first of its
# selection. No feature has a number for its kind.
SELECTIONS: dict[str, Callable[[int], dict[str, object]]] = {
    "filter, houses (60%)": lambda n: {"filter": f"kind IN ('house', '{n}')"},
    "filter, shops (8%)": lambda n: {"filter": f"kind IN ('shop', '{n}')"},
    "filter, clinics (0.1%)": lambda n: {"filter": f"kind IN ('clinic', '{n}')"},
    "filter, a range (15%)": lambda n: {"filter": f"value BETWEEN {200_000 + n} AND 300000"},
    "`k` near 100": lambda n: {"k": 100 + n},
    "`k` near 2,000": lambda n: {"k": 2000 + n},
}

T = TypeVar("T")


@dataclass(frozen=True)
class Round:
    seconds: float
    # The time of the uncached, unfiltered tile of the same cell.
    plain_seconds: float


@dataclass(frozen=True)
class Case:
    work: str
    rounds: list[Round]
    # The target for the median, in uncached tiles.
    at_most: int = 50

    def median(self, count: int | None = None) -> float:
        return statistics.median(each.seconds for each in self.rounds[:count])


def run(options: Options) -> Iterator[Row]:
    measured: dict[str, list[Case]] = {}
    for name in options.chosen(SHAPES):
        source = dataset(name)
        # Every dataset has the shapes of these points, so all are asked for the same cells.
        positions = point_positions(dataset("points-1000000.csv"))
        measured[name] = []
        with scratch() as data_dir:
            with thintiles.start(source, data_dir, *thintiles.UNCACHED) as server:
                for case in _cases(options, server.tiles, source, positions):
                    measured[name].append(case)
                    yield _row(source, case)
                description = client.get(server.tiles.port, f"/datasets/{source.stem}")
            count = json.loads(description)["features"]
            with thintiles.start_on(str(source), count, data_dir) as server:
                yield from _staying_cached(options, server.tiles, source, positions)
    if SMALL in measured and LARGE in measured:
        yield from map(_growth, measured[SMALL], measured[LARGE])
    for name in options.chosen([POINTS]):
        yield _report_after_an_edit(options, dataset(name))


def _in_time(options: Options, rounds: Iterable[T]) -> list[T]:
    """Takes rounds until they end or their time is up, and at least one."""
    deadline = time.monotonic() + options.seconds / 2
    taken = []
    for each in rounds:
        taken.append(each)
        if time.monotonic() > deadline:
            break
    if not taken:
        raise BenchError("no round could be measured")
    return taken


def _plain_seconds(endpoint: client.Endpoint, cells: list[tiles.Cell]) -> dict[tiles.Cell, float]:
    """The first pass is not timed, as a block is checked when it is first read."""
    endpoint.seconds_each(cells)
    return dict(zip(cells, endpoint.seconds_each(cells), strict=True))


def _cases(
    options: Options, endpoint: client.Endpoint, source: Path, positions: list[LonLat]
) -> Iterator[Case]:
    cells = tiles.sample_evenly(positions, count=ROUNDS)
    with client.connect(endpoint.port) as connection:
        editor = Editor(connection, source.stem, feature_count(source))
        targets = {
            (kind, action): list(islice(supply, ROUNDS))
            for kind, supply in editor.targets().items()
            for action in Action
        }
        watched = [target.cell for group in targets.values() for target in group]
        plain = _plain_seconds(endpoint, cells + watched)

        for name, selection in SELECTIONS.items():
            firsts = (
                Round(_first_tile_seconds(connection, endpoint, cell, selection(n)), plain[cell])
                for n, cell in enumerate(cells)
            )
            yield Case(f"First tile of a new {name}", _in_time(options, firsts))

        for (kind, action), group in targets.items():
            edits = (
                Round(took, plain[target.cell])
                for target in group
                if (took := editor.seconds_to_show(action, target)) is not None
            )
            yield Case(f"{action.value} {kind}, until it shows", _in_time(options, edits))

    edited = _plain_seconds(endpoint, cells)
    rounds = [Round(edited[cell], plain[cell]) for cell in cells]
    yield Case("An uncached tile after those edits", rounds, at_most=2)


def _first_tile_seconds(
    connection: HTTPConnection,
    endpoint: client.Endpoint,
    cell: tiles.Cell,
    parameters: dict[str, object],
) -> float:
    return client.seconds_to_get(connection, f"{endpoint.path(cell)}?{urlencode(parameters)}")


def _row(source: Path, case: Case) -> Row:
    plain = statistics.median(each.plain_seconds for each in case.rounds)
    median, p90, worst = np.percentile([each.seconds for each in case.rounds], [50, 90, 100])
    return Row(
        f"{case.work}, {source.stem} (median of {len(case.rounds)})",
        f"{seconds(median)}; p90 {seconds(p90)}, worst {seconds(worst)}",
        f"an uncached tile: {seconds(plain)}",
        f"{digits(median / plain)}x; p90 {digits(p90 / plain)}x, worst {digits(worst / plain)}x",
        target=f"≤ {case.at_most}x",
        met=bool(median / plain <= case.at_most),
    )


def _growth(small: Case, large: Case) -> Row:
    """Only the rounds that both had time for count, so that both have the same mix of zooms."""
    count = min(len(small.rounds), len(large.rounds))
    work = f"{large.work}, {Path(LARGE).stem}"
    return Pair(work, seconds, large.median(count), Path(SMALL).stem, small.median(count)).cost(2)


def _staying_cached(
    options: Options, endpoint: client.Endpoint, source: Path, positions: list[LonLat]
) -> Iterator[Row]:
    cells = tiles.sample(positions, count=1000)
    with client.connect(endpoint.port) as connection:
        editor = Editor(connection, source.stem, feature_count(source), seed=1)
        for kind, supply in editor.targets().items():
            rounds = (_share_kept(endpoint, cells, editor, target) for target in supply)
            shares = _in_time(options, islice(rounds, CACHE_ROUNDS))
            mean = statistics.mean(shares)
            work = f"Unchanged tiles still cached after replacing {kind}, {source.stem}"
            found = f"{mean:.1%}; least {min(shares):.1%}"
            yield Row(f"{work} (mean of {len(shares)})", found, target="≥ 95%", met=mean >= 0.95)


def _share_kept(
    endpoint: client.Endpoint, cells: list[tiles.Cell], editor: Editor, target: Target
) -> float:
    """Of the tiles whose bytes an edit leaves as they were, the share that is not drawn again."""
    before = dict(endpoint.fetch(cells))
    editor.apply(Action.REPLACE, target)
    hits = thintiles.metric(endpoint.port, "tile_cache_hits_total")
    unchanged = sum(body == before[cell] for cell, body in endpoint.fetch(cells))
    return (thintiles.metric(endpoint.port, "tile_cache_hits_total") - hits) / unchanged


def _report_after_an_edit(options: Options, source: Path) -> Row:
    rng = random.Random(0)
    positions = point_positions(source)
    path = f"/datasets/{source.stem}"
    with thintiles.serve(source) as server, client.connect(server.tiles.port) as connection:

        def after_moving(number: int) -> float:
            body = json.dumps(feature(rng, positions, number)).encode()
            client.send(connection, "PUT", f"{path}/features/{number}", body)
            return client.seconds_to_get(connection, f"{path}/report")

        # The first report also checks every block.
        client.seconds_to_get(connection, f"{path}/report")
        numbers = rng.sample(range(1, feature_count(source)), ROUNDS)
        times = _in_time(options, map(after_moving, numbers))
        started = time.perf_counter()
        client.send(connection, "PATCH", path, b'{"seed": 1}')
        client.seconds_to_get(connection, f"{path}/report")
        whole = time.perf_counter() - started
    work = f"`/report` after one edit, {source.stem} (median of {len(times)})"
    pair = Pair(work, seconds, statistics.median(times), "after thinning it again", whole)
    return pair.speedup(100, note=f"the worst took {seconds(max(times))}")
