"""Tile addresses, the seeded choice of them, and what a tile holds."""

import gzip
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from mapbox_vector_tile.Mapbox import vector_tile_pb2

from peers.datasets import LonLat

MAX_LATITUDE = 85.0511287798066
LOAD_TILES = 2000
LOAD_ZOOMS = range(13)


class Cell(NamedTuple):
    z: int
    x: int
    y: int

    def __str__(self) -> str:
        return f"{self.z}/{self.x}/{self.y}"


def cell_at(position: LonLat, z: int) -> Cell:
    lon, lat = position
    lat = math.radians(max(-MAX_LATITUDE, min(MAX_LATITUDE, lat)))
    world = (lon / 360 + 0.5, 0.5 - math.asinh(math.tan(lat)) / math.tau)
    x, y = (max(0, min((1 << z) - 1, math.floor(axis * (1 << z)))) for axis in world)
    return Cell(z, x, y)


def sample(
    positions: Sequence[LonLat], zooms: range = LOAD_ZOOMS, count: int = LOAD_TILES
) -> list[Cell]:
    """Seeded tiles, each at a random zoom over a random position. Low zooms repeat."""
    rng = random.Random(0)
    return [cell_at(rng.choice(positions), rng.choice(zooms)) for _ in range(count)]


def even_zooms(zooms: range = LOAD_ZOOMS) -> Iterator[int]:
    """All the zooms again and again, shuffled so that a few rounds already have a mix of them."""
    return itertools.cycle(random.Random(0).sample(zooms, len(zooms)))


def sample_evenly(positions: Sequence[LonLat], count: int, zooms: range = LOAD_ZOOMS) -> list[Cell]:
    """Like `sample`, for so few tiles that chance would give some zooms too many of them."""
    rng = random.Random(0)
    return [cell_at(rng.choice(positions), z) for z in itertools.islice(even_zooms(zooms), count)]


def is_gzipped(body: bytes) -> bool:
    return body[:2] == b"\x1f\x8b"


def layers(body: bytes) -> list[Any]:
    """The layers of a vector tile, gzipped or not."""
    message = gzip.decompress(body) if is_gzipped(body) else body
    return list(vector_tile_pb2.tile.FromString(message).layers)


def feature_count(body: bytes) -> int:
    return sum(len(layer.features) for layer in layers(body))


def contents(body: bytes) -> list[tuple[str, int, dict[str, object]]]:
    """Each feature's layer, id and attributes, in the order of the ids."""
    found = []
    for layer in layers(body):
        values = [value.ListFields()[0][1] for value in layer.values]
        for feature in layer.features:
            tags = zip(feature.tags[::2], feature.tags[1::2], strict=True)
            found.append((layer.name, feature.id, {layer.keys[k]: values[v] for k, v in tags}))
    return sorted(found, key=lambda feature: feature[:2])
