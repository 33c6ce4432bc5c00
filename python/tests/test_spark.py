"""Builds on two executors, and holds the tiles against those of one machine."""

import json
import math
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import requests
import shapely
from pyspark.sql import SparkSession, functions

import thintiles
import thintiles.spark
from conftest import CITIES, eventually

LOOPBACK = "127.0.0.1"


@pytest.fixture(scope="module")
def bucket():
    """The URL of an empty bucket, and the variables that lead every process to it."""
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        port = probe.getsockname()[1]
    endpoint = f"http://{LOOPBACK}:{port}"
    command = [os.environ["MOTO_SERVER"], "-H", LOOPBACK, "-p", str(port)]

    def create():
        with suppress(requests.ConnectionError):
            return requests.put(f"{endpoint}/maps", timeout=30).ok

    with (
        pytest.MonkeyPatch.context() as patch,
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as moto,
    ):
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        patch.setenv("AWS_ACCESS_KEY_ID", "test")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "test")
        patch.setenv("AWS_REGION", "us-east-1")
        try:
            eventually(create)
            yield "s3://maps"
        finally:
            moto.terminate()


@pytest.fixture(scope="module")
def spark(bucket):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", LOOPBACK)
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        session = (
            SparkSession.builder.master("local-cluster[2,1,2048]")
            .config("spark.driver.host", LOOPBACK)
            .config("spark.executor.memory", "2g")
            .config("spark.ui.enabled", "false")
            .config("spark.ui.showConsoleProgress", "false")
            .getOrCreate()
        )
        yield session
        session.stop()


def root_of(shown):
    return shown.url.partition("?")[0].rstrip("/")


def tile_at(lon, lat, zoom):
    y = 0.5 - math.asinh(math.tan(math.radians(lat))) / math.tau
    return f"{zoom}/{int((lon / 360 + 0.5) * 2**zoom)}/{int(y * 2**zoom)}"


@contextmanager
def both(sharded, file, **settings):
    """The URLs of the tiles of a sharded dataset, and of those of one machine's build."""
    with thintiles.show(sharded) as found, thintiles.show(file, **settings) as expected:
        yield [f"{root_of(shown)}/tiles" for shown in (found, expected)]


def assert_same_tiles(urls, positions, query=""):
    tiles = {tile_at(*position, zoom) for position in positions for zoom in range(11)}
    for tile in tiles:
        found, expected = (requests.get(f"{url}/{tile}?{query}", timeout=60) for url in urls)
        assert found.ok, found.text
        assert found.content == expected.content, tile


def shapes_table(count):
    """Seeded lines and squares of very different sizes, around the middle of the map."""
    rng = np.random.default_rng(2)
    x, y = rng.normal(0, 6, (2, count))
    side = rng.lognormal(-2, 1.3, count)
    lines = shapely.linestrings(np.stack([x, y, x + 2 * side, y - side], 1).reshape(-1, 2, 2))
    shapes = np.where(np.arange(count) % 2, lines, shapely.box(x, y, x + side, y + side))
    ids = [f"shape {number}" for number in range(count)]
    return pa.table({"id": ids, "height": side, "geometry": shapely.to_wkb(shapes)})


def test_points_go_to_a_bucket_and_give_the_tiles_of_one_machine(spark, bucket, places, tmp_path):
    table = pa.Table.from_pandas(places.assign(id=places.index * 3))
    pq.write_table(table, tmp_path / "places.parquet")
    settings = {"k": 6, "importance": "population", "order": "weighted"}
    frame = spark.createDataFrame(table).repartition(3)

    summary = thintiles.spark.build(frame, f"{bucket}/places", shards=5, **settings)

    assert (summary["features"], summary["shards"]) == (400, 5)
    with both(f"{bucket}/places", tmp_path / "places.parquet", **settings) as urls:
        positions = places[["lon", "lat"]].to_numpy()[::50]
        assert_same_tiles(urls, positions, "fields=*,_count")
        assert_same_tiles(urls, positions, "filter=population<100")


def test_shapes_keep_the_crs_of_sparks_own_type(spark, tmp_path):
    table = shapes_table(600)
    in_metres = shapely.transform(shapely.from_wkb(table["geometry"]), lambda xy: xy * 1e5)
    table = table.set_column(2, "geometry", pa.array(shapely.to_wkb(in_metres)))
    pq.write_table(table, tmp_path / "shapes.parquet")
    frame = spark.createDataFrame(table)
    frame = frame.withColumn("geometry", functions.st_geomfromwkb("geometry", functions.lit(3857)))

    thintiles.spark.build(frame, tmp_path / "shapes", shards=3, k=20, max_zoom=9)

    settings = {"k": 20, "max_zoom": 9, "crs": "EPSG:3857"}
    with both(tmp_path / "shapes", tmp_path / "shapes.parquet", **settings) as urls:
        assert_same_tiles(urls, [(0.1, 0.1), (-0.1, -0.1), (5, -3), (-2.8, 5.6)])


