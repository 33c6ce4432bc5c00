"""Tiles, filters, edits and uploads at once, watching for errors and for growth in memory."""

import json
import random
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from peers import client, tiles
from peers.datasets import dataset, point_positions
from peers.options import Options
from peers.programs import thintiles
from peers.report import Pair, Row
from peers.suites.edits import feature

SECONDS = 600
# Small enough that both caches fill and compactions come in the first minutes.
FLAGS = ("--cache-size", "16MB", "--filter-cache-size", "32MB", "--compact-after", "20000")

Request = tuple[str, str, bytes]


def run(_options: Options) -> Iterator[Row]:
    source, counties = dataset("points-1000000.csv"), dataset("counties.geojsonl").read_bytes()
    positions, cities = point_positions(source), dataset("cities.csv").read_bytes()
    points, shapes = f"/datasets/{source.stem}", counties.splitlines()

    def tile(rng: random.Random) -> Request:
        cell = tiles.cell_at(rng.choice(positions), rng.randrange(13))
        narrow = f"?filter=value%3E{rng.randrange(10**6)}"
        query = rng.choice(["", "", narrow, "?fields=*,_minzoom", f"?k={rng.randint(1, 2000)}"])
        name = "/datasets/cities" if not query and rng.random() < 0.3 else points
        return "GET", f"{name}/tiles/{cell}{query}", b""

    def shape_tile(rng: random.Random) -> Request:
        cell = tiles.cell_at((rng.uniform(-120, -75), rng.uniform(30, 48)), rng.randrange(9))
        query = rng.choice(["", f"?filter={quote(f'id > {rng.randrange(20) * 150}')}"])
        return "GET", f"/datasets/counties/tiles/{cell}{query}", b""

    def edit(rng: random.Random) -> Request:
        if rng.random() < 0.01:
            return "POST", "/datasets/counties/features", rng.choice(shapes)
        batch = [feature(rng, positions, number) for number in rng.sample(range(1, 10**5), 20)]
        return "POST", f"{points}/features", json.dumps(batch).encode()

    def upload(rng: random.Random) -> Request:
        return "PUT", *rng.choice([("/datasets/cities", cities), ("/datasets/counties", counties)])

    with thintiles.serve(source, *FLAGS) as server, client.connect(server.tiles.port) as first:
        client.send(first, "PUT", "/datasets/cities", cities)
        client.send(first, "PUT", "/datasets/counties", counties)
        jobs = [(tile, 0.002), (tile, 0.002), (shape_tile, 0.05), (edit, 0.03), (upload, 5.0)]
        with thintiles.memory_samples(server.pid) as samples, ThreadPoolExecutor(len(jobs)) as pool:
            port = server.tiles.port
            futures = [pool.submit(_repeat, port, seed, *job) for seed, job in enumerate(jobs)]
            counts = [future.result() for future in futures]
    done = f"no error in {sum(counts[:3]):,} tiles, {counts[3]:,} batches and {counts[4]} uploads"
    yield Row(f"{SECONDS} s of mixed load", done, target="no error", met=True)
    fifth = len(samples) // 5
    early, late = statistics.mean(samples[fifth : 2 * fifth]), statistics.mean(samples[-fifth:])
    work = "Mean anonymous memory in its last fifth"
    yield Pair(work, lambda size: f"{size / 2**20:.0f} MiB", late, "its second", early).cost(1.1)


def _repeat(port: int, seed: int, make: Callable[[random.Random], Request], pause: float) -> int:
    """Sends requests until the time is up. Any status but 2xx fails the run."""
    rng, end, count = random.Random(seed), time.monotonic() + SECONDS, 0
    with client.connect(port) as connection:
        while time.monotonic() < end:
            client.send(connection, *make(rng))
            count += 1
            time.sleep(pause)
    return count
