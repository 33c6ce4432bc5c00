"""What is thinned away: how true the tiles' picture is, and what its counts and pictures cost."""

import statistics
import timeit
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from urllib.parse import urlencode

from peers import client, load, tiles
from peers.check_coverage import Coverage
from peers.check_picture import Picture, Points
from peers.check_tiles import tile_source
from peers.datasets import dataset, point_positions
from peers.options import Options
from peers.process import HOST, BenchError, scratch
from peers.programs import datashader, thintiles
from peers.report import Pair, Row, seconds

ZOOMS = (3, 4, 5)
COVERAGE_ZOOMS = (2, 3, 4, 5)
MAX_SEAM = 1.2
MIN_SHOWN = 0.35
MAX_MISPLACED = 0.02

# A kind of tile, its route, its query, and how many times a plain tile it may cost.
TILES = [
    ("With `_count`", "tiles", "?fields=*,_count", 3),
    ("Smooth", "tiles", "?balance=smooth", 3),
    ("Grid", "grid", "", 20),
    ("With `_sum_value`", "tiles", "?fields=*,_sum_value", None),
    ("Density picture", "density", "", None),
]
# How many times as long each may take with six times the points.
MAX_GROWTH = 1.5
# Each kind of tile is loaded in turn this many times, as the machine's speed drifts.
ROUNDS = 3
KINDS = [None, "shop", "house"]


def truth(_options: Options) -> Iterator[Row]:
    faulty = []
    for row in chain(_truth_of("cities.csv"), _truth_of("points-1000000.csv"), _coverage()):
        yield row
        faulty += [row.work] if row.met is False else []
    if faulty:
        raise BenchError(f"a false picture in {'; '.join(faulty)}")


def _truth_of(name: str) -> Iterator[Row]:
    source = dataset(name)
    points = Points(source)
    views = [
        {},
        {"fields": "_count"},
        {"balance": "smooth"},
        {"balance": "smooth", "fields": "_count"},
    ]
    with thintiles.serve(source) as server, scratch() as folder:
        for view in views:
            query = urlencode(view)
            url = f"http://{HOST}:{server.tiles.port}/tiles/{{z}}/{{x}}/{{y}}?{query}"
            served = [points.measure(tile_source(url), zoom) for zoom in ZOOMS]
            yield _verdict(f"{source.stem}, `?{query}`", view, served)
            archive = folder / f"{len(query)}.pmtiles"
            flags = [f"--{flag}={value}" for flag, value in view.items()]
            thintiles.thin(source, archive, f"--export-zoom={max(ZOOMS)}", *flags)
            if [points.measure(tile_source(str(archive)), zoom) for zoom in ZOOMS] != served:
                raise BenchError(f"the archive of {name} with {flags} differs from its tiles")


def _coverage() -> Iterator[Row]:
    source = dataset("counties.geojsonl")
    counties = Coverage(source)
    with thintiles.serve(source) as server:
        url = f"http://{HOST}:{server.tiles.port}/datasets/counties/density/{{z}}/{{x}}/{{y}}.png"
        for zoom in COVERAGE_ZOOMS:
            found = counties.measure(tile_source(url), zoom)
            result = f"{found.holes} holes in {found.covered:,} pixels, {found.tints} tint inside"
            is_whole = found.holes == 0 and found.tints == 1
            yield Row(
                f"The picture of counties, zoom {zoom}",
                result,
                target="no hole or seam",
                met=is_whole,
            )


def _verdict(work: str, view: dict[str, str], pictures: list[Picture]) -> Row:
    def span(measure: str, decimals: int) -> str:
        values = [getattr(picture, measure) for picture in pictures]
        return f"{measure} {min(values):.{decimals}f} to {max(values):.{decimals}f}"

    checks = {}
    if "balance" in view:
        checks[f"seam ≤ {MAX_SEAM}"] = all(picture.seam <= MAX_SEAM for picture in pictures)
        checks[f"shown ≥ {MIN_SHOWN}"] = all(picture.shown >= MIN_SHOWN for picture in pictures)
    if "fields" in view:
        checks["none miscounted"] = not any(picture.miscounted for picture in pictures)
    if list(view) == ["fields"]:
        worst = max(picture.misplaced for picture in pictures)
        checks[f"misplaced ≤ {MAX_MISPLACED}"] = worst <= MAX_MISPLACED
    found = ", ".join([span("shown", 2), span("seam", 2), span("misplaced", 3)])
    return Row(work, found, target=", ".join(checks), met=all(checks.values()) if checks else None)


def speed(options: Options) -> Iterator[Row]:
    small = dataset("points-10000000.csv")
    large = dataset("points-61924397.csv")
    cells = tiles.sample(point_positions(small))
    with (
        thintiles.serve(small, *thintiles.UNCACHED) as first,
        thintiles.serve(large, *thintiles.UNCACHED) as second,
    ):
        for name, route, query, at_most in TILES:
            endpoints = [
                first.tiles,
                client.Endpoint(first.tiles.port, f"/datasets/{small.stem}/{route}", query),
                client.Endpoint(second.tiles.port, f"/datasets/{large.stem}/{route}", query),
            ]
            plain, ours, larger = _tile_seconds(endpoints, cells, options)
            yield Pair(f"{name}, {small.stem}", seconds, ours, "a plain tile", plain).cost(at_most)
            growth = MAX_GROWTH if at_most else None
            yield Pair(f"{name}, {large.stem}", seconds, larger, small.stem, ours).cost(growth)
        pictures = client.Endpoint(first.tiles.port, f"/datasets/{small.stem}/density")
        worlds = [_world_seconds(pictures, kind) for kind in KINDS]
    peers = options.peer(datashader.world_seconds, small, KINDS)
    for index, kind in enumerate(KINDS):
        work = f"The world's picture, {small.stem}" + (f", `kind='{kind}'`" if kind else "")
        theirs = peers[index] if peers else None
        yield Pair(work, seconds, worlds[index], "datashader, in memory", theirs).speedup(1)


def _tile_seconds(
    endpoints: list[client.Endpoint], cells: list[tiles.Cell], options: Options
) -> list[float]:
    """For each endpoint, the time that a tile takes under load."""
    each = max(1, options.seconds // ROUNDS)
    rounds = [[1 / load.measure(one, cells, each).rate for one in endpoints] for _ in range(ROUNDS)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def _world_seconds(pictures: client.Endpoint, kind: str | None) -> float:
    query = "?" + urlencode({"filter": f"kind='{kind}'"}) if kind else ""
    path = replace(pictures, query=query).path(tiles.Cell(0, 0, 0))
    with client.connect(pictures.port) as connection:
        times = timeit.repeat(lambda: client.send(connection, "GET", path), number=1, repeat=9)
    return statistics.median(times)
