"""Reading data where it lives: a folder of parts, and a PostGIS table that is followed."""

import json
import random
import shutil
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import pyarrow.parquet

from peers import client, tiles
from peers.datasets import dataset, feature_count, point_positions
from peers.options import Options
from peers.process import BenchError, scratch
from peers.programs import postgis, thintiles
from peers.report import Pair, Row, seconds
from peers.timing import settle

PARTS = 100
ROUNDS = 5
CHANGES = 200
# So deep that a tile shows every point.
CHANGE_ZOOM = 20
MAX_DELAY_SECONDS = 0.2
GIVE_UP_SECONDS = 30

# The table is loaded before it is published, and vacuumed so that no reader has to write to it.
TABLE = """
CREATE TEMPORARY TABLE staged (id bigint, kind text, value bigint, lon float8, lat float8);
COPY staged FROM :'source' (FORMAT csv, HEADER);
CREATE TABLE places AS
  SELECT id, kind, value, ST_Point(lon, lat, 4326)::geometry(Point, 4326) AS geom FROM staged;
ALTER TABLE places ADD PRIMARY KEY (id);
CREATE PUBLICATION thintiles FOR TABLE places;
VACUUM (FREEZE, ANALYZE) places;
CHECKPOINT;
"""


def parts(_: Options) -> Iterator[Row]:
    whole = dataset("points-10000000.parquet")
    table = pyarrow.parquet.read_table(whole)
    compression = pyarrow.parquet.read_metadata(whole).row_group(0).column(0).compression
    rows = -(-table.num_rows // PARTS)
    with scratch() as folder:
        for index in range(PARTS):
            part = folder / f"part-{index:03}.parquet"
            pyarrow.parquet.write_table(
                table.slice(index * rows, rows), part, compression=compression
            )
        del table
        ours, theirs = [], []
        for _round in range(ROUNDS):
            ours.append(_first_tile_seconds(str(folder), whole))
            theirs.append(_first_tile_seconds(str(whole), whole))
    work = f"First tile of {whole.name} in {PARTS} parts"
    pair = Pair(work, seconds, statistics.median(ours), "as one file", statistics.median(theirs))
    yield pair.cost(at_most=1.2)


def _first_tile_seconds(source: str, original: Path) -> float:
    with scratch() as data_dir:
        settle(original)
        with thintiles.start_on(source, feature_count(original), data_dir) as server:
            return server.first_tile_seconds


def tables(_: Options) -> Iterator[Row]:
    for count in (10**4, 10**7):
        source = dataset(f"points-{count}.csv")
        with postgis.cluster(postgis.REPLICATING) as database:
            copy = database.folder / source.name
            shutil.copyfile(source, copy)
            copy.chmod(0o644)
            database.execute(TABLE, source=copy)
            url = f"{database.url()}&table=places"
            if count > 10**4:
                yield _first_tile(database, url, source)
            with scratch() as data_dir, thintiles.start_on(url, count, data_dir) as server:
                yield _delay(database, server.tiles.port, source)


def _first_tile(database: postgis.Database, url: str, source: Path) -> Row:
    ours, theirs = [], []
    for _round in range(ROUNDS):
        started = time.perf_counter()
        database.execute("\\o /dev/null\nCOPY places TO STDOUT (FORMAT binary);")
        theirs.append(time.perf_counter() - started)
        ours.append(_first_tile_seconds(url, source))
    work = f"First tile of a table of {source.stem}"
    peer = "psql's binary COPY to /dev/null"
    return Pair(work, seconds, statistics.median(ours), peer, statistics.median(theirs)).cost(1.5)


def _delay(database: postgis.Database, port: int, source: Path) -> Row:
    """The time from sending an UPDATE that moves a point until its new tile has it."""
    rng = random.Random(0)
    positions = point_positions(source)
    delays = []
    with database.session() as send, client.connect(port) as connection:
        for number in rng.sample(range(1, feature_count(source)), CHANGES):
            lon, lat = rng.choice(positions)
            path = f"/tiles/{tiles.cell_at((lon, lat), CHANGE_ZOOM)}.geojson"
            started = time.perf_counter()
            send(f"UPDATE places SET geom = ST_Point({lon}, {lat}, 4326) WHERE id = {number};")
            while True:
                connection.request("GET", path)
                features = json.loads(connection.getresponse().read())["features"]
                if any(feature["id"] == number for feature in features):
                    break
                if time.perf_counter() - started > GIVE_UP_SECONDS:
                    raise BenchError(f"the point {number} never showed in {path}")
                time.sleep(0.0005)
            delays.append(time.perf_counter() - started)
            time.sleep(0.02)
    median = statistics.median(delays)
    ours = f"{seconds(median)}, and at most {seconds(max(delays))}"
    work = f"From an UPDATE to its tile, {source.stem}"
    return Row(
        work, ours, target=f"≤ {seconds(MAX_DELAY_SECONDS)}", met=median <= MAX_DELAY_SECONDS
    )
