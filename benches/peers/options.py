"""What the command line and the environment decide."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "thintiles-bench"
DATA = Path(os.environ.get("THINTILES_BENCH_DATA") or CACHE / "data").resolve()
# The most features in a tile: thintiles' default, which the peers are given too.
K = 500

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    ours_only: bool
    seconds: int
    memory_budget: str
    # The path of another build of thintiles to compare with.
    beside: str | None
    # The names of the datasets to measure, in the suites that offer a choice. Empty for all.
    datasets: tuple[str, ...]

    def chosen(self, names: Iterable[str]) -> list[str]:
        """Those of these datasets or their files that are to be measured."""
        return [name for name in names if not self.datasets or Path(name).stem in self.datasets]

    def peer(self, measure: Callable[..., T], *args: object) -> T | None:
        """Measures a peer, unless peers are skipped."""
        return None if self.ours_only else measure(*args)
