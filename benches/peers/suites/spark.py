"""Sharded builds on Spark. The peers are a smaller build, and thintiles on one machine."""

import os
from collections.abc import Iterator

from peers import client
from peers.datasets import dataset, feature_count
from peers.options import K, Options
from peers.process import HOST, BenchError, scratch
from peers.programs import spark, thintiles
from peers.report import Pair, Row, byte_count, seconds
from peers.suites.check import check_tiles
from peers.suites.scale import full_tile_seconds

WORLD = ("tiles/0/0/0", "density/0/0/0.png")
# A dataset, K, and how many shards to ask for.
CHECKED = [
    ("cities", K, 8),
    ("counties", K, 4),
    ("counties", 20, 8),
    ("rivers", K, 8),
]


def points(options: Options) -> Iterator[Row]:
    small = dataset("points-1000000.csv")
    medium, large = (dataset(f"points-{count}.parquet") for count in (30_000_000, 300_000_000))
    with scratch() as folder:
        os.sync()
        smaller = spark.build(medium, folder / "medium")
    with thintiles.serve(medium) as server:
        work = f"Build of {medium.stem} on Spark"
        yield Pair(work, seconds, smaller.seconds, "one machine", server.first_tile_seconds).cost()

    with scratch() as folder:
        os.sync()
        built = spark.build(large, folder / "large")
        yield Pair(
            f"Build time a point, {large.stem} ({seconds(built.seconds)}, {built.shards} shards)",
            seconds,
            built.seconds / built.features,
            medium.stem,
            smaller.seconds / smaller.features,
        ).cost(at_most=1.3)

        flags = (*thintiles.UNCACHED, "--shard-cache-size", "20GB")
        source = str(folder / "large")
        with thintiles.start_on(source, feature_count(large), folder / "replica", *flags) as server:
            port = server.tiles.port
            for path in WORLD:
                client.get(port, f"/datasets/large/{path}")
            stored = sum(file.stat().st_size for file in (folder / "replica/files").iterdir())
            fetched = stored + thintiles.metric(port, "shard_fetched_bytes_total")
            first = seconds(server.first_tile_seconds)
            work = f"Fetched by a fresh replica for the world's tile (after {first}) and picture"
            yield Pair(work, byte_count, fetched, "1% of all", built.bytes / 100).cost(at_most=1)
            # The first pass fetches the shards, whose writing must not slow the second.
            full_tile_seconds(options, server, small)
            os.sync()
            large_tile = full_tile_seconds(options, server, small)
    with thintiles.serve(small, *thintiles.UNCACHED) as server:
        small_tile = full_tile_seconds(options, server, small)
    work = f"Uncached full tile from fetched shards, {large.stem}, time a tile under load"
    yield Pair(work, seconds, large_tile, small.stem, small_tile).cost(at_most=1.5)


def parcels(_options: Options) -> Iterator[Row]:
    with scratch() as folder:
        source = folder / "parcels.parquet"
        thintiles.thin(dataset("parcels-10000000.geojsonl"), source)
        os.sync()
        built = spark.build(source, folder / "built")
        with thintiles.serve(source) as server:
            alone = server.first_tile_seconds
    work = f"Build of parcels-10000000 on Spark, {built.shards} shards, {built.rounds} rounds"
    yield Pair(work, seconds, built.seconds, "one machine", alone).cost()
    yield Row("Its bytes a feature", byte_count(built.bytes / built.features))


def real_data(options: Options) -> Iterator[Row]:
    for name, k, shards in CHECKED:
        if not options.chosen([name]):
            continue
        source = dataset(f"{name}.parquet")
        work = f"{name}, K = {k}, {shards} shards"
        with scratch() as folder:
            built = spark.build(source, folder / "built", shards=shards, k=k)
            with thintiles.serve(source, "--k", str(k)) as server:
                alone = server.first_tile_seconds
            yield Pair(
                f"Build on Spark, {work}, {built.rounds} rounds",
                seconds,
                built.seconds,
                "one machine",
                alone,
            ).cost()
            with thintiles.start_on(
                str(folder / "built"), built.features, folder / "data"
            ) as server:
                url = f"http://{HOST}:{server.tiles.port}/tiles/{{z}}/{{x}}/{{y}}"
                row = check_tiles(work, dataset(f"{name}.geojsonl"), url, "-k", str(k))
        yield row
        if not row.met:
            raise BenchError(f"faults in {work}")
