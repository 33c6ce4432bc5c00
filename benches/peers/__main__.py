"""Runs thintiles beside its peers and prints the ratios as a Markdown table.

suites (all but spark and beside if none is named):
  import             file to first tile, against PostGIS, supercluster, pyarrow and tippecanoe
  tippecanoe-points  the same for a million points, against tippecanoe -z14 (minutes)
  serve              tiles a second, against nginx and Martin
  shapes             uncached tiles of polygons, against Martin on PostGIS and DuckDB
  size               gzipped point tiles, against tippecanoe's
  filters            filtered tiles, against unfiltered ones and PostGIS
  picture            these two:
    picture-truth    seams, misplaced density and counts, in tiles and in archives
    picture-speed    counts, smooth tiles and grids against plain tiles; pictures against datashader
  publish            tiles with layers, labels and read tokens, against plain ones
  edits              a durable edit, against SQLite's commit, and tiles over 100,000 edits
  live               new filters, new K and edits of shapes, and /report, against plain requests
  formats            Parquet against CSV, and PMTiles against tippecanoe and freestiler
  archives           GeoParquet to PMTiles, against tylertoo
  sources            these two:
    sources-parts    a hundred Parquet parts against one file
    sources-tables   a PostGIS table against its COPY, and how soon a change shows
  paper              the paper's experiments, and what optimal costs and gains
  check              tiles and archives against their source, with GEOS
  soak               ten minutes of tiles, filters, edits and uploads at once
  scale              these four:
    scale-points     62 million points: memory, time, restart and the cost of a full tile
    scale-parcels    10 million polygons: memory and time
    scale-coast      deep tiles of the largest shoreline polygon
    scale-busy       tiles of one dataset while another is imported
  spark              these three, on two executors of 2 GiB:
    spark-points     300 million points in 40 GB: time, bytes fetched and the cost of a full tile
    spark-parcels    10 million polygons, against one machine
    spark-check      builds of real data against their source, with GEOS
  beside             these four, against the other build of thintiles that --beside names:
    beside-import    file to first tile, in four formats
    beside-serve     tiles a second, and their gzipped size
    beside-shapes    uncached tiles of polygons
    beside-edit      a durable edit

environment:
  THINTILES_BIN         the binary to measure, in place of a release build of this checkout
  THINTILES_BENCH_DATA  the folder for datasets (7 GB) and imports; must be on a real disk
  XDG_CACHE_HOME        peers, and by default the data, go in its folder thintiles-bench

Rows go to stderr as they are measured, and the table to stdout at the end. The exit status is 1
if a suite fails or a tile has a fault. A missed target is only reported.
"""

import argparse
import signal
import sys
from collections.abc import Callable, Iterator

from peers import report
from peers.options import Options
from peers.process import BenchError
from peers.suites import (
    archives,
    beside,
    check,
    edits,
    filters,
    formats,
    imports,
    live,
    paper,
    picture,
    publish,
    scale,
    serve,
    shapes,
    size,
    soak,
    sources,
    spark,
)

SUITES: dict[str, Callable[[Options], Iterator[report.Row]]] = {
    "import": imports.run,
    "tippecanoe-points": imports.tippecanoe_points,
    "serve": serve.run,
    "shapes": shapes.run,
    "size": size.run,
    "filters": filters.run,
    "picture-truth": picture.truth,
    "picture-speed": picture.speed,
    "publish": publish.run,
    "edits": edits.run,
    "live": live.run,
    "formats": formats.run,
    "archives": archives.run,
    "sources-parts": sources.parts,
    "sources-tables": sources.tables,
    "paper": paper.run,
    "check": check.run,
    "soak": soak.run,
    "scale-points": scale.points,
    "scale-parcels": scale.parcels,
    "scale-coast": scale.coast,
    "scale-busy": scale.busy,
    "spark-points": spark.points,
    "spark-parcels": spark.parcels,
    "spark-check": spark.real_data,
    "beside-import": beside.imports,
    "beside-serve": beside.serving,
    "beside-shapes": beside.polygons,
    "beside-edit": beside.edits,
}
GROUPS = {
    group: [name for name in SUITES if name.startswith(f"{group}-")]
    for group in ("picture", "sources", "scale", "spark", "beside")
}
DEFAULT = [name for name in SUITES if name not in GROUPS["spark"] + GROUPS["beside"]]


def parse_arguments() -> tuple[list[str], Options]:
    parser = argparse.ArgumentParser(
        prog="benches/run", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suites", nargs="*", metavar="SUITE")
    parser.add_argument("--ours-only", action="store_true", help="skip the peers")
    parser.add_argument(
        "--seconds",
        type=int,
        default=8,
        metavar="N",
        help="of each wrk run; a row of live gets half (8)",
    )
    parser.add_argument(
        "--memory-budget", default="1GB", metavar="SIZE", help="of the scale imports (1GB)"
    )
    parser.add_argument("--beside", metavar="BINARY", help="another build of thintiles")
    parser.add_argument(
        "--dataset",
        action="append",
        default=[],
        metavar="NAME",
        help="only this dataset, as in rivers or points-10000000; repeatable. It applies to\n"
        "import, serve, shapes, live, archives and beside",
    )
    args = parser.parse_intermixed_args()
    if args.seconds < 1:
        parser.error("--seconds must be at least 1")
    names = [name for given in args.suites or DEFAULT for name in GROUPS.get(given, [given])]
    if unknown := [name for name in names if name not in SUITES]:
        parser.error(f"no suite {unknown[0]!r}; choose from {', '.join([*SUITES, *GROUPS])}")
    options = Options(
        args.ours_only, args.seconds, args.memory_budget, args.beside, tuple(args.dataset)
    )
    return list(dict.fromkeys(names)), options


def main() -> None:
    names, options = parse_arguments()
    # Unwind on SIGTERM as on Ctrl-C, so that no server or scratch folder is left behind.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    rows, failed = [], []
    for name in names:
        print(f"== {name}", file=sys.stderr)
        try:
            for row in SUITES[name](options):
                print(row.markdown(), file=sys.stderr)
                rows.append(row)
        except BenchError as error:
            print(f"{name} failed: {error}", file=sys.stderr)
            failed.append(name)
    if not rows and not failed:
        sys.exit("These suites have no dataset of the names that --dataset gives.")
    print(f"\n{report.table(rows)}")
    if failed:
        sys.exit(f"\nFailed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
