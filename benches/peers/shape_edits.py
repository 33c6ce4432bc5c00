"""Edits the made-up polygons of a served dataset, and times how soon a tile shows that."""

import json
import random
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from http.client import HTTPConnection
from itertools import count
from typing import Any

import numpy as np

from peers import client, tiles
from peers.process import BenchError

# A shape that grows keeps its place in the tiles, or nearly always so.
GROWTH = 1.2
# More typical shapes than any suite asks for.
TYPICAL_SHAPES = 1000


class Action(Enum):
    REPLACE = "Replacing"
    ADD = "Adding"
    DELETE = "Deleting"


@dataclass(frozen=True)
class Target:
    """A stored polygon, and a tile that shows it."""

    id: int
    cell: tiles.Cell
    # A larger polygon with another value, as GeoJSON. It replaces the stored one, or joins it.
    grown: bytes


class Editor:
    """Edits one dataset, whose ids were 1 to `last_id` when it was imported."""

    def __init__(self, connection: HTTPConnection, name: str, last_id: int, seed: int = 0) -> None:
        self._connection = connection
        self._path = f"/datasets/{name}"
        self._last_id = last_id
        self._unused_ids = count(2 * last_id)
        self._rng = random.Random(seed)

    def targets(self) -> dict[str, Iterator[Target]]:
        """Two supplies of different polygons, in a seeded order."""
        largest = [number for _, number, _ in tiles.contents(self._tile(tiles.Cell(0, 0, 0)))]
        self._rng.shuffle(largest)
        drawn = self._rng.sample(range(1, self._last_id + 1), TYPICAL_SHAPES)
        typical = [number for number in drawn if number not in largest]
        return {
            "a shape of the world tile": self._shown(largest),
            "a typical shape": self._shown(typical),
        }

    def apply(self, action: Action, target: Target) -> int:
        """Returns the edited feature's id, once the server says that tiles show the edit."""
        number = next(self._unused_ids) if action is Action.ADD else target.id
        path = f"{self._path}/features/{number}?wait=true"
        if action is Action.DELETE:
            client.send(self._connection, "DELETE", path)
        else:
            client.send(self._connection, "PUT", path, target.grown)
        return number

    def seconds_to_show(self, action: Action, target: Target) -> float | None:
        """The time from sending an edit until the changed tile has arrived.

        It is None if thinning keeps the feature out of that tile, both before and after.
        """
        before = self._tile(target.cell)
        started = time.perf_counter()
        number = self.apply(action, target)
        after = self._tile(target.cell)
        took = time.perf_counter() - started

        old = _attributes(before, number)
        if _attributes(after, number) != old:
            return took
        if old is not None or (action is not Action.DELETE and self._shows(number, target.cell.z)):
            raise BenchError(f"tile {target.cell} does not show the edit of feature {number}")
        return None

    def _tile(self, cell: tiles.Cell) -> bytes:
        return client.send(self._connection, "GET", f"{self._path}/tiles/{cell}")

    def _feature(self, number: int) -> Any:
        self._connection.request("GET", f"{self._path}/features/{number}")
        return json.loads(client.body_of(self._connection, f"feature {number}"))

    def _shows(self, number: int, zoom: int) -> bool:
        min_zoom = self._feature(number)["min_zoom"]
        return min_zoom is not None and min_zoom <= zoom

    def _shown(self, numbers: Iterable[int]) -> Iterator[Target]:
        """Each polygon is watched at the next of the usual zooms, or else where it first shows."""
        for number, zoom in zip(numbers, tiles.even_zooms(), strict=False):
            feature = self._feature(number)
            if feature["min_zoom"] is None:
                continue
            ring = np.array(feature["geometry"]["coordinates"][0])
            # This corner stays where it is, so both polygons touch its tile. It is never one on
            # the antimeridian.
            corner = ring[np.abs(ring[:, 0]).argmin()]
            grown_ring = np.clip(corner + (ring - corner) * GROWTH, [-180, -89], [180, 89])
            grown = {
                "type": "Feature",
                "geometry": {"type": "Polygon", "coordinates": [grown_ring.tolist()]},
                "properties": feature["properties"] | {"value": feature["properties"]["value"] + 1},
            }
            cell = tiles.cell_at((corner[0], corner[1]), max(zoom, feature["min_zoom"]))
            yield Target(number, cell, json.dumps(grown).encode())


def _attributes(tile: bytes, number: int) -> dict[str, object] | None:
    return next((row for _, found, row in tiles.contents(tile) if found == number), None)
