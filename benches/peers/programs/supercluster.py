"""supercluster under Node.js, with its default settings."""

from pathlib import Path

from peers.install import install, program
from peers.options import CACHE
from peers.process import run
from peers.timing import timed

VERSION = "9.1.0"

SCRIPT = """
import { readFileSync } from "node:fs";
import Supercluster from "supercluster";

const lines = readFileSync(process.argv[1], "utf8").trimEnd().split("\\n").slice(1);
const points = lines.map((line) => {
  const [id, kind, value, lon, lat] = line.split(",");
  const properties = { kind: kind.slice(1, -1), value: +value };
  const geometry = { type: "Point", coordinates: [+lon, +lat] };
  return { type: "Feature", id: +id, properties, geometry };
});
process.exit(new Supercluster().load(points).getTile(0, 0, 0) ? 0 : 1);
"""


def first_tile_seconds(source: Path) -> float:
    node = program("node", "nodejs")
    folder = CACHE / f"supercluster-{VERSION}"
    if not (folder / "node_modules/supercluster").exists():
        flags = ["--no-audit", "--no-fund", "--ignore-scripts", f"--prefix={folder}"]
        install([program("npm", "npm"), "install", *flags, f"supercluster@{VERSION}"])
    command = [node, "--max-old-space-size=4096", "--input-type=module", "--eval", SCRIPT]
    return timed(source, lambda: run([*command, source], cwd=folder))
