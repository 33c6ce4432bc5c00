"""File to first tile: from starting the server on an empty data folder to tile 0/0/0."""

from collections.abc import Iterator

from peers.datasets import dataset
from peers.options import K, Options
from peers.programs import arrow, postgis, supercluster, thintiles, tippecanoe
from peers.report import Pair, Row, seconds


def run(options: Options) -> Iterator[Row]:
    for source in map(dataset, options.chosen(["points-1000000.csv"])):
        work, ours = f"File to first tile, {source.name}", thintiles.first_tile_seconds(source)
        theirs = options.peer(postgis.first_tile_seconds, source)
        yield Pair(work, seconds, ours, "PostGIS COPY, transform and indexes", theirs).speedup(10)
        theirs = options.peer(supercluster.first_tile_seconds, source)
        yield Pair(work, seconds, ours, "supercluster", theirs).speedup()

    for source in map(dataset, options.chosen(["points-10000000.csv"])):
        work, ours = f"File to first tile, {source.name}", thintiles.first_tile_seconds(source)
        theirs = options.peer(arrow.parse_seconds, source)
        yield Pair(work, seconds, ours, "pyarrow, only parsing", theirs).cost(at_most=2)

    for name in options.chosen(["counties.geojsonl", "rivers.geojsonl"]):
        yield _against_tippecanoe(options, name, max_zoom=11, at_least=20)


def tippecanoe_points(options: Options) -> Iterator[Row]:
    yield _against_tippecanoe(options, "points-1000000.csv", max_zoom=14, at_least=None)


def _against_tippecanoe(options: Options, name: str, max_zoom: int, at_least: int | None) -> Row:
    source = dataset(name)
    ours = thintiles.first_tile_seconds(source)
    theirs = options.peer(tippecanoe.tileset_seconds, source, max_zoom)
    peer = f"tippecanoe -z{max_zoom}, {K} features a tile"
    pair = Pair(f"File to first tile, {name}", seconds, ours, peer, theirs)
    return pair.speedup(at_least, note="tippecanoe writes every tile ahead of time")
