"""GeoParquet to PMTiles, against tylertoo.

The two thin by different rules, so each time comes with what was written in it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pmtiles.reader import MmapSource, Reader

from peers.datasets import dataset
from peers.options import Options
from peers.process import BenchError, scratch
from peers.programs import thintiles, tylertoo
from peers.report import Pair, Row, byte_count, digits, seconds
from peers.timing import median_timed, timed

# Each dataset, and the deepest zoom of its archive.
MAX_ZOOMS = {"cities": 12, "counties": 11, "rivers": 11, "parcels-1000000": 12}


@dataclass(frozen=True)
class Export:
    seconds: float
    tiles: int
    size: int


def run(options: Options) -> Iterator[Row]:
    for name in options.chosen(MAX_ZOOMS):
        source, zoom = dataset(f"{name}.parquet"), MAX_ZOOMS[name]
        ours = _ours(source, zoom)
        theirs = options.peer(_theirs, source, zoom)
        work, peer = f"{source.name} to PMTiles, zooms 0 to {zoom}", "tylertoo"
        yield Pair(work, seconds, ours.seconds, peer, theirs.seconds if theirs else None).speedup(6)
        yield Pair("Its tiles", digits, ours.tiles, peer, theirs.tiles if theirs else None).cost()
        yield Pair("Its size", byte_count, ours.size, peer, theirs.size if theirs else None).cost()


def _ours(source: Path, zoom: int) -> Export:
    with scratch() as folder:
        archive = folder / "out.pmtiles"
        took = median_timed(source, lambda: thintiles.thin(source, archive, f"--max-zoom={zoom}"))
        return _describe(archive, zoom, took)


def _theirs(source: Path, zoom: int) -> Export:
    with scratch() as folder:
        archive = folder / "out.pmtiles"
        took = timed(source, lambda: tylertoo.write_archive(source, archive, zoom))
        return _describe(archive, zoom, took)


def _describe(archive: Path, zoom: int, took: float) -> Export:
    with archive.open("rb") as file:
        header = Reader(MmapSource(file)).header()
    if header["max_zoom"] != zoom:
        raise BenchError(f"an archive ends at zoom {header['max_zoom']}, and not at {zoom}")
    return Export(took, header["addressed_tiles_count"], archive.stat().st_size)
