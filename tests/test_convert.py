"""Batches and samples in other libraries' types, from values that a real server sent."""

import datetime as dt
import math
import subprocess
import sys
import uuid
from html.parser import HTMLParser

import neo4j
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from neo4j.spatial import WGS84Point
from neo4j.time import DateTime, Duration

from asyncsample import AssumptionError, Edge, Fields, MemoryOracle, sample_edges, to_networkx
from asyncsample.batches import flat_columns, take
from asyncsample.convert.plain import plain
from asyncsample.edges import empty_batch
from tests.support.values import BIG, VALUES, store_values


@pytest.fixture
async def stored(db, graph):
    """The edge that has every value, then the one that has none."""
    store_values(db)
    stream = sample_edges(graph, replace=False, properties=[*VALUES], source_properties=["id"])
    [batch] = [batch async for batch in stream.batches(10)]
    return take(batch, batch.types.argsort())


async def batch_of(element_ids=False, **properties):
    ids = np.arange(len(next(iter(properties.values()))))
    oracle = MemoryOracle(ids, ids + 1, properties=properties)
    return await oracle.edges(ids, Fields(tuple(properties), element_ids=element_ids))


async def test_arrow_gives_each_value_its_type(stored):
    table = stored.to_arrow()
    point = pa.struct([("srid", pa.int32()), *((axis, pa.float64()) for axis in "xyz")])
    duration = {"months": 14, "days": 3, "seconds": 14706, "nanoseconds": 7}
    expected = {
        "big": (pa.int64(), BIG),
        "flag": (pa.bool_(), True),
        "infinite": (pa.float64(), -math.inf),
        "text": (pa.string(), "Zürich 東京 🛫"),
        "bytes": (pa.binary(), b"\x00\xff"),
        "date": (pa.date32(), dt.date(2024, 2, 29)),
        "local": (pa.timestamp("ns"), pd.Timestamp("2024-02-29T12:00:00.123456789")),
        "zoned": (pa.timestamp("ns", "UTC"), pd.Timestamp("2024-01-01T15:30:00Z")),
        "ancient": (pa.timestamp("us"), dt.datetime(1066, 10, 14, 9)),
        "time": (pa.string(), "23:59:01.500+05:45"),
        "duration": (pa.struct([(name, pa.int64()) for name in duration]), duration),
        "point": (point, {"srid": 4326, "x": 8.5, "y": 47.25, "z": None}),
        "list": (pa.list_(pa.int64()), [1, BIG]),
        "dates": (pa.list_(pa.date32()), [dt.date(2020, 1, 2)]),
        "edge.id": (pa.string(), "mine"),
        "edge.type": (pa.int64(), -3),
        "source.id": (pa.string(), "the node's"),
    }
    for name, (arrow_type, value) in expected.items():
        assert (table[name].type, table[name].to_pylist()) == (arrow_type, [value, None]), name
    assert math.isnan(table["nan"][0].as_py())
    assert table["nan"].null_count == 1
    assert table["clock"].type == pa.time64("ns")
    assert table["clock"].cast(pa.int64())[0].as_py() == 3_723_000_000_004
    assert table["id"].to_pylist() == stored.ids.tolist()
    assert table["type"].to_pylist() == ["FULL", "NONE"]


async def test_pandas_gives_each_value_its_type(stored):
    frame = stored.to_pandas()
    expected = {
        "big": ("Int64", BIG),
        "flag": ("boolean", True),
        "infinite": ("float64", -math.inf),
        "text": ("string", "Zürich 東京 🛫"),
        "date": ("datetime64[s]", pd.Timestamp("2024-02-29")),
        "local": ("datetime64[ns]", pd.Timestamp("2024-02-29T12:00:00.123456789")),
        "zoned": ("datetime64[ns, UTC]", pd.Timestamp("2024-01-01T15:30:00Z")),
        "ancient": ("datetime64[us]", dt.datetime(1066, 10, 14, 9)),
        "bytes": ("object", b"\x00\xff"),
        "duration": ("object", Duration(months=14, days=3, seconds=14706, nanoseconds=7)),
        "point": ("object", WGS84Point((8.5, 47.25))),
        "list": ("object", [1, BIG]),
        "edge.id": ("string", "mine"),
    }
    for name, (dtype, value) in expected.items():
        assert (str(frame[name].dtype), frame[name][0]) == (dtype, value), name
        assert frame[name].isna().tolist() == [False, True], name
    assert int(frame["big"][0]) == BIG
    assert frame["id"].dtype == np.int64
    assert frame["id"].tolist() == stored.ids.tolist()


