"""Arrow's files and streams, as pyarrow writes them."""

import datetime
import decimal
import json

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import shapely

from support import EACH_GEOMETRY_TYPE, RefusedError, make_features

MOMENT = datetime.datetime(2024, 2, 29, 13, 5, 7, 250000)


def write(path, table, stream=False, rows=None, **options):
    opened = pa.ipc.new_stream if stream else pa.ipc.new_file
    with opened(path, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, max_chunksize=rows)
    return path


def test_types_keep_their_meaning(server, tmp_path):
    cases = {
        "small": (pa.array([-5], pa.int8()), -5),
        "huge": (pa.array([2**64 - 1], pa.uint64()), str(2**64 - 1)),
        "single": (pa.array([0.1], pa.float32()), 0.1),
        "half": (pa.array([-1.5], pa.float32()).cast(pa.float16()), -1.5),
        "nan": (pa.array([float("nan")]), None),
        "money": (pa.array([decimal.Decimal("-12.34")]), -12.34),
        "hundreds": (pa.array([decimal.Decimal("1200")], pa.decimal128(5, -2)), 1200),
        "wide": (pa.array([decimal.Decimal("0.1")], pa.decimal256(70, 60)), 0.1),
        "day": (pa.array([datetime.date(1969, 12, 31)]), "1969-12-31"),
        "day64": (pa.array([datetime.date(1969, 12, 31)], pa.date64()), "1969-12-31"),
        "local": (pa.array([MOMENT], pa.timestamp("ms")), "2024-02-29T13:05:07.250"),
        "zoned": (pa.array([MOMENT], pa.timestamp("ns", "+02:00")), "2024-02-29T13:05:07.250Z"),
        "time": (pa.array([datetime.time(9, 30)], pa.time32("s")), "09:30:00"),
        "truth": (pa.array([True]), True),
        "bytes": (pa.array([b"\0\xff"], pa.large_binary()), "00ff"),
        "view": (pa.array(["more than twelve bytes"], pa.string_view()), "more than twelve bytes"),
        "category": (pa.array(["a"]).dictionary_encode(), "a"),
        "runs": (pc.run_end_encode(pa.array([7])), 7),
        "either": (
            pa.UnionArray.from_sparse(pa.array([1], pa.int8()), [pa.array([1]), pa.array(["b"])]),
            "b",
        ),
        "map": (
            pa.array([[(1, "a"), (2, None)]], pa.map_(pa.int8(), pa.string())),
            {"1": "a", "2": None},
        ),
        "deep": (pa.array([[{"at": [MOMENT.date()]}, None]]), [{"at": ["2024-02-29"]}, None]),
        "fixed": (pa.array([[1, 2]], pa.list_(pa.int8(), 2)), [1, 2]),
        "nothing": (pa.array([None]), None),
    }
    columns = {name: case[0] for name, case in cases.items()} | {"lon": [1.5], "lat": [2.5]}
    dataset = server.upload(write(tmp_path / "types.arrow", pa.table(columns)))
    read = server.feature(dataset, 1)
    assert read["properties"] == {name: case[1] for name, case in cases.items()}
    assert (read["geometry"]["coordinates"], dataset["format"]) == ([1.5, 2.5], "arrow")


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("codec", [None, "lz4", "zstd"])
@pytest.mark.parametrize("batch", [700, None])
def test_codecs_and_batches(server, tmp_path, stream, codec, batch):
    def row(n):
        return {"n": n, "word": None if n % 7 == 0 else f"w{n % 50}", "list": [n] * (n % 3)}

    count = 40_000 if batch is None else 3000
    table = pa.Table.from_pylist([row(n) | {"x": n / 1000, "y": n / 2000} for n in range(count)])
    table = table.set_column(1, "word", table["word"].dictionary_encode())
    dataset = server.upload(write(tmp_path / "rows", table, stream, batch, compression=codec))
    assert (dataset["features"], dataset["warnings"]) == (count, [])
    for n in [0, 699, 700, 2999, count * 5 // 6, count - 1]:
        read = server.feature(dataset, n + 1)
        assert (read["properties"], read["geometry"]["coordinates"]) == (
            row(n),
            [n / 1000, n / 2000],
        )


@pytest.mark.parametrize("deltas", [False, True])
def test_a_stream_may_change_its_dictionaries_and_must_not_be_cut(server, tmp_path, deltas):
    def batch(words):
        column = pa.DictionaryArray.from_arrays([len(words) - 1], words)
        return pa.table({"word": column, "lon": [1.0], "lat": [2.0]})

    table = pa.concat_tables([batch(["a"]), batch(["a", "b"]), batch(["c"])])
    file = write(tmp_path / "words", table, stream=True, emit_dictionary_deltas=deltas)
    dataset = server.upload(file)
    assert [server.feature(dataset, n)["properties"]["word"] for n in [1, 2, 3]] == ["a", "b", "c"]
    whole = file.read_bytes()
    file.write_bytes(whole[:-8])
    assert "may be cut short" in server.upload(file)["warnings"][0]
    file.write_bytes(whole[:-20])
    with pytest.raises(RefusedError, match="cut short"):
        server.upload(file)


@pytest.mark.parametrize("encoding", ["wkb", "wkt", "separated", "interleaved"])
@pytest.mark.parametrize(("kind", "index"), EACH_GEOMETRY_TYPE)
def test_geoarrow(server, tmp_path, encoding, kind, index):
    def nested(given):
        if isinstance(given[0], list):
            parts = [nested(part) for part in given]
            return [value for value, _ in parts], pa.list_(parts[0][1])
        if encoding == "interleaved":
            return [*given, 9.0], pa.list_(pa.float64(), 3)
        return {"x": given[0], "y": given[1]}, pa.struct({"x": pa.float64(), "y": pa.float64()})

    geometry = make_features(kind, 8.5, 47.25)[index]["geometry"]
    shape = shapely.geometry.shape(geometry)
    serialized = {"wkb": (shape.wkb, pa.binary()), "wkt": (shape.wkt, pa.string())}
    value, data_type = serialized.get(encoding) or nested(geometry["coordinates"])
    name = encoding if encoding in serialized else geometry["type"].lower()
    described = json.dumps({"crs": "OGC:CRS84", "edges": "spherical"})
    metadata = {"ARROW:extension:name": f"geoarrow.{name}", "ARROW:extension:metadata": described}
    schema = pa.schema([pa.field("g", data_type, metadata=metadata)])
    dataset = server.upload(write(tmp_path / "shapes", pa.table([[None, value]], schema=schema)))
    assert server.feature(dataset, 2)["geometry"] == geometry
    assert dataset["skipped"] == 1
    assert ("great circles" in dataset["warnings"][-1]) == (kind in ["lines", "polygons"])


@pytest.mark.parametrize("writer", [write, lambda path, table: pq.write_table(table, path)])
def test_tables_of_either_format_share_their_metadata_and_columns(server, tmp_path, writer):
    def upload(columns, **described):
        geo = {"primary_column": "g", "columns": {"g": {"encoding": "WKB"} | described}}
        table = pa.table(columns)
        writer(
            tmp_path / "file",
            table.replace_schema_metadata({"geo": json.dumps(geo)}) if described else table,
        )
        return server.upload(tmp_path / "file")

    line = shapely.LineString([(0, 0), (111319.490793, 0)]).wkb
    dataset = upload({"g": [line]}, crs="EPSG:3857", edges="spherical")
    assert dataset["bounds"] == pytest.approx([0, 0, 1, 0], abs=1e-9)
    assert "great circles" in dataset["warnings"][0]

    signed = upload(
        {"lat": [33.5], "lat_dir": ["S"], "lon_deg": [70], "lon_min": [30], "EW": ["W"]}
    )
    assert server.feature(signed, 1)["geometry"]["coordinates"] == [-70.5, -33.5]
    assert server.feature(signed, 1)["properties"] == {"lat_dir": "S", "EW": "W"}

    nested = upload({"location": [{"lat": 2.5, "lon": 1.5}, None], "n": [1, 2]})
    assert (nested["bounds"], nested["skipped"]) == ([1.5, 2.5, 1.5, 2.5], 1)

    partly = upload({"geom": [shapely.Point(1, 2).wkb, None], "lon": [9.0, 3.0], "lat": [9.0, 4.0]})
    assert partly["bounds"] == [1, 2, 3, 4]
