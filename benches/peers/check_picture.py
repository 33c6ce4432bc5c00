"""Measures how true a picture of its points a tile set gives, sharing no code with the product."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import numpy.typing as npt
import pyarrow.csv

from peers import tiles
from peers.check_tiles import Fetch, to_world
from peers.options import K

Floats = npt.NDArray[np.float64]
Flags = npt.NDArray[np.bool_]

SCREENS = 200
# A screen's size in tiles, and how many squares of it make a tile's side.
SCREEN = np.array([3, 2])
SQUARES = 2
# The width of the strip on each side of a border, in tiles.
STRIP = 1 / 16
# A point this near a tile's border, as a share of the world, may count on either side.
EDGE = 1e-9


@dataclass(frozen=True)
class Picture:
    # The points in all tiles, as a share of what full tiles would hold.
    shown: float
    # How many times more likely a point is to show just inside the emptier of two neighbouring
    # tiles than just across their border. 1 is no seam.
    seam: float
    # The share of a screen's dots, or of their `_count`, that would have to move for it to show
    # the true density.
    misplaced: float
    # The tiles whose `_count`s do not add up to their points, if they have that attribute.
    miscounted: int


class Points:
    """The points of a CSV file with the columns id, lon and lat."""

    def __init__(self, source: Path) -> None:
        table = pyarrow.csv.read_csv(source)
        self.rows = {id_: row for row, id_ in enumerate(table["id"].to_pylist())}
        self.world = to_world(np.column_stack([table["lon"].to_numpy(), table["lat"].to_numpy()]))

    def measure(self, fetch: Fetch, zoom: int) -> Picture:
        keys, totals = np.unique(_tile_keys(self.world, zoom), return_counts=True)
        doubtful = _doubtful_keys(self.world, zoom)
        weights = np.zeros(len(self.world))
        miscounted = 0
        for key, total in zip(keys.tolist(), totals.tolist(), strict=True):
            features = tiles.contents(fetch(zoom, key >> zoom, key % 2**zoom) or b"")
            counts = [int(str(attributes.get("_count", 1))) for _, _, attributes in features]
            weights[[self.rows[id_] for _, id_, _ in features]] = counts
            has_counts = any("_count" in attributes for _, _, attributes in features)
            slack = np.count_nonzero(doubtful == key)
            miscounted += has_counts and abs(sum(counts) - total) > slack
        return Picture(
            shown=float(np.count_nonzero(weights) / np.minimum(totals, K).sum()),
            seam=_seam(self.world, weights > 0, zoom),
            misplaced=_misplaced(self.world, weights, zoom),
            miscounted=int(miscounted),
        )


def _tile_keys(world: Floats, zoom: int) -> npt.NDArray[np.int64]:
    cells = np.clip((world * 2**zoom).astype(np.int64), 0, 2**zoom - 1)
    keys: npt.NDArray[np.int64] = cells[:, 0] << zoom | cells[:, 1]
    return keys


def _doubtful_keys(world: Floats, zoom: int) -> npt.NDArray[np.int64]:
    """The tiles around each point that is all but on a border."""
    scaled = world * 2**zoom
    near = world[(np.abs(scaled - np.round(scaled)) < EDGE * 2**zoom).any(axis=1)]
    nudges = [np.array([x, y]) * 2 * EDGE for x in (-1, 1) for y in (-1, 1)]
    return np.concatenate([_tile_keys((near + nudge) % 1, zoom) for nudge in nudges])


def _misplaced(world: Floats, weights: Floats, zoom: int) -> float:
    """The mean over seeded screens, each centred on a point."""
    columns, rows = SCREEN * SQUARES
    errors = []
    for centre in world[np.random.default_rng(1).integers(len(world), size=SCREENS)]:
        place = (world - centre) * 2**zoom + SCREEN / 2
        inside = ((place >= 0) & (place < SCREEN)).all(axis=1)
        squares = (place[inside] * SQUARES).astype(int) @ (rows, 1)
        true = np.bincount(squares, minlength=columns * rows)
        drawn = np.bincount(squares, weights[inside], columns * rows)
        errors.append(
            np.abs(true / true.sum() - drawn / drawn.sum()).sum() / 2 if drawn.any() else 1
        )
    return float(np.mean(errors))


def _seam(world: Floats, shown: Flags, zoom: int) -> float:
    """Pools the borders of crowded tiles into one Mantel-Haenszel ratio."""
    keys = _tile_keys(world, zoom)
    within = world * 2**zoom % 1

    def count(among: Flags) -> npt.NDArray[np.intp]:
        return np.bincount(keys[among], minlength=4**zoom + 2**zoom)

    totals = count(np.ones_like(shown))
    emptier = fuller = 0.0
    for axis, step in ((0, 2**zoom), (1, 1)):
        # Each border has a tile before it, and one after it.
        last_strip = within[:, axis] > 1 - STRIP
        first_strip = within[:, axis] < STRIP
        held_before = count(last_strip)[:-step]
        held_after = count(first_strip)[step:]
        is_crowded = np.maximum(totals[:-step], totals[step:]) > K
        weight = is_crowded / np.maximum(held_before + held_after, 1)
        before = count(last_strip & shown)[:-step] * held_after * weight
        after = count(first_strip & shown)[step:] * held_before * weight
        is_emptier_before = totals[:-step] < totals[step:]
        emptier += np.where(is_emptier_before, before, after).sum()
        fuller += np.where(is_emptier_before, after, before).sum()
    return emptier / fuller