@pytest.mark.parametrize(
    ("values", "arrow_type", "expected"),
    [
        ([1, 2.5, None], pa.float64(), [1.0, 2.5, None]),
        ([2**53 + 1, 2.5], pa.string(), ["9007199254740993", "2.5"]),
        ([1, "1", True, None], pa.string(), ["1", '"1"', "true", None]),
        ([[], [1], [2.5]], pa.list_(pa.float64()), [[], [1.0], [2.5]]),
        ([None, None], pa.null(), [None, None]),
        ([2**64, {"a": np.float32(1)}], pa.string(), [str(2**64), '{"a":1.0}']),
        ([np.int32(1), 2], pa.int64(), [1, 2]),
        ([dt.datetime(2020, 1, 1, 1)], pa.timestamp("ns"), [dt.datetime(2020, 1, 1, 1)]),
        (
            [DateTime(1066, 1, 1), DateTime(2020, 1, 1, nanosecond=1)],
            pa.string(),
            ['"1066-01-01T00:00:00"', '"2020-01-01T00:00:00.000000001"'],
        ),
    ],
)
async def test_a_column_gets_a_type_that_loses_nothing(values, arrow_type, expected):
    column = (await batch_of(x=values)).to_arrow()["x"]
    assert (column.type, column.to_pylist()) == (arrow_type, expected)


async def test_pandas_keeps_a_mixed_column_as_it_is():
    values = [2**53 + 1, 2.5, "a", None]
    assert (await batch_of(x=values)).to_pandas()["x"].tolist() == values


async def test_vectors_are_lists_and_uuids_are_text():
    key = uuid.UUID(int=7)
    columns = {"key": [key, None], "keys": [[key], []], "either": [key, "a"]}
    expected = {"key": [str(key), None], "keys": [[str(key)], []], "either": [str(key), "a"]}
    if vectors := getattr(neo4j, "vector", None):
        columns["v"] = [vectors.Vector([0.5, 2.0], "f32"), [1.5]]
        columns["i"] = [vectors.Vector([1, 2**60], "i64"), None]
        expected |= {"v": [[0.5, 2.0], [1.5]], "i": [[1, 2**60], None]}
    batch = await batch_of(**columns)
    assert batch.to_arrow().select(list(columns)).to_pydict() == expected
    assert {name: plain(values) for name, values in columns.items()} == expected
    assert batch.to_pandas().iloc[0, 4:].tolist() == [first for first, _ in expected.values()]


async def test_numpys_times_stay_times():
    moment = "2024-01-05T00:00:00.000000001"
    batch = await batch_of(at=np.array([moment, "NaT"], "M8[ns]"), long=np.array([5, 6], "m8[ns]"))
    assert batch.to_arrow()["at"].to_pylist() == [pd.Timestamp(moment), None]
    assert plain(batch.properties["long"][0]) == plain(np.timedelta64(5, "ns")) == "PT0.000000005S"


async def test_a_value_that_has_no_type_does_not_stop_a_stream():
    odd = [pd.NaT, pd.NA, object(), np.zeros(2), [[1], 2]]
    oracle = MemoryOracle(range(5), range(5), properties={"x": odd})
    assert len(await anext(sample_edges(oracle, replace=False, properties=["x"]).batches(9))) == 5


CHANGES = [
    ("a", 1),
    (1, 2.5),
    (2.5, 2**53 + 1),
    ([1], ["a"]),
    (dt.datetime(2020, 1, 1), dt.datetime(1066, 1, 1)),
]


def stream_of(common, rare, every):
    path = np.arange(20_000)
    values = [common if at % every else rare for at in path]
    oracle = MemoryOracle(path, path + 1, properties={"x": values})
    return sample_edges(oracle, seed=1, replace=False, properties=["x"]).batches(100)


@pytest.mark.parametrize(("common", "rare"), [*CHANGES, (None, 1), ([], [1])])
async def test_a_streams_tables_have_one_type(common, rare):
    batches = stream_of(common, rare, 150)
    tables = [(await anext(batches)).to_arrow() for _ in range(30)]
    collected = [batch async for batch in stream_of(common, rare, 20_000)]
    for each in tables, [batch.to_arrow() for batch in collected]:
        assert len(set(map(str, pa.concat_tables(each)["x"].to_pylist()))) == 2


