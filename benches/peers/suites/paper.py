"""Sections 9.2 to 9.6 of Das Sarma et al., on public data, and what `optimal` costs and gains."""

import json
import os
import random
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from peers import process
from peers.datasets import dataset, feature_count
from peers.options import Options
from peers.programs import thintiles
from peers.report import Pair, Row, seconds

Report = dict[str, Any]

SETS = {"cities": "", "counties": "k=20&max_zoom=7", "rivers": "", "shorelines": ""}
OPTIMAL = "algorithm=optimal"
# The runs of section 9.4, under the paper's names.
SCALING = {
    "Opt_naive": f"{OPTIMAL}&unreduced=true",
    "Opt_max": OPTIMAL,
    "Opt_imp": f"{OPTIMAL}&objective=importance",
    "BFS": "algorithm=greedy",
    "DFS": "algorithm=dfs",
}


def _program() -> Path:
    root = Path(__file__).parents[3]
    target = Path(os.environ.get("CARGO_TARGET_DIR") or root / "target")
    build = ["cargo", "build", "--release", "--features=internals", "--example=experiment"]
    subprocess.run([*build, f"--target-dir={target}"], cwd=root, check=True)
    return target / "release/examples/experiment"


def _runs(program: Path, source: Path, settings: str, *runs: str) -> list[Report]:
    printed = process.run([program, source, f"{settings}&mode=lazy", *runs])
    return [json.loads(line) for line in printed.splitlines()]


def run(_options: Options) -> Iterator[Row]:
    program = _program()
    for name, settings in SETS.items():
        source = dataset(f"{name}.geojsonl")
        yield from _programs(program, source, settings)
        yield from _objectives(program, source, settings)
    yield from _scaling(program)
    for name in (
        "cities.csv",
        "rivers.geojsonl",
        "shorelines.geojsonl",
        "parcels-1000000.geojsonl",
    ):
        greedy = thintiles.first_tile_seconds(dataset(name))
        optimal = thintiles.first_tile_seconds(dataset(name), "--algorithm", "optimal")
        yield Pair(f"Import with optimal, {name}", seconds, optimal, "greedy", greedy).cost(10)


def _programs(program: Path, source: Path, settings: str) -> Iterator[Row]:
    runs = (f"{OPTIMAL}&method=integer", f"{OPTIMAL}&method=relaxation", "algorithm=dfs")
    integer, relaxed, dfs = _runs(program, source, settings, *runs)
    ours, name = integer["program"], source.stem
    for size in ("variables", "constraints"):
        after, before = ours["reduced"][size], ours["unreduced"][size]
        ratio = f"{before / after:,.0f}x fewer"
        yield Row(f"9.2 {size}, {name}", f"{after:,}", f"unreduced: {before:,}", ratio)
    rounded, bound = relaxed["program"]["value"], relaxed["program"]["bound"]
    others = f"rounded relaxation: {rounded:,.0f}, its bound: {bound:,.0f}"
    others += f", greedy: {ours['greedy']:,.0f}, dfs: {dfs['objectives']['max']:,.0f}"
    yield Row(f"9.3 F_max in integers, {name}", f"{ours['value']:,.0f}", others)
    times = (f"{step} {seconds(ours[f'{step}_seconds'])}" for step in ("build", "solve", "sample"))
    yield Row(f"9.6 time, {name}", ", ".join(times))


def _objectives(program: Path, source: Path, settings: str) -> Iterator[Row]:
    runs = {
        "Opt_imp": f"{OPTIMAL}&objective=importance&order=rank",
        "Opt_max": f"{OPTIMAL}&order=random",
        "DFS": "algorithm=dfs&order=random",
        "DFS_imp": "algorithm=dfs&order=weighted",
        "greedy by rank": "order=rank",
    }
    with process.scratch() as folder:
        weighted = _with_importance(source, folder / source.name)
        for spread in ("uniform", "zipf"):
            reports = _runs(program, weighted, f"{settings}&importance={spread}", *runs.values())
            values = [report["objectives"]["importance"] for report in reports]
            shares = [f"{n}: {v / values[0]:.1%}" for n, v in zip(runs, values, strict=True)]
            yield Row(f"9.5 F_imp, {spread}, {source.stem}", shares[0], ", ".join(shares[1:]))
    fair, most = _runs(program, source, settings, f"{OPTIMAL}&objective=fair", OPTIMAL)
    ours, theirs = (
        f"F_max {found['max']:,.0f}, F_fair {found['fairness']:,.0f}"
        for found in (fair["objectives"], most["objectives"])
    )
    yield Row(f"9.5 objective=fair, {source.stem}", ours, f"objective=max: {theirs}")


def _with_importance(source: Path, target: Path) -> Path:
    """A copy with the seeded attributes `uniform` and `zipf`, both from 0 to 1."""
    rng, count = random.Random(0), feature_count(source)
    ranks = rng.sample(range(1, count + 1), count)
    with source.open() as lines, target.open("w") as out:
        for line, rank in zip(lines, ranks, strict=True):
            added = f'"properties":{{"uniform":{rng.random()},"zipf":{1 / rank},'
            out.write(line.replace('"properties":{', added, 1))
    return target


def _scaling(program: Path) -> Iterator[Row]:
    counts = [10**power for power in range(3, 8)]
    runs = [f"{run}&filter=id<={count}" for count in counts for run in SCALING.values()]
    source = dataset("points-10000000.csv")
    reports = iter(_runs(program, source, "importance=value&order=random", *runs))
    for count in counts:
        times = []
        for name, report in zip(SCALING, reports, strict=False):
            is_solved = report.get("program", {}).get("method") != "greedy"
            times.append(f"{name} {seconds(report['seconds']) if is_solved else 'past its limit'}")
        yield Row(f"9.4 thinning {count:,} points", ", ".join(times[1:]), times[0])
