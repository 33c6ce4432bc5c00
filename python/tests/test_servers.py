import multiprocessing
import socket
import time

import pytest
import requests

import thintiles
from conftest import CITIES


def world_names(dataset_url):
    features = requests.get(f"{dataset_url}/tiles/0/0/0.geojson").json()["features"]
    return {feature["properties"]["name"] for feature in features}


def largest_names(frame):
    return set(frame.nlargest(5, "population").name)


def test_show_serves_a_page_for_any_frame_and_takes_no_writes(frame):
    with thintiles.show(frame.to_crs(3035), k=5, importance="population") as shown:
        assert f'<iframe src="{shown.url}#shared=on"' in shown._repr_html_()
        assert "frame-ancestors" not in requests.get(shown.url).headers["content-security-policy"]
        assert world_names(f"{shown.url}datasets/data") == largest_names(frame)
        assert requests.delete(f"{shown.url}datasets/data").status_code == 401
    with pytest.raises(requests.ConnectionError):
        requests.get(shown.url)
    shown.close()


def test_a_map_closes_though_a_forked_process_lives_on(places):
    shown = thintiles.show(places)
    forked = multiprocessing.get_context("fork").Process(target=time.sleep, args=[600])
    forked.start()
    shown.close()
    assert forked.is_alive()
    forked.kill()


def test_show_warns_and_raises_as_thin_does(places):
    with pytest.raises(thintiles.Error, match=r"^Cannot import the table\. .*population"):
        thintiles.show(places, importance="populaton")
    places.loc[3, "lat"] = None
    with pytest.warns(thintiles.DataWarning, match="skipped, as it has no coordinates"):
        thintiles.show(places).close()


def test_a_table_is_uploaded_with_its_crs(server, frame):
    client = thintiles.Client(server, token="secret")
    description = client.upload("städte", frame.to_crs(3035), k=5, importance="population")
    assert description["features"] == len(frame)
    assert description["bounds"] == pytest.approx(frame.total_bounds)
    assert world_names(f"{server}datasets/städte") == largest_names(frame)


def test_a_shapefile_is_uploaded_with_its_other_parts(server, frame, tmp_path):
    frame.to_crs(3035).to_file(tmp_path / "places.shp")
    (tmp_path / "places.prj").rename(tmp_path / "PLACES.PRJ")
    client = thintiles.Client(server, token="secret")
    description = client.upload("a", tmp_path / "places.shp", k=5, importance="population")
    assert description["bounds"] == pytest.approx(frame.total_bounds)
    assert world_names(f"{server}datasets/a") == largest_names(frame)


def test_a_file_is_sent_and_a_url_is_left_to_the_server(server):
    client = thintiles.Client(server, token="secret")
    assert client.upload("sent", str(CITIES))["features"] == 30_000
    assert client.upload("read", CITIES.as_uri())["source"]["location"].endswith("cities.csv")


def test_an_upload_warns_of_skipped_rows(server, places):
    places.loc[3, "lat"] = None
    with pytest.warns(thintiles.DataWarning, match="skipped, as it has no coordinates"):
        assert thintiles.Client(server, "secret").upload("a", places)["skipped"] == 1


@pytest.mark.parametrize(
    ("token", "name", "settings", "status", "words"),
    [
        (None, "a", {}, 401, "token"),
        ("secret", "a", {"max_zom": 3}, 400, "max_zoom"),
        ("secret", "a/b?c", {}, 400, "name"),
        ("secret", "a", {}, 413, "max_upload_size"),
    ],
)
def test_a_refusal_has_the_servers_words_though_it_comes_before_the_body_ends(
    server, tmp_path, token, name, settings, status, words
):
    large = tmp_path / "large.csv"
    large.write_bytes(b"lon,lat\n" + b"1,2\n" * 10_000_000)
    with pytest.raises(thintiles.Error, match=words) as caught:
        thintiles.Client(server, token).upload(name, large, **settings)
    assert caught.value.status == status


def test_a_missing_server_or_file_is_named(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        client = thintiles.Client(f"http://127.0.0.1:{unused.getsockname()[1]}")
        with pytest.raises(thintiles.Error, match=f"No answer from {client.url}"):
            client.upload("a", CITIES)
        with pytest.raises(thintiles.Error, match="one file"):
            client.upload("a", tmp_path)
