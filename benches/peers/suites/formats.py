"""Parquet in, and PMTiles out."""

from collections.abc import Iterator
from pathlib import Path

from peers.datasets import dataset
from peers.options import Options
from peers.process import scratch
from peers.programs import thintiles, tippecanoe
from peers.report import Pair, Row, seconds
from peers.timing import median_timed

ZOOM = 12


def run(options: Options) -> Iterator[Row]:
    parquet, csv = (dataset(f"points-10000000.{ending}") for ending in ("parquet", "csv"))
    ours, theirs = map(thintiles.first_tile_seconds, (parquet, csv))
    yield Pair(f"File to first tile, {parquet.name}", seconds, ours, "the CSV", theirs).cost(1)

    work, source = f"Cities to PMTiles, down to zoom {ZOOM}", dataset("cities.csv")
    with scratch() as folder:
        flags = ("--max-zoom", str(ZOOM))
        ours = median_timed(source, lambda: thintiles.thin(source, folder / "out.pmtiles", *flags))
    peer = options.peer(tippecanoe.tileset_seconds, source, ZOOM, "pmtiles")
    yield Pair(work, seconds, ours, "tippecanoe", peer).speedup(10)
    peer = options.peer(_freestiler_seconds, dataset("cities.parquet"))
    yield Pair(work, seconds, ours, "freestiler, from GeoParquet", peer).speedup(1)


def _freestiler_seconds(source: Path) -> float:
    """It takes no bound on a tile, so it drops points at tippecanoe's usual rate."""
    from freestiler import freestile_file  # It takes seconds to load.

    with scratch() as folder:
        output, settings = folder / "out.pmtiles", {"max_zoom": ZOOM, "drop_rate": 2.5}
        return median_timed(source, lambda: freestile_file(source, output, quiet=True, **settings))
