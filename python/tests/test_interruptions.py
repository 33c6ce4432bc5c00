"""Python is interrupted or killed here. The fixture `work_files` checks that nothing is left."""

import signal
import subprocess
import sys

import pytest
import requests

from conftest import CITIES, processes_using


def python(code):
    # A shell that runs the tests in the background would have them ignore Ctrl-C.
    start = "import signal, thintiles; signal.signal(signal.SIGINT, signal.default_int_handler)"
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", f"{start}\n{code}"], **pipes)


@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_map_ends_with_python(work_files, ending):
    with python(f"print(thintiles.show({str(CITIES)!r}).url, flush=True); input()") as script:
        url = script.stdout.readline().decode().strip()
        assert requests.get(f"{url}tiles/0/0/0").status_code == 200
        assert processes_using(work_files)
        if ending:
            script.send_signal(ending)
        script.communicate(b"\n")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_long_export_shows_progress_and_stops_with_the_old_file_whole(tmp_path, ending):
    # The deepest zoom of this square has some twenty million tiles.
    source = tmp_path / "square.csv"
    source.write_text('wkt\n"POLYGON((0 0,90 0,90 66,0 66,0 0))"\n')
    output = tmp_path / "out.mbtiles"
    output.write_text("old")
    with python(f"thintiles.export({str(source)!r}, {str(output)!r}, export_zoom=14)") as script:
        shown = b""
        while b"writing [" not in shown:
            more = script.stderr.read1()
            assert more, shown
            shown += more
        script.send_signal(ending)
        script.communicate()
    assert script.returncode == -ending
    assert output.read_text() == "old"
    assert sorted(tmp_path.iterdir()) == [output, source]
