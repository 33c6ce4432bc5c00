"""Builds a sharded dataset from a Spark DataFrame. Every executor needs this package too."""

import json
import math
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession, functions
from pyspark.sql.types import GeographyType, GeometryType

from thintiles import _steps
from thintiles._errors import Error, warn
from thintiles._progress import Bar
from thintiles._settings import Settings

__all__ = ["build"]

MESSAGES = "address string, body binary"

# The sample that the shards are cut by has this many rows, or more for a large build.
SAMPLE_ROWS = 100_000
SAMPLE_ROWS_PER_SHARD = 500
SAMPLE_SHARE = 0.0005

# The turns of the steps that write the shards, that gather from them, and that write the manifest.
SHARDS_TURN = 1
JOIN_TURN = 2
LAST_TURN = 7

# These flags are for every step. All other keyword arguments are the dataset's settings.
LIMITS = {"memory_budget", "max_feature_size", "max_vertices", "max_columns", "max_nesting"}


def build(
    frame: DataFrame, output: str | os.PathLike[str], shards: int | None = None, **settings: object
) -> dict[str, Any]:
    """Thins `frame` into the folder or the `s3://` prefix `output`, which a server can then serve.

    It makes about `shards` shards, or by default one for each 64 MB. An earlier dataset at `output`
    is replaced only when this one is whole. Returns the counts of features, shards and bytes.
    """
    if shards is not None and shards < 1:
        raise Error(f"shards must be at least 1, not {shards}.")
    frame, settings = _with_wkb(frame, settings)
    limits = {name: settings.pop(name) for name in LIMITS & settings.keys()}
    location = os.fspath(output)
    if "://" not in location:
        location = os.path.abspath(os.path.expanduser(location))  # noqa: PTH100, PTH111
    job = _steps.start(location, {**settings, **limits})
    with _as_one_operation(frame.sparkSession), Bar() as bar:
        summary = _Build(frame, job, limits, bar).run(shards)
    for warning in summary["warnings"]:
        warn(warning)
    return summary


class _Build:
    """Has Spark carry the rows and the messages to their steps. Only messages come back here."""

    def __init__(self, frame: DataFrame, job: bytes, limits: Settings, bar: Bar) -> None:
        self._frame = frame
        self._job = job
        self._bar = bar
        self._limits = limits
        # A step takes as many cores as Spark gives its task.
        self._flags = {**limits, "threads": frame.sparkSession.conf.get("spark.task.cpus", "1")}

    def run(self, shards: int | None) -> dict[str, Any]:
        self._bar.show("planning", 0)
        self._job = self._plan(shards)
        plan = json.loads(self._job)["plan"]
        if plan["awaits_numbers"]:
            self._bar.show("numbering", 0.05)
            counts = self._deliver(self._split(), SHARDS_TURN, 1)
            self._job = _steps.only_body(counts.toArrow().to_batches())

        self._bar.show("writing shards", 0.1)
        written = self._deliver(self._split(), SHARDS_TURN, plan["layout"][-1]["shard"] + 1)
        waiting = self._deliver(written, JOIN_TURN, plan["id_files"] + 1).toArrow()
        while (turn := min(_turns(waiting))) < LAST_TURN:
            self._bar.show("thinning shapes across shards", 0.8)
            waiting = self._take_turn(waiting, turn)

        # No task writes the manifest, as one could outlive a build that has failed.
        published = _steps.deliver(waiting.to_batches(), self._job, LAST_TURN, self._limits)
        summary: dict[str, Any] = json.loads(_steps.only_body(published))
        return summary

    def _plan(self, shards: int | None) -> bytes:
        rows = self._frame.count()
        if not rows:
            raise Error("The frame has no rows.")
        wanted = max(SAMPLE_ROWS, SAMPLE_ROWS_PER_SHARD * (shards or 0), SAMPLE_SHARE * rows)
        sample = self._frame.sample(fraction=min(1.0, wanted / rows), seed=0).repartition(1)
        flags = {**self._flags, "step": "plan", "rows": rows, "shards": shards}
        plan = partial(_steps.read, job=self._job, flags=flags, max_bytes=math.inf)
        return _steps.only_body(sample.mapInArrow(plan, MESSAGES).toArrow().to_batches())

    def _split(self) -> DataFrame:
        split = partial(_steps.read, job=self._job, flags={**self._flags, "step": "split"})
        return self._frame.mapInArrow(split, MESSAGES)

    def _deliver(self, messages: DataFrame, turn: int, tasks: int) -> DataFrame:
        deliver = partial(_steps.deliver, job=self._job, turn=turn, flags=self._flags)
        return messages.repartition(tasks, "address").mapInArrow(deliver, MESSAGES)

    def _take_turn(self, waiting: pa.Table, turn: int) -> pa.Table:
        """The messages that wait once those of a turn have been delivered."""
        is_due = [other == turn for other in _turns(waiting)]
        due = waiting.filter(pa.array(is_due))
        later = waiting.filter(pa.array([not each for each in is_due]))
        messages = self._frame.sparkSession.createDataFrame(due, MESSAGES)
        sent = self._deliver(messages, turn, len(due["address"].unique())).toArrow()
        return pa.concat_tables([later, sent])


def _turns(messages: pa.Table) -> list[int]:
    return [_steps.turn_of(address) for address in messages["address"].to_pylist()]


def _with_wkb(frame: DataFrame, settings: Settings) -> tuple[DataFrame, dict[str, object]]:
    """Turns Spark's own geometries into WKB. The one that places the rows gives its CRS."""
    given = {name: value for name, value in settings.items() if value is not None}
    for field in frame.schema:
        if isinstance(field.dataType, GeometryType | GeographyType):
            column = frame["`" + field.name.replace("`", "``") + "`"]
            frame = frame.withColumn(field.name, functions.st_asbinary(column))
            is_placed_otherwise = "lon" in given or "lat" in given
            if is_placed_otherwise or given.setdefault("geometry", field.name) != field.name:
                continue
            if field.dataType.srid > 0:
                given.setdefault("crs", f"EPSG:{field.dataType.srid}")
            elif field.dataType.srid < 0 and "crs" not in given:
                raise Error(f"The column {field.name!r} may mix coordinate systems. Set crs.")
    return frame, given


@contextmanager
def _as_one_operation(spark: SparkSession) -> Iterator[None]:
    """Stops the jobs of its block at Ctrl-C, and raises a step's error in its own words."""
    tag = f"thintiles-{uuid.uuid4()}"
    spark.addTag(tag)
    try:
        yield
    except KeyboardInterrupt:
        spark.interruptTag(tag)
        raise
    except Exception as error:
        if found := re.search(r"^thintiles\._errors\.Error: (.*)$", str(error), re.MULTILINE):
            raise Error(found[1]) from error
        raise
    finally:
        spark.removeTag(tag)