@pytest.mark.parametrize(("common", "rare"), CHANGES)
async def test_or_an_error_names_the_property_and_joining_frames_alters_nothing(common, rare):
    errors, schemas, frames = [], set(), []
    async for batch in stream_of(common, rare, 20_000):
        frames.append(batch.to_pandas())
        try:
            schemas.add(batch.to_arrow().schema)
        except AssumptionError as error:
            errors.append(str(error))
    assert len(schemas) == len(errors) == 1
    assert errors[0].startswith("the property 'x' has had the type")
    if isinstance(rare, dt.datetime):
        with pytest.raises(pd.errors.OutOfBoundsDatetime):
            pd.concat(frames)
    else:
        assert pd.concat(frames).set_index("id")["x"][[0, 1]].tolist() == [rare, common]


def test_no_two_columns_share_a_name():
    names = ("id", "edge.id", "edge.edge.id", "source.id", "element_id", "source", "x")
    batch = empty_batch(Fields(names, names, names, element_ids=True))
    columns = list(flat_columns(batch))
    assert len(columns) == 4 + 3 * len(names) + 3
    assert batch.to_arrow().column_names == list(batch.to_pandas()) == columns


async def test_networkx_counts_repeated_draws_and_keeps_parallel_edges():
    oracle = MemoryOracle([0, 0, 1], [1, 1, 1])
    batches = [batch async for batch in sample_edges(oracle, 100, seed=1).batches(30)]
    edges = [edge for batch in batches for edge in batch]
    counts = np.bincount([edge.id for edge in edges])
    for graph in to_networkx(batches), to_networkx(iter(edges)):
        assert graph.is_directed()
        assert sorted(graph.edges(keys=True, data="draws")) == [
            (0, 1, 0, counts[0]),
            (0, 1, 1, counts[1]),
            (1, 1, 2, counts[2]),
        ]
    assert to_networkx(batches[0]).size(weight="draws") == 30


def test_networkx_attributes_do_not_collide():
    properties = {"type": 1, "draws": 2, "key": 3, "absent": None}
    graph = to_networkx([Edge(7, 0, 1, "T", properties, {"id": "a"}, {"id": None}, "e", "s", "t")])
    assert graph.edges[0, 1, 7] == {
        "type": "T",
        "draws": 1,
        "element_id": "e",
        "edge.type": 1,
        "edge.draws": 2,
        "key": 3,
    }
    assert dict(graph.nodes) == {0: {"element_id": "s", "id": "a"}, 1: {"element_id": "t"}}


def test_networkx_says_what_it_takes():
    with pytest.raises(TypeError, match="collect the stream first"):
        to_networkx(sample_edges(MemoryOracle([0], [1])))
    with pytest.raises(TypeError, match="edges, nodes or batches, not tuple"):
        to_networkx([(0, 1)])


async def test_the_notebook_view_is_short_and_keeps_text_as_text():
    markup = "<script>alert('&')</script>"
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append(tag)
    parser.handle_data = texts.append
    parser.feed((await batch_of(**{markup: [markup] * 2000}))._repr_html_())
    assert set(tags) == {"table", "thead", "tbody", "tr", "th", "td", "p"}
    assert texts.count(markup) == 11
    assert texts[-1] == "The first 10 of 2,000 edges"


def test_everything_imports_without_the_extras_and_a_missing_one_is_named():
    program = """
import sys
sys.modules.update(dict.fromkeys(["pyarrow", "pandas", "networkx", "matplotlib"]))
import asyncsample
assert not {"asyncsample.cli", "asyncsample.local", "click", "rich"} & set(sys.modules)
import asyncsample.cli
batch = asyncsample.edges.empty_batch(asyncsample.Fields())
for convert in batch.to_arrow, batch.to_pandas, lambda: asyncsample.to_networkx(batch):
    try:
        convert()
    except ImportError as error:
        print(error)
"""
    lines = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=60)
    assert [line.split()[-1] for line in lines.splitlines()] == [
        "'.[arrow]'",
        "'.[pandas]'",
        "'.[networkx]'",
    ]
