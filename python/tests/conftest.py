import subprocess
import sysconfig
import tempfile
import time
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest

CITIES = Path(__file__).parents[2] / "examples/cities.csv"
COMMAND = Path(sysconfig.get_path("scripts")) / "thintiles"


@pytest.fixture(autouse=True)
def work_files(tmp_path_factory, monkeypatch):
    """The folder of temporary files, which every test must leave empty and unused."""
    folder = tmp_path_factory.mktemp("work")
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    yield folder
    eventually(lambda: not list(folder.iterdir()) and not processes_using(folder))


@pytest.fixture
def places():
    """Seeded points, each with another population."""
    rng = np.random.default_rng(1)
    count = 400
    return pd.DataFrame(
        {
            "name": [f"place {number}" for number in range(count)],
            "population": rng.permutation(count),
            "lon": rng.normal(10, 20, count),
            "lat": rng.normal(40, 8, count),
        }
    )


@pytest.fixture
def frame(places):
    points = geopandas.points_from_xy(places.lon, places.lat)
    return geopandas.GeoDataFrame(places[["name", "population"]], geometry=points, crs=4326)


@pytest.fixture
def server(tmp_path):
    """The URL of the installed command's server, whose token is `secret`."""
    flags = ["--listen=127.0.0.1:0", f"--data-dir={tmp_path}/data", "--token=secret"]
    flags += ["--max-upload-size=4MB", f"--allow-source={CITIES.parent}"]
    with subprocess.Popen([COMMAND, "serve", *flags], stdout=subprocess.PIPE, text=True) as process:
        yield process.stdout.readline().split()[-1]
        process.terminate()


def processes_using(folder):
    found = subprocess.run(["pgrep", "--full", str(folder)], capture_output=True, text=True)
    assert found.returncode <= 1, found.stderr
    return found.stdout.split()


def eventually(check):
    deadline = time.monotonic() + 60
    while not check():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def brute_force_min_zooms(places, k):
    """A point shows from the first zoom where it is among the `k` most populous of its tile."""
    x = (places.lon + 180) / 360
    y = 0.5 - np.arcsinh(np.tan(np.radians(places.lat))) / (2 * np.pi)
    min_zooms = np.full(len(places), -1)
    for zoom in reversed(range(21)):
        tiles = places.groupby([np.floor(x * 2**zoom), np.floor(y * 2**zoom)])
        min_zooms[tiles.population.rank(ascending=False) <= k] = zoom
    return min_zooms.tolist()
