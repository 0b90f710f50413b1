"""Values survive each format, and text stays text."""

import csv
import io
import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from asyncsample import EdgeBatch
from asyncsample.arrays import objects
from asyncsample.batches import flat_columns
from asyncsample.cli import formats
from tests.cli.running import output, records
from tests.support.values import BIG, VALUES, store_values

EVERYTHING = "sample --distinct --source-property id " + " ".join(f"--property {n}" for n in VALUES)
AS_JSON = {
    "big": BIG,
    "flag": True,
    "nan": "NaN",
    "infinite": "-Infinity",
    "text": "Zürich 東京 🛫",
    "bytes": "AP8=",
    "date": "2024-02-29",
    "local": "2024-02-29T12:00:00.123456789",
    "zoned": "2024-01-01T12:00:00-03:30",
    "ancient": "1066-10-14T09:00:00",
    "clock": "01:02:03.000000004",
    "time": "23:59:01.500+05:45",
    "duration": "P1Y2M3DT4H5M6.000000007S",
    "point": {"srid": 4326, "x": 8.5, "y": 47.25},
    "list": [1, BIG],
    "dates": ["2020-01-02"],
    "edge.id": "mine",
    "edge.type": -3,
    "source.id": "the node's",
}
AS_TEXT = {
    name: value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
    for name, value in AS_JSON.items()
}


def batch(values, name="x"):
    ids = np.arange(len(values))
    return EdgeBatch(ids, ids, ids, objects(["T"] * len(ids)), {name: objects(values)})


def written(write, *batches, **options):
    file = io.BytesIO()
    write(file, map(flat_columns, batches), **options)
    return file.getvalue()


def by_type(rows):
    full, none = sorted(rows, key=lambda row: row["type"])
    assert list(full) == ["id", "source", "target", "type", *AS_JSON]
    return ({name: row[name] for name in AS_JSON} for row in (full, none))


def test_every_type_of_value_survives_every_format(cli, db, tmp_path):
    store_values(db)
    full, none = by_type(records(cli(EVERYTHING)))
    assert (full, none) == (AS_JSON, dict.fromkeys(AS_JSON))

    full, none = by_type(csv.DictReader(io.StringIO(output(cli(EVERYTHING, "--format", "csv")))))
    assert (full, none) == (AS_TEXT, dict.fromkeys(AS_JSON, ""))

    table = output(cli(EVERYTHING, "--format", "table"))
    assert all(name in table and text in table for name, text in AS_TEXT.items())

    output(cli(EVERYTHING, "-o", tmp_path / "edges.parquet"))
    full, none = by_type(parquet.read_table(tmp_path / "edges.parquet").to_pylist())
    assert none == dict.fromkeys(AS_JSON)
    assert (full["big"], full["bytes"], full["list"]) == (BIG, b"\x00\xff", [1, BIG])
    assert full["point"] == {**AS_JSON["point"], "z": None}
    assert full["duration"] == {"months": 14, "days": 3, "seconds": 14706, "nanoseconds": 7}
    for name in "date", "local", "ancient":
        assert full[name].isoformat() == AS_JSON[name]
    assert full["zoned"].isoformat() == "2024-01-01T15:30:00+00:00"


@pytest.mark.parametrize(
    ("batches", "arrow_type", "expected"),
    [
        ([[None], [None], [BIG]], "int64", [None, None, BIG]),
        ([[1], [2.5]], "double", [1.0, 2.5]),
        ([[BIG], [2.5], ["a", None]], "string", [str(BIG), "2.5", '"a"', None]),
        ([[[]], [["a"]]], "list<element: string>", [[], ["a"]]),
        ([[None], [None]], "null", [None, None]),
        ([[]], "null", []),
    ],
)
def test_parquet_waits_for_a_columns_last_value(batches, arrow_type, expected):
    data = written(formats.write_parquet, *map(batch, batches))
    column = parquet.read_table(io.BytesIO(data))["x"]
    assert (str(column.type), column.to_pylist()) == (arrow_type, expected)


def test_csv_neutralises_formulas_and_leaves_numbers_alone():
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "\r=1", "  =1", "＝1", "-3\n=1"]
    harmless = [-3, -2.5e-9, "-3", "+1.5", "a=b", 'a,"b"\r\nc']

    def cells(raw):
        data = written(formats.write_csv, batch(formulas, "=x"), batch(harmless, "=x"), raw=raw)
        return [row[-1] for row in csv.reader(io.StringIO(data.decode(), newline=""))]

    assert cells(raw=True) == ["=x", *formulas, *map(str, harmless)]
    assert cells(raw=False) == ["'=x", *(f"'{text}" for text in formulas), *map(str, harmless)]


def test_empty_text_is_not_a_missing_value():
    values = batch(["", None, '"', b"", []])
    lines = written(formats.write_csv, values, raw=False).decode().splitlines()
    assert [line.split(",")[-1] for line in lines] == ["x", '""', "", '""""', '""', "[]"]
    lines = written(formats.write_table, values).decode().splitlines()
    assert [line.split()[4:] for line in lines[2:4]] == [['""'], []]


@given(st.lists(st.text(), min_size=1))
def test_any_text_is_read_back_from_csv(texts):
    data = written(formats.write_csv, batch(texts), raw=True).decode()
    assert [row[-1] for row in csv.reader(io.StringIO(data, newline=""))] == ["x", *texts]


def test_json_lines_escape_whatever_could_end_a_line_or_steer_a_terminal():
    text = 'a\n\r\x1b[2J\x7f\x85\x9b\u2028\u202e\\"%s{}'
    [line] = written(formats.write_jsonl, batch([text], text)).decode().splitlines()
    assert line.isprintable()
    assert json.loads(line)[text] == text


@pytest.mark.parametrize("write", [formats.write_jsonl, formats.write_parquet])
def test_memory_does_not_grow_with_the_sample(write, tmp_path):
    def peak(count):
        tracemalloc.start()
        with (tmp_path / "edges").open("wb") as file:
            batches = (batch([f"{n:200}" for n in range(500)]) for _ in range(count))
            write(file, map(flat_columns, batches))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(40) < 2 * peak(4)
