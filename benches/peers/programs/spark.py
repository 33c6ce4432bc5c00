"""Runs thintiles.spark on two executors of this machine."""

import functools
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from peers.install import install, program
from peers.options import CACHE
from peers.process import HOST, run, scratch

CHECKOUT = Path(__file__).parents[3]
DRIVER = CHECKOUT / "benches/peers/spark_driver.py"
PYSPARK = "pyspark[sql]==4.3.0"


@dataclass(frozen=True)
class Build:
    """Its time leaves out the start of Spark."""

    seconds: float
    features: int
    shards: int
    bytes: int
    rounds: int


@functools.cache
def _python() -> Path:
    """An environment with Spark and this checkout's package, around the binary that is measured."""
    program("java", "default-jre-headless")
    folder = CACHE / "spark"
    install([sys.executable, "-m", "venv", folder])
    # The wheel's own binary is replaced, so the quickest to build will do.
    pip: list[str | Path] = [folder / "bin/pip", "install", "--quiet"]
    install([*pip, "--config-settings=build-args=--profile=dev", PYSPARK, CHECKOUT / "python"])
    (folder / "bin/thintiles").write_bytes(Path(os.environ["THINTILES_BIN"]).read_bytes())
    return folder / "bin/python"


def build(source: Path, output: Path, **settings: object) -> Build:
    """Builds from a Parquet file. Spark's and the steps' work files go beside the datasets."""
    python = _python()
    with scratch() as work:
        variables = {"SPARK_LOCAL_IP": HOST, "SPARK_LOCAL_DIRS": str(work), "TMPDIR": str(work)}
        variables = os.environ | variables | {"PYSPARK_PYTHON": str(python)}
        command: list[str | Path] = [python, "-P", DRIVER, source, output, json.dumps(settings)]
        return Build(**json.loads(run(command, env=variables, cwd=work).splitlines()[-1]))
