"""The bytes of gzipped point tiles, against tippecanoe's for the very same features."""

from collections.abc import Iterator
from pathlib import Path

from peers import client, tiles
from peers.datasets import dataset, point_positions
from peers.options import Options
from peers.process import BenchError
from peers.programs import thintiles, tippecanoe
from peers.report import Pair, Row, byte_count

TILES = 48


def run(options: Options) -> Iterator[Row]:
    for name in ("cities.csv", "points-1000000.csv"):
        yield from _compare(options, dataset(name))


def _compare(options: Options, source: Path) -> Iterator[Row]:
    cells = list(dict.fromkeys(tiles.sample(point_positions(source))))[:TILES]
    with thintiles.serve(source) as server:
        ours = dict(server.tiles.fetch(cells))
        theirs = options.peer(_peer_sizes, server.tiles, source.stem, ours)
    work = f"Gzipped tiles, {source.stem}"
    total, peer_total = sum(map(len, ours.values())), sum(theirs.values()) if theirs else None
    yield Pair(f"{work}, {len(cells)} tiles", byte_count, total, "tippecanoe", peer_total).cost(1)
    if theirs:
        worst = max(cells, key=lambda cell: len(ours[cell]) / theirs[cell])
        work += f", the worst ({worst}, {tiles.feature_count(ours[worst])} features)"
        yield Pair(work, byte_count, len(ours[worst]), "tippecanoe", theirs[worst]).cost(1)


def _peer_sizes(
    endpoint: client.Endpoint, layer: str, ours: dict[tiles.Cell, bytes]
) -> dict[tiles.Cell, int]:
    sizes = {}
    for cell, body in ours.items():
        geojson = client.get(endpoint.port, f"{endpoint.path(cell)}.geojson")
        theirs = tippecanoe.one_tile(geojson, layer, cell)
        _expect_same_features(cell, body, theirs)
        sizes[cell] = len(theirs)
    return sizes


def _expect_same_features(cell: tiles.Cell, our_tile: bytes, their_tile: bytes) -> None:
    ours, theirs = tiles.contents(our_tile), tiles.contents(their_tile)
    if len(ours) != len(theirs):
        raise BenchError(f"tile {cell} has {len(ours)} features, and tippecanoe's {len(theirs)}")
    for our, their in zip(ours, theirs, strict=True):
        if our != their:
            raise BenchError(f"tile {cell} has {our} where tippecanoe's has {their}")
