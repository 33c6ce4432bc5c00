"""What layers, labels and read tokens cost, beside plain tiles of the same server."""

import json
import statistics
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import quote

from peers import client, load, tiles
from peers.client import Endpoint
from peers.datasets import dataset, outer_rings
from peers.options import K, Options
from peers.programs import thintiles
from peers.report import Pair, Row, seconds

TOKEN = "benchmark"
LAYERS = ("counties.geojsonl", "rivers.geojsonl", "cities.csv")
# These tiles differ by less than a shared host does from second to second, so rounds are many.
ROUNDS = 21
# Even the slowest go through so many several times in a round, so that all get the same mix.
UNCACHED_TILES = 150
CUSTOMERS = 21


def run(options: Options) -> Iterator[Row]:
    # The tiles are over counties, where all three datasets have features.
    cells = tiles.sample([ring[0] for ring in outer_rings(dataset(LAYERS[0]))])
    yield from _uncached(options, cells[:UNCACHED_TILES])
    yield from _cached(options, cells)
    yield from _customers()


def _as_owner(port: int, method: str, path: str, body: bytes) -> Any:
    with client.connect(port) as connection:
        connection.request(method, path, body, {"Authorization": f"Bearer {TOKEN}"})
        return json.loads(client.body_of(connection, path))


def _read_token(port: int, **request: object) -> str:
    return str(_as_owner(port, "POST", "/tokens", json.dumps(request).encode())["token"])


def _upload_layers(port: int) -> dict[str, Endpoint]:
    """The tiles of each dataset, and under `all` those of the three together."""
    lists = {}
    for source in map(dataset, LAYERS):
        _as_owner(port, "PUT", f"/datasets/{source.stem}", source.read_bytes())
        lists[source.stem] = source.stem
    lists["all"] = ",".join(lists)
    # A query tells the load that some of the tiles may be empty.
    return {key: Endpoint(port, f"/datasets/{names}/tiles", "?") for key, names in lists.items()}


def _upload_thirds(port: int) -> Endpoint:
    """The cities as three layers, whose tiles have about as many features as those of one."""
    header, *rows = dataset("cities.csv").read_bytes().splitlines(keepends=True)
    for third in range(3):
        body = b"".join([header, *rows[third::3]])
        _as_owner(port, "PUT", f"/datasets/third{third}?k={round(K / 3)}", body)
    return Endpoint(port, "/datasets/third0,third1,third2/tiles", "?")


def _times(
    options: Options, endpoints: dict[str, Endpoint], cells: list[tiles.Cell]
) -> dict[str, float]:
    """The time for a tile of each under load: the median of some rounds in turns."""
    length = max(1, options.seconds // 8)
    rounds = [
        {key: 1 / load.measure(endpoint, cells, length).rate for key, endpoint in endpoints.items()}
        for _ in range(ROUNDS)
    ]
    return {key: statistics.median(times[key] for times in rounds) for key in endpoints}


def _uncached(options: Options, cells: list[tiles.Cell]) -> Iterator[Row]:
    with thintiles.serve(dataset("cities.csv"), "--token", TOKEN, *thintiles.UNCACHED) as server:
        endpoints = _upload_layers(server.tiles.port)
        endpoints["labels"] = replace(endpoints["counties"], query="?labels=true")
        times = _times(options, endpoints, cells)
    apart = times["counties"] + times["rivers"] + times["cities"]
    yield Pair("Uncached, three layers", seconds, times["all"], "their three tiles", apart).cost(1)
    work = "Uncached, counties with labels"
    yield Pair(work, seconds, times["labels"], "without", times["counties"]).cost()


def _cached(options: Options, cells: list[tiles.Cell]) -> Iterator[Row]:
    with thintiles.serve(dataset("cities.csv"), "--token", TOKEN) as server:
        port = server.tiles.port
        endpoints = _upload_layers(port)
        # Every city passes the filter, so the tiles have the same bytes.
        token = _read_token(port, datasets=["cities"], filter="population >= 0")
        endpoints["token"] = replace(endpoints["cities"], query=f"?token={token}")
        endpoints["thirds"] = _upload_thirds(port)
        times = _times(options, endpoints, cells)
        sizes = {}
        for key, endpoint in endpoints.items():
            bodies = dict(endpoint.fetch(cells))
            sizes[key] = statistics.mean(len(bodies[cell]) for cell in cells)

    def label(text: str, key: str) -> str:
        return f"{text} ({sizes[key] / 1000:.1f} kB)"

    work = label("Cached, cities in three layers", "thirds")
    yield Pair(work, seconds, times["thirds"], label("in one", "cities"), times["cities"]).cost(1.2)
    work = label("Cached, three datasets", "all")
    for name in ("counties", "rivers", "cities"):
        yield Pair(work, seconds, times["all"], label(name, name), times[name]).cost(1.2)
    work = "Cached, cities with a filtered read token"
    yield Pair(work, seconds, times["token"], "with none", times["cities"]).cost(1.2)


def _customers() -> Iterator[Row]:
    """A token's rows are surveyed at its first request, and again in part after each edit."""
    source = dataset("points-10000000.csv")
    with thintiles.serve(source, "--token", TOKEN) as server:
        port, path = server.tiles.port, f"/datasets/{source.stem}"

        def world_tile(query: str) -> float:
            started = time.perf_counter()
            client.get(port, f"{path}/tiles/0/0/0?{query}")
            return time.perf_counter() - started

        times: dict[str, list[float]] = {"first": [], "edited": [], "filter": []}
        for customer in range(CUSTOMERS):
            text = f"kind='clinic' AND id<>{customer}"
            token = f"token={_read_token(port, datasets=[source.stem], filter=text)}"
            times["first"].append(world_tile(token))
            _as_owner(port, "DELETE", f"{path}/features", b'{"ids": [%d]}' % (customer + 1))
            times["edited"].append(world_tile(token))
            times["filter"].append(world_tile(f"filter={quote(text)}"))
    first, edited, by_filter = (statistics.median(values) for values in times.values())
    work, peer = f"World tile of {source.stem}, for a token of 0.1%", "the same filter"
    yield Pair(f"{work}: its first", seconds, first, peer, by_filter).cost()
    yield Pair(f"{work}: after an edit", seconds, edited, peer, by_filter).cost()
