"""Checks the density picture of some polygons against GEOS, sharing no code with the product."""

import io
import itertools
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from PIL import Image

from peers.check_tiles import Fetch, to_world

SIDE = 512


@dataclass(frozen=True)
class Findings:
    # The pixels whose centres are in a polygon, and those among them that are transparent.
    covered: int
    holes: int
    # How many colours the pixels have that are well inside one polygon. With more than one over
    # all the tiles of a zoom, there is a seam.
    tints: int


class Coverage:
    """The polygons of a GeoJSON sequence."""

    def __init__(self, source: Path) -> None:
        with source.open("rb") as file:
            shapes = [shapely.geometry.shape(json.loads(line)["geometry"]) for line in file]
        self.shapes = shapely.transform(shapes, to_world)
        self.areas = shapely.STRtree(self.shapes)
        self.borders = shapely.boundary(self.shapes)

    def measure(self, fetch: Fetch, zoom: int) -> Findings:
        covered = holes = 0
        tints: set[int] = set()
        rows, columns = np.divmod(np.arange(SIDE * SIDE), SIDE)
        pixel = 1 / (SIDE * 2**zoom)
        for x, y in itertools.product(range(2**zoom), repeat=2):
            if not self.areas.query(shapely.box(*np.array([x, y, x + 1, y + 1]) / 2**zoom)).size:
                continue
            picture = Image.open(io.BytesIO(fetch(zoom, x, y) or b"")).convert("RGBA")
            colours = np.asarray(picture).reshape(-1, 4)
            centres = shapely.points(
                (x * SIDE + columns + 0.5) * pixel, (y * SIDE + rows + 0.5) * pixel
            )
            tree = shapely.STRtree(centres)
            depths = np.bincount(tree.query(self.shapes, "contains")[1], minlength=len(centres))
            covered += int(np.count_nonzero(depths))
            holes += int(np.count_nonzero(colours[depths > 0, 3] == 0))
            is_plain = depths == 1
            is_plain[tree.query(self.borders, "dwithin", pixel)[1]] = False
            tints |= set(colours[is_plain].view(np.uint32).ravel().tolist())
        return Findings(covered, holes, len(tints))
