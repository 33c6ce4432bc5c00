"""Speed counts only if the tiles are right: runs check_tiles on servers and archives."""

import json
import subprocess
import sys
from collections.abc import Iterator
from itertools import chain, starmap
from pathlib import Path

from peers.check_tiles import FAULTS
from peers.datasets import dataset
from peers.options import K, Options
from peers.process import HOST, BenchError, scratch
from peers.programs import thintiles
from peers.report import Row

SETS = ("cities", "counties", "rivers", "shorelines")
# A dataset, K, and other flags.
SERVED = [
    *((name, K, "") for name in SETS),
    ("counties", 20, ""),
    ("cities", K, "--order spread"),
    *(
        (name, k, f"--algorithm {algorithm}")
        for algorithm in ("optimal", "dfs")
        for name, k in [*((name, K) for name in SETS), ("counties", 20), ("parcels-1000000", K)]
    ),
]
# A dataset, K, the archive's format and its deepest zoom.
EXPORTED = [
    ("cities", K, "pmtiles", 12),
    ("counties", 20, "mbtiles", 9),
    ("rivers", K, "pmtiles", 8),
]


def run(_options: Options) -> Iterator[Row]:
    faulty = []
    for row in chain(starmap(_served, SERVED), starmap(_exported, EXPORTED)):
        yield row
        faulty += [] if row.met else [row.work]
    if faulty:
        raise BenchError(f"faults in {'; '.join(faulty)}")


def _served(name: str, k: int, flags: str) -> Row:
    source = dataset(f"{name}.geojsonl")
    with thintiles.serve(source, "--k", str(k), *flags.split()) as server:
        url = f"http://{HOST}:{server.tiles.port}{server.tiles.prefix}/{{z}}/{{x}}/{{y}}"
        return check_tiles(f"{name}, K = {k} {flags}", source, url, "-k", str(k))


def _exported(name: str, k: int, ending: str, zoom: int) -> Row:
    source, flags = dataset(f"{name}.geojsonl"), ("-k", str(k), "--max-zoom", str(zoom))
    with scratch() as folder:
        archive = folder / f"{name}.{ending}"
        thintiles.thin(source, archive, "--k", *flags[1:])
        return check_tiles(f"{archive.name}, K = {k}", source, str(archive), *flags)


def check_tiles(work: str, source: Path, *arguments: str) -> Row:
    # The uncrowded tiles followed at each zoom. GEOS is slow on the largest shorelines.
    sample = "3" if source.stem == "shorelines" else "25"
    command = [sys.executable, "-m", "peers.check_tiles", str(source), *arguments]
    done = subprocess.run([*command, "--sample", sample], stdout=subprocess.PIPE, check=False)
    if not done.stdout:
        raise BenchError(f"check_tiles gave no report on {work}")
    report = json.loads(done.stdout)
    faults = ", ".join(f"{report[kind]} {kind}" for kind in FAULTS if report[kind])
    found = f"{faults or 'no fault'} in {report['tiles']:,} tiles"
    found += f"; fill {report['fill']}, reach {report['reach']}"
    return Row(f"check_tiles, {work.strip()}", found, target="no fault", met=not faults)