def test_bad_input_is_told_in_plain_words_and_nothing_is_published(spark, places, tmp_path):
    frame = spark.createDataFrame(places.assign(id=places.index % 399))
    (tmp_path / "full").mkdir()
    (tmp_path / "full/notes.csv").touch()
    refusals = [
        ("out", {"algorithm": "optimal"}, "cannot take the setting algorithm"),
        ("out", {"order": "spread"}, "cannot take order=spread"),
        ("out", {"kay": 3}, "--kay"),
        ("full", {}, "holds 'notes.csv'"),
        ("out", {}, "^The id '0' is repeated. Mend the column"),
    ]
    for output, settings, words in refusals:
        with pytest.raises(thintiles.Error, match=words):
            thintiles.spark.build(frame, tmp_path / output, **settings)
    astray = frame.withColumn("lat", functions.when(frame.id > 0, frame.lat))
    with pytest.raises(thintiles.Error, match=r"^Cannot read a row: .*skip such rows"):
        thintiles.spark.build(astray, tmp_path / "out", strict=True)
    assert not (tmp_path / "out/thintiles.json").exists()


def test_an_executor_that_is_killed_midway_changes_no_tile(spark, tmp_path):
    count = 200_000
    rng = np.random.default_rng(3)
    lon, lat = rng.normal(10, 15, (2, count))
    pq.write_table(
        pa.table({"id": np.arange(count), "lon": lon, "lat": lat}), tmp_path / "d.parquet"
    )
    frame = spark.read.parquet(str(tmp_path / "d.parquet")).repartition(4)
    output = tmp_path / "d"
    pattern = f"CoarseGrainedExecutorBackend.*--app-id {spark.sparkContext.applicationId}"

    with ThreadPoolExecutor() as pool:
        building = pool.submit(thintiles.spark.build, frame, output, shards=12, k=50)
        eventually(lambda: building.done() or len(list(output.glob("_builds/*/shard-*"))) > 2)
        executors = subprocess.check_output(["pgrep", "--full", "--", pattern]).split()
        assert len(executors) == 2
        assert not (output / "thintiles.json").exists()
        os.kill(int(executors[0]), signal.SIGKILL)
        assert building.result()["features"] == count

    manifest = json.loads((output / "thintiles.json").read_text())
    # A file that was cut off while it was written keeps a draft's name, which ends in #1.
    whole = [path for path in output.glob("_builds/*/shard-*") if "#" not in path.name]
    assert len(whole) == len(manifest["shards"])
    with both(output, tmp_path / "d.parquet", k=50) as urls:
        assert_same_tiles(urls, zip(lon[:20], lat[:20], strict=True), "fields=_count")


def test_spark_connect_builds_too_and_rows_with_no_id_or_place_are_told_of(tmp_path):
    script = f"""
import json, thintiles.spark
from pyspark.sql import SparkSession, functions
spark = SparkSession.builder.remote("local[2]").config("spark.ui.enabled", "false").getOrCreate()
frame = spark.read.csv({str(CITIES)!r}, header=True, inferSchema=True).select("name", "lon", "lat")
frame = frame.limit(300).union(spark.sql("SELECT 'Nowhere', NULL, NULL"))
print(json.dumps(thintiles.spark.build(frame, {str(tmp_path / "cities")!r}, shards=2, k=10)))
"""
    variables = os.environ | {"SPARK_LOCAL_IP": LOOPBACK, "PYSPARK_PYTHON": sys.executable}
    # Spark leaves files of its own in the folder for temporary ones.
    variables |= {"TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=variables, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr[-3000:]
    summary = json.loads(done.stdout.splitlines()[-1])
    assert (summary["features"], summary["skipped"]) == (300, 1)
    assert "DataWarning: Some rows: skipped, as" in done.stderr
    with pytest.warns(thintiles.DataWarning, match="no coordinates"):
        shown = thintiles.show(tmp_path / "cities")
    with shown:
        rows = requests.get(f"{root_of(shown)}/datasets/cities/features?limit=500", timeout=60)
        assert sorted(row["id"] for row in rows.json()["features"]) == list(range(1, 301))
