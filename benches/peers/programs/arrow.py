"""pyarrow: the cost of only parsing a file, on every core, and of only scanning a column."""

import statistics
import timeit
from pathlib import Path

import pyarrow
import pyarrow.compute
import pyarrow.csv

from peers.timing import median_timed


def parse_seconds(source: Path) -> float:
    seconds = median_timed(source, lambda: pyarrow.csv.read_csv(source))
    pyarrow.default_memory_pool().release_unused()
    return seconds


def scan_seconds(source: Path, name: str, value: object) -> float:
    """The time to compare every value of a column, already in memory, with one."""
    options = pyarrow.csv.ConvertOptions(include_columns=[name])
    column = pyarrow.csv.read_csv(source, convert_options=options)[name].combine_chunks()
    scans = timeit.repeat(lambda: pyarrow.compute.equal(column, value), number=1, repeat=9)
    return statistics.median(scans)
