"""Builds a sharded dataset on two executors of this machine, and prints its figures as JSON.

It runs in an environment of its own, with the arguments SOURCE OUTPUT SETTINGS.
"""

import json
import os
import sys
import time

import thintiles.spark
from pyspark.sql import SparkSession


def main(source: str, output: str, settings: str) -> None:
    session = (
        SparkSession.builder.master("local-cluster[2,1,2048]")
        .config("spark.driver.host", os.environ["SPARK_LOCAL_IP"])
        .config("spark.executor.memory", "2g")
        .config("spark.ui.enabled", "false")
        .getOrCreate()
    )
    frame = session.read.parquet(source)
    started = time.perf_counter()
    summary = thintiles.spark.build(frame, output, **json.loads(settings))
    figures = {name: summary[name] for name in ("features", "shards", "bytes", "rounds")}
    print(json.dumps({"seconds": time.perf_counter() - started, **figures}))
    session.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
