"""datashader: a shaded picture of points that are already projected and in memory."""

import statistics
import timeit
from pathlib import Path

import numpy as np
import pyarrow.csv

from peers.check_tiles import to_world

SIDE = 512


def world_seconds(source: Path, kinds: list[str | None]) -> list[float]:
    """For each kind of point, or all with None, the time to count and shade the world's pixels.

    Encoding the picture as a PNG is not counted.
    """
    # It takes seconds to import, which the other suites need not wait for.
    import datashader

    table = pyarrow.csv.read_csv(source)
    world = to_world(np.column_stack([table["lon"].to_numpy(), table["lat"].to_numpy()]))
    frame = table.select(["kind"]).to_pandas(strings_to_categorical=True)
    frame["x"] = world[:, 0]
    frame["y"] = world[:, 1]
    canvas = datashader.Canvas(SIDE, SIDE, x_range=(0, 1), y_range=(0, 1))

    def seconds(kind: str | None) -> float:
        def draw() -> None:
            chosen = frame if kind is None else frame[frame["kind"] == kind]
            datashader.transfer_functions.shade(canvas.points(chosen, "x", "y"), how="log")

        # The first call compiles.
        draw()
        return statistics.median(timeit.repeat(draw, number=1, repeat=9))

    return [seconds(kind) for kind in kinds]
