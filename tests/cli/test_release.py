"""The columns that the release's command writes, and how it ends."""

import csv
import io
import json
import signal

import pytest
from pyarrow import parquet

from tests.cli.running import PATIENCE, output, process, records, run

ALL = "--property dist --property id --source-property code --target-property code --element-ids"
COLUMNS = {
    "id": "int64",
    "source": "int64",
    "target": "int64",
    "type": "string",
    "dist": "double",
    "edge.id": "int64",
    "source.code": "string",
    "target.code": "string",
    "element_id": "string",
    "source_element_id": "string",
    "target_element_id": "string",
}
pytestmark = pytest.mark.usefixtures("cli")


@pytest.fixture
def row(db):
    [values] = db.reset(
        "CREATE (a {code: 'A'})-[r:T {dist: 1.5, id: 7}]->(b {code: 'B'}) "
        "RETURN id(r), id(a), id(b), type(r), r.dist, r.id, a.code, b.code, "
        "elementId(r), elementId(a), elementId(b)"
    )
    return values


@pytest.mark.parametrize(("flags", "width"), [("", 4), (ALL, len(COLUMNS))], ids=["bare", "all"])
def test_the_columns_in_each_format(row, tmp_path, monkeypatch, flags, width):
    names, values, line = list(COLUMNS)[:width], row[:width], f"sample -n 1 {flags}"
    [record] = records(run(line))
    assert (list(record), list(record.values())) == (names, values)

    cells = [str(value) for value in values]
    assert list(csv.reader(io.StringIO(output(run(f"{line} --format csv"))))) == [names, cells]

    monkeypatch.setenv("COLUMNS", "400")
    heading, _, shown = output(run(f"{line} --format table")).splitlines()
    assert (heading.split(), shown.split()) == (names, cells)

    output(run(f"{line} -o", tmp_path / "edges.parquet"))
    table = parquet.read_table(tmp_path / "edges.parquet")
    assert [(each.name, str(each.type)) for each in table.schema] == list(COLUMNS.items())[:width]
    assert table.to_pylist() == [record]


def test_an_estimate_as_json(row):
    assert list(json.loads(output(run("estimate mean dist --json"))).items()) == [
        *(("value", 1.5), ("low", 1.5), ("high", 1.5)),
        *(("samples", 0), ("converged", True), ("guarantee", "exact")),
    ]


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("--version", 0),
        ("sample -h", 0),
        ("sample -n 0", 0),
        ("explain", 0),
        ("estimate count", 0),
        ("sample -n 1 --type absent", 1),
        ("sample -n 2 --distinct", 1),
        ("sample -n 1 --where 'edge.dist >'", 1),
        ("sample -n 1 -d absent", 1),
        ("sample -n 1 --method id-probe --no-probe-ids", 1),
        ("sample -n 1 --timeout 0", 1),
        ("sample -n 1 -o absent/edges.csv", 1),
        ("estimate mean dist --bounds 2 3", 1),
        ("demo --neo4j-version 4", 1),
        ("sample -n -1", 2),
        ("sample --format parquet", 2),
        ("estimate quantile dist", 2),
        ("demo --edges absent.txt", 2),
        ("absent", 2),
    ],
)
def test_exit_codes(row, tmp_path, monkeypatch, line, status):
    monkeypatch.chdir(tmp_path)
    assert run(line).exit_code == status


def test_the_exit_code_after_ctrl_c(row):
    with process("sample") as running:
        running.stdout.readline()
        running.send_signal(signal.SIGINT)
        assert running.wait(PATIENCE) == 130
