"""What an edit costs, and what edits cost the tiles."""

import json
import random
import sqlite3
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from peers import client, load, tiles
from peers.datasets import LonLat, dataset, feature_count, point_positions
from peers.options import Options
from peers.process import BenchError, scratch
from peers.programs import thintiles
from peers.report import Pair, Row, seconds

SINGLE_EDITS = 500
WAITING_EDITS = 100_000
BATCH = 100


def feature(rng: random.Random, positions: Sequence[LonLat], number: int) -> dict[str, object]:
    """A point like those of the dataset."""
    lon, lat = rng.choice(positions)
    geometry = {"type": "Point", "coordinates": [round(lon + rng.random() / 1000, 6), lat]}
    properties = {"kind": rng.choice(["house", "shop"]), "value": rng.randrange(10**6)}
    return {"type": "Feature", "id": number, "geometry": geometry, "properties": properties}


def run(options: Options) -> Iterator[Row]:
    for source in (dataset(f"points-{count}.csv") for count in (10**4, 10**7)):
        rng, positions = random.Random(0), point_positions(source)
        cells, path = tiles.sample(positions), f"/datasets/{source.stem}/features"
        # Half of the edits replace a point, and half add one.
        ids = range(1, 2 * max(feature_count(source), WAITING_EDITS))
        with thintiles.serve(source, *thintiles.UNCACHED) as server:
            before = load.measure(server.tiles, cells, options.seconds).rate
            edits = [feature(rng, positions, number) for number in rng.sample(ids, WAITING_EDITS)]
            yield _single_edits(source, server.tiles.port, path, edits[:SINGLE_EDITS])
            if feature_count(source) < WAITING_EDITS:
                continue
            with client.connect(server.tiles.port) as connection:
                for start in range(SINGLE_EDITS, WAITING_EDITS, BATCH):
                    batch = {"type": "FeatureCollection", "features": edits[start : start + BATCH]}
                    client.send(connection, "POST", path, json.dumps(batch).encode())
            after = load.measure(server.tiles, cells, options.seconds).rate
            if thintiles.metric(server.tiles.port, "compactions_total"):
                raise BenchError("the edits were compacted")
        work = f"Uncached tile, {source.stem}, with {WAITING_EDITS:,} edits not compacted"
        yield Pair(work, seconds, 1 / after, "with none", 1 / before).cost(at_most=2)


def _single_edits(source: Path, port: int, path: str, edits: list[dict[str, object]]) -> Row:
    """The medians of PUTs and of commits of the same text, taken in turn on the same disk."""
    ours, theirs = [], []
    with (
        scratch() as folder,
        closing(sqlite3.connect(folder / "bare.sqlite", isolation_level=None)) as database,
        client.bare_put(port) as put,
    ):
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE edits (feature)"
        )
        for edit in edits:
            body, started = json.dumps(edit).encode(), time.perf_counter()
            put(f"{path}/{edit['id']}", body)
            between = time.perf_counter()
            database.execute("INSERT INTO edits VALUES (?)", [body])
            ours.append(between - started)
            theirs.append(time.perf_counter() - between)
    work, peer = f"One durable edit over HTTP, {source.stem}", "a bare SQLite commit"
    return Pair(work, seconds, statistics.median(ours), peer, statistics.median(theirs)).cost(3)
