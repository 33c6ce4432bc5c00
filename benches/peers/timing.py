"""Puts every timing, ours or a peer's, on the same footing."""

import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path

# Fast timings are the median of this many runs. Slow ones run once.
RUNS = 3


def settle(source: Path) -> None:
    """Flushes earlier writes, and reads the source into the page cache."""
    os.sync()
    block = bytearray(1 << 20)
    with source.open("rb", buffering=0) as file:
        while file.readinto(block):
            pass


def timed(source: Path, work: Callable[[], object]) -> float:
    """The wall time of some work that reads `source`, in seconds."""
    settle(source)
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_timed(source: Path, work: Callable[[], object]) -> float:
    return statistics.median(timed(source, work) for _ in range(RUNS))
