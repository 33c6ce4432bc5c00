"""Rows of results, their verdicts and the Markdown table."""

import os
import platform
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

Unit = Callable[[float], str]
SKIPPED = "skipped"


def digits(value: float) -> str:
    """At least three significant digits, without an exponent for large values."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def seconds(value: float) -> str:
    for name, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size:
            return f"{digits(value / size)} {name}"
    return f"{digits(value * 1e9)} ns"


def per_second(value: float) -> str:
    return f"{digits(value)}/s"


def byte_count(value: float) -> str:
    return f"{value:,.0f} B"


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None

    def markdown(self) -> str:
        verdict = {True: "yes", False: "**no**", None: ""}[self.met]
        cells = (self.work, self.ours, self.peer, self.ratio, self.target, verdict)
        return f"| {' | '.join(cells)} |"


@dataclass(frozen=True)
class Pair:
    """One quantity, measured on thintiles and on a peer. `theirs` is None if it was skipped."""

    work: str
    unit: Unit
    ours: float
    peer: str
    theirs: float | None

    def speedup(self, at_least: float | None = None, note: str = "") -> Row:
        """The row for how many times as fast thintiles is."""
        target = "" if at_least is None else f"≥ {at_least:g}x"
        if self.theirs is None:
            return self._row("", target, None)
        ratio = self.ours / self.theirs if self.unit is per_second else self.theirs / self.ours
        met = None if at_least is None else ratio >= at_least
        return self._row(f"{digits(ratio)}x as fast" + (f" ({note})" if note else ""), target, met)

    def cost(self, at_most: float | None = None) -> Row:
        """The row for how many times as much time or space thintiles takes."""
        target = "" if at_most is None else f"≤ {at_most:g}x"
        if self.theirs is None:
            return self._row("", target, None)
        ratio = self.ours / self.theirs
        met = None if at_most is None else ratio <= at_most
        return self._row(f"{ratio:.3f}x as much", target, met)

    def _row(self, ratio: str, target: str, met: bool | None) -> Row:
        theirs = SKIPPED if self.theirs is None else self.unit(self.theirs)
        return Row(self.work, self.unit(self.ours), f"{self.peer}: {theirs}", ratio, target, met)


def memory(work: str, size: int, at_most_gib: int) -> Row:
    gib = size / 2**30
    return Row(work, f"{gib:.2f} GiB", target=f"≤ {at_most_gib} GiB", met=gib <= at_most_gib)


def hardware() -> str:
    model = re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    gib = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
        f"{gib:.0f} GiB of memory, {platform.system()} {platform.release()}"
    )


def table(rows: list[Row]) -> str:
    head = ["| Work | thintiles | Peer | Ratio | Target | Met |", "|---|---|---|---|---|---|"]
    foot = ["", f"Hardware: {hardware()}. The load generator shares the servers' cores."]
    return "\n".join([*head, *(row.markdown() for row in rows), *foot])
