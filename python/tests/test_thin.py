import gzip
import subprocess

import duckdb
import geopandas
import mapbox_vector_tile
import pandas as pd
import polars
import pyarrow as pa
import pytest
from pmtiles.reader import MemorySource, Reader

import thintiles
from conftest import CITIES, COMMAND, brute_force_min_zooms

RANKED = {"k": 5, "importance": "population"}


def in_small_batches(places):
    """Each batch has a dictionary of its own, and the stream can be read only once."""
    chunks = [places[start : start + 30] for start in range(0, len(places), 30)]
    batches = [pa.RecordBatch.from_pydict(chunk.to_dict("list")) for chunk in chunks]
    batches = [batch.set_column(0, "name", batch[0].dictionary_encode()) for batch in batches]
    return pa.RecordBatchReader.from_batches(batches[0].schema, batches)


@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pa.table, polars.from_pandas, duckdb.from_df, in_small_batches]
)
def test_any_arrow_stream_gets_the_min_zooms_of_brute_force(places, convert):
    thinned = thintiles.thin(convert(places), **RANKED)
    assert thinned.column_names == [*places.columns, "min_zoom"]
    assert thinned["name"].to_pylist() == places.name.tolist()
    assert thinned["min_zoom"].to_pylist() == brute_force_min_zooms(places, k=5)


@pytest.mark.parametrize("crs", [4326, 3857, 3035])
def test_a_geodataframe_is_placed_by_its_crs_and_keeps_it(places, frame, crs):
    projected = frame.to_crs(crs).assign(seen=pd.Timestamp("2020-01-02", tz="Europe/Zurich"))
    projected.index = projected.index[::-1].to_numpy()
    thinned = geopandas.GeoDataFrame.from_arrow(thintiles.thin(projected, **RANKED))
    assert thinned.pop("min_zoom").tolist() == brute_force_min_zooms(places, k=5)
    assert thinned.crs == projected.crs
    pd.testing.assert_frame_equal(thinned, projected)


def test_the_active_geometry_places_the_rows(places, frame):
    frame["active"] = frame.geometry
    frame["geometry"] = frame.geometry.translate(30, 5)
    thinned = thintiles.thin(frame.set_geometry("active"), **RANKED)
    assert thinned["min_zoom"].to_pylist() == brute_force_min_zooms(places, k=5)


@pytest.mark.parametrize("ids", [None, range(900, 500, -1), [f"n{n}" for n in range(400)]])
def test_shapes_in_a_table_are_thinned_as_in_a_file(frame, tmp_path, ids):
    squares = frame.set_geometry(frame.to_crs(3857).buffer(2e5, cap_style="square"))
    squares = squares if ids is None else squares.assign(id=list(ids))
    squares.to_parquet(tmp_path / "squares.parquet")
    settings = {"k": 3, "order": "random", "seed": 7, "max_zoom": 5}
    of_file = geopandas.GeoDataFrame.from_arrow(
        thintiles.thin(tmp_path / "squares.parquet", **settings)
    )
    of_file = of_file.set_index("name").loc[squares.name]
    assert of_file.crs == "OGC:CRS84"
    assert of_file.total_bounds == pytest.approx(squares.to_crs(4326).total_bounds)
    assert of_file.min_zoom.isna().any() and of_file.min_zoom.nunique() > 3
    of_table = thintiles.thin(squares, **settings)["min_zoom"].to_pandas()
    assert of_table.equals(of_file.min_zoom.reset_index(drop=True))


def test_rows_that_are_skipped_or_filtered_out_are_left_out(places):
    places.loc[places.population == 399, "lat"] = None
    with pytest.warns(thintiles.DataWarning, match="skipped, as it has no coordinates") as caught:
        thinned = thintiles.thin(places, filter="population > 99", bbox=(0, -80, 170, 80), **RANKED)
    assert caught[0].filename == __file__
    kept = places[(places.population > 99) & (places.lon > 0)].dropna()
    assert thinned["name"].to_pylist() == kept.name.tolist()
    assert thinned["min_zoom"].to_pylist() == brute_force_min_zooms(kept, k=5)


@pytest.mark.parametrize("least", [100, 400])
def test_rows_of_polars_are_filtered_whatever_their_types(places, least):
    table = polars.from_pandas(places).with_columns(
        listed=polars.concat_list("name"),
        nested=polars.struct("name"),
        binary=polars.col("name").cast(polars.Binary),
        category=polars.col("name").cast(polars.Categorical),
    )
    thinned = thintiles.thin(table, filter=f"population >= {least}").drop_columns("min_zoom")
    assert thinned.to_pylist() == table.filter(polars.col("population") >= least).to_dicts()


def test_a_geoseries_is_a_table_of_one_column(frame):
    thinned = thintiles.thin(frame.geometry.to_crs(3035), k=5)
    assert thinned["min_zoom"] == thintiles.thin(frame, k=5)["min_zoom"]


def test_a_result_can_be_thinned_again(places):
    again = thintiles.thin(thintiles.thin(places, k=1), **RANKED)
    assert again.equals(thintiles.thin(places, **RANKED))


def test_an_export_of_a_path_is_the_commands(tmp_path):
    thintiles.export(CITIES, tmp_path / "a.pmtiles", k=50, export_zoom=3, fields=["name", "_count"])
    flags = ["--k=50", "--export-zoom=3", "--fields=name,_count"]
    subprocess.run([COMMAND, "thin", CITIES, "-o", tmp_path / "b.pmtiles", *flags], check=True)
    assert (tmp_path / "a.pmtiles").read_bytes() == (tmp_path / "b.pmtiles").read_bytes()


def test_a_table_is_exported_as_a_layer_named_after_the_file(frame, tmp_path):
    shuffled = frame.sample(frac=1, random_state=0)
    output = tmp_path / "-my places.pmtiles"
    thintiles.export(shuffled, output, export_zoom=1, types={"name": "text"}, strict=True, **RANKED)
    tile = Reader(MemorySource(output.read_bytes())).get(0, 0, 0)
    [(name, layer)] = mapbox_vector_tile.decode(gzip.decompress(tile)).items()
    assert name.endswith("my-places")
    shown = sorted((feature["properties"] for feature in layer["features"]), key=str)
    largest = frame.nlargest(5, "population")[["name", "population"]]
    assert shown == sorted(largest.to_dict("records"), key=str)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"k": 0}, "k must be a whole number"),
        ({"importance": "populaton"}, r"^Cannot thin the table\. .*population"),
        ({"max_zom": 3}, r"(?s)max-zom.*max-zoom'$"),
        ({"filter": "population >"}, "filter"),
        ({"tile_bytes": "9kB"}, "Give k"),
    ],
)
def test_a_mistake_raises_the_commands_words(places, settings, words):
    with pytest.raises(thintiles.Error, match=words):
        thintiles.thin(places, **settings)


def test_what_is_no_data_is_refused(places, tmp_path):
    with pytest.raises(TypeError, match="not list"):
        thintiles.thin([1, 2])
    with pytest.raises(thintiles.Error, match=r"missing\.csv"):
        thintiles.thin(tmp_path / "missing.csv")
    with pytest.raises(thintiles.Error, match=r"the columns 'name', 'population'\. "):
        thintiles.thin(places[["name", "population"]])
    with pytest.raises(thintiles.Error, match="no features"):
        thintiles.thin(places[:0])


def test_the_variables_of_a_server_change_nothing(places, monkeypatch):
    monkeypatch.setenv("THINTILES_MAX_ZOOM", "0")
    assert thintiles.thin(places, **RANKED)["min_zoom"].null_count == 0
