"""The types, encodings and layouts that pyarrow and openpyxl write."""

import datetime
import decimal
import json
import uuid

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support import EACH_GEOMETRY_TYPE, RefusedError, make_features

MOMENT = datetime.datetime(2024, 2, 29, 13, 5, 7, 250000)


def test_parquet_types_keep_their_meaning(server, tmp_path):
    key = uuid.UUID(int=0x0123456789ABCDEF0123456789ABCDEF)
    cases = {
        "small": (pa.array([-5], pa.int8()), -5),
        "unsigned": (pa.array([2**32 - 1], pa.uint32()), 2**32 - 1),
        "huge": (pa.array([2**64 - 1], pa.uint64()), str(2**64 - 1)),
        "unsafe": (pa.array([2**53 + 1]), str(2**53 + 1)),
        "single": (pa.array([0.1], pa.float32()), 0.1),
        "half": (pa.array([-1.5], pa.float32()).cast(pa.float16()), -1.5),
        "nan": (pa.array([float("nan")]), None),
        "money": (pa.array([decimal.Decimal("-12.34")]), -12.34),
        "wide": (pa.array([decimal.Decimal("0.1")], pa.decimal128(38, 30)), 0.1),
        "day": (pa.array([datetime.date(1969, 12, 31)]), "1969-12-31"),
        "local": (pa.array([MOMENT], pa.timestamp("ms")), "2024-02-29T13:05:07.250"),
        "utc": (pa.array([MOMENT], pa.timestamp("ns", "UTC")), "2024-02-29T13:05:07.250Z"),
        "time": (pa.array([datetime.time(9, 30)]), "09:30:00"),
        "truth": (pa.array([True]), True),
        "bytes": (pa.array([b"\0\xff"]), "00ff"),
        "key": (pa.array([key.bytes], pa.uuid()), str(key)),
        "json": (pa.array(['{"a": [1]}'], pa.json_()), {"a": [1]}),
        "map": (
            pa.array([[("a", 1), ("b", None)]], pa.map_(pa.string(), pa.int64())),
            {"a": 1, "b": None},
        ),
        "deep": (pa.array([[{"at": [MOMENT.date()]}, None]]), [{"at": ["2024-02-29"]}, None]),
        "nothing": (pa.array([None]), None),
    }
    columns = {name: case[0] for name, case in cases.items()} | {"lon": [1.5], "lat": [2.5]}
    file = tmp_path / "types.parquet"
    pq.write_table(pa.table(columns), file)
    read = server.feature(server.upload(file), 1)
    assert read["properties"] == {name: case[1] for name, case in cases.items()}
    assert read["geometry"]["coordinates"] == [1.5, 2.5]

    pq.write_table(pa.table(columns), file, use_deprecated_int96_timestamps=True)
    assert server.feature(server.upload(file), 1)["properties"]["utc"] == cases["utc"][1]


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "zstd", "lz4"])
def test_parquet_codecs_encodings_and_pages(server, tmp_path, codec, version):
    def row(n: int) -> dict:
        word = None if n % 7 == 0 else f"word {n * n}"
        words = {"a": word, "b": word, "c": f"k{n % 3}", "plain": word, "outgrown": word}
        return {"n": n, "list": [n] * (n % 4), "texts": [word] * (n % 3)} | words

    rows = [row(n) | {"longitude": n / 100, "latitude": n / 200} for n in range(6000)]
    pq.write_table(
        pa.Table.from_pylist(rows),
        tmp_path / "rows.parquet",
        compression=codec,
        data_page_version=version,
        data_page_size=2000,
        row_group_size=2500,
        use_dictionary=["c", "outgrown"],
        dictionary_pagesize_limit=1000,
        write_batch_size=100,
        column_encoding={
            "n": "DELTA_BINARY_PACKED",
            "a": "DELTA_BYTE_ARRAY",
            "b": "DELTA_LENGTH_BYTE_ARRAY",
            "longitude": "BYTE_STREAM_SPLIT",
        },
    )
    dataset = server.upload(tmp_path / "rows.parquet")
    assert dataset["features"] == len(rows)
    for n in [*range(0, 6000, 97), 2047, 2048, 2499, 2500, 5999]:
        read = server.feature(dataset, n + 1)
        assert (read["properties"], read["geometry"]["coordinates"]) == (row(n), [n / 100, n / 200])


@pytest.mark.parametrize(("kind", "index"), EACH_GEOMETRY_TYPE)
def test_geoarrow_encodings(server, tmp_path, kind, index):
    def structs(nested: list) -> object:
        if isinstance(nested[0], list):
            return list(map(structs, nested))
        return {"x": nested[0], "y": nested[1], "z": 9.0}

    geometry = make_features(kind, 8.5, 47.25)[index]["geometry"]
    covering = {"bbox": {edge: ["bbox", edge] for edge in ["xmin", "ymin", "xmax", "ymax"]}}
    column = {"encoding": geometry["type"].lower(), "geometry_types": [], "covering": covering}
    geo = {"version": "1.1.0", "primary_column": "g", "columns": {"g": column}}
    shape, box = structs(geometry["coordinates"]), dict.fromkeys(covering["bbox"], 0.0)
    table = pa.table({"g": [shape, None, shape], "n": [1, 2, 3], "bbox": [box] * 3})
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), tmp_path / "g.parquet")
    dataset = server.upload(tmp_path / "g.parquet")
    assert dataset["warnings"][0].startswith("row 2: skipped")
    read = server.feature(dataset, 3)
    assert (read["geometry"], read["properties"]) == (geometry, {"n": 3})


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
def test_workbooks_as_people_keep_them(server, tmp_path, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    sheet = book.active
    sheet.title = "Shops"
    sheet.append(["Our shops"])
    sheet.append([])
    sheet.append(["Lat", "Lng", "zip", "code", "day", "at", "opens", "ok", "note"])
    sheet.append([2.5, "1.5", 501, "12", MOMENT.date(), MOMENT, datetime.time(9), True, "a\nb"])
    sheet.append(["none", 1])
    sheet["C4"].number_format = "00000"
    book.create_sheet("Empty")
    file = tmp_path / "book.xlsx"
    book.save(file)
    dataset = server.upload(file)
    assert dataset["warnings"][0].startswith("row 5: skipped")
    read = server.feature(dataset, 1)
    assert read["geometry"]["coordinates"] == [1.5, 2.5]
    assert read["properties"] == {
        "zip": "00501",
        "code": "12",
        "day": "2024-02-29",
        "at": "2024-02-29T13:05:07.250",
        "opens": "09:00:00",
        "ok": True,
        "note": "a\nb",
    }

    book.copy_worksheet(sheet).title = "Closed"
    book.save(file)
    with pytest.raises(RefusedError, match="several sheets: 'Shops', 'Closed'"):
        server.upload(file)
    assert server.upload(file, layer="shops")["features"] == 1
