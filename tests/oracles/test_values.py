"""A value arrives as it was stored or given, or an error says whose it is and why not."""

import contextlib
import datetime as dt
import pickle
import uuid
from zoneinfo import ZoneInfo

import neo4j
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from dateutil import tz
from neo4j.time import DateTime

from asyncsample import AsyncSampleWarning, DatabaseError, NoEdgesError, estimate, sample_edges
from asyncsample.convert.plain import as_json
from asyncsample.oracles.neo4j.bolt.values import received
from tests.support.database import VERSION

NEWER_VALUES = not VERSION.startswith("5.") and not neo4j.__version__.startswith("5.")
BERLIN = tz.gettz("Europe/Berlin")
NANOSECOND = "2024-01-05T00:00:00.000000001"


async def first(graph, **fields):
    return await anext(sample_edges(graph, 1, **fields).batches(1))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("date('+10000-01-01')", "years 1 to 9999"),
        ("[date('2020-01-01'), date('-0044-03-15')]", "years 1 to 9999"),
        # The driver makes a date of its own out of these two.
        ("date('0000-12-31')", "years 1 to 9999"),
        ("[localdatetime('0000-12-31T10:00')]", "years 1 to 9999"),
        ("datetime('9999-12-31T23:30-02:00')", "years 1 to 9999"),
        ("datetime('2020-07-01T12:00[SystemV/AST4]')", "'SystemV/AST4', which pytz"),
    ],
)
async def test_a_date_that_the_driver_cannot_read(db, graph, value, cause):
    db.reset(f"CREATE ()-[:A {{fine: 1, at: {value}}}]->({{born: {value}}})")
    with pytest.raises(DatabaseError, match=f"^the property 'at' holds .*{cause}"):
        await first(graph, properties=["fine", "at"])
    with pytest.raises(DatabaseError, match=f"^the target's property 'born' holds .*{cause}"):
        await first(graph, target_properties=["born"])
    for estimation in estimate.mean(graph, "at"), estimate.quantile(graph, "at", 0.5):
        with pytest.raises(DatabaseError, match=f"'at' holds .*{cause}"):
            await estimation


async def test_the_first_and_the_last_date_are_read(db, graph):
    db.reset("CREATE ()-[:A {at: [date('0001-01-01'), date('9999-12-31')]}]->()")
    batch = await first(graph, properties=["at"])
    assert as_json(batch.properties["at"][0]) == '["0001-01-01","9999-12-31"]'


@pytest.mark.parametrize("form", ["%s", "[%s]"])
async def test_the_servers_stand_in_for_a_newer_value_is_not_null(db, graph, queries, form):
    db.reset("CREATE ()-[:A {v: 1}]->()")
    # As a newer server writes to driver 5.
    queries.replacements["edge.`v`"] = form % "{reason: 'UNKNOWN_TYPE', originalType: 'UUID'}"
    with pytest.raises(DatabaseError, match=r"'v' holds a UUID, which .* Upgrade it"):
        await first(graph, properties=["v"])


def test_nor_is_the_drivers():
    kind = pytest.importorskip("neo4j.types").UnsupportedType
    with pytest.raises(DatabaseError, match=r"^it holds a TENSOR, which .* Upgrade it"):
        received("it", [1, {}, kind._new("TENSOR", (9, 0), None)])


@pytest.mark.skipif(not NEWER_VALUES, reason="needs Cypher 25 and driver 6")
async def test_vectors_and_uuids(db, graph, queries):
    # Community can compute these, but cannot store them.
    db.reset("CREATE ()-[:A {v: 1, u: 1}]->()")
    key = uuid.UUID(int=7)
    queries.replacements |= {"edge.`v`": "vector([0.5, 2], 2, FLOAT32)", "edge.`u`": "$u"}
    view = graph.matching(where="$u IS :: UUID", parameters={"u": key})
    [row] = (await first(view, properties=["v", "u"])).to_arrow().select(["v", "u"]).to_pylist()
    assert row == {"v": [0.5, 2.0], "u": str(key)}


@pytest.mark.skipif(NEWER_VALUES, reason="needs a server or a driver that has no UUID")
async def test_a_uuid_that_cannot_be_sent(db, graph):
    db.reset("CREATE ()-[:A {u: randomUUID()}]->()")
    with pytest.raises(DatabaseError, match=r"UUID.*pass str\(value\)"):
        await first(graph.matching(where="edge.u = $u", parameters={"u": uuid.UUID(int=7)}))


PARAMETERS = [
    (np.array([NANOSECOND, "NaT"], "M8[ns]")[:1], f"[localdatetime('{NANOSECOND}')]"),
    (np.array([[NANOSECOND]], "M8[s]"), "[[localdatetime('2024-01-05T00:00')]]"),
    (np.array(["2024-01-05"], "M8[D]"), "[date('2024-01-05')]"),
    (np.datetime64(NANOSECOND), f"localdatetime('{NANOSECOND}')"),
    (np.array(np.datetime64(NANOSECOND)), f"localdatetime('{NANOSECOND}')"),
    (np.array([5], "m8[ns]"), "[duration({nanoseconds: 5})]"),
    (np.timedelta64(14, "M"), "duration('P1Y2M')"),
    (pd.Series([pd.Timestamp(NANOSECOND)]), f"[localdatetime('{NANOSECOND}')]"),
    (pd.DatetimeIndex([NANOSECOND], tz="Asia/Tokyo"), f"[datetime('{NANOSECOND}[Asia/Tokyo]')]"),
    (pd.TimedeltaIndex([5]), "[duration({nanoseconds: 5})]"),
    (pd.array([1, 2], "Int64"), "[1, 2]"),
    (pd.Categorical(["a", "a"]), "['a', 'a']"),
    (pd.DataFrame({"a": [1]}), "{a: [1]}"),
    (pa.array([1, 2]), "[1, 2]"),
    ([{3}, frozenset("a"), {"b": 1}.keys(), np.float32(0.5)], "[[3], ['a'], ['b'], 0.5]"),
    (dt.datetime(2024, 7, 1, 12, tzinfo=BERLIN), "datetime('2024-07-01T12:00[Europe/Berlin]')"),
    (DateTime(2024, 7, 1, 12, tzinfo=BERLIN), "datetime('2024-07-01T12:00[Europe/Berlin]')"),
    (dt.datetime(2024, 7, 1, tzinfo=tz.UTC), "datetime('2024-07-01T00:00Z')"),
    (dt.datetime(2024, 7, 1, tzinfo=tz.tzoffset("", -12600)), "datetime('2024-07-01T00:00-03:30')"),
    (dt.time(12, tzinfo=tz.tzoffset("", 3600)), "time('12:00+01:00')"),
    # The driver alone sends the first and the last of these an hour late.
    *(
        (
            dt.datetime(year, month, 27, 2, 30, fold=fold, tzinfo=ZoneInfo("Europe/Berlin")),
            f"datetime('{year}-{month:02}-27T02:30{offset}[Europe/Berlin]')",
        )
        for year, month, fold, offset in (
            (2024, 10, 0, "+02:00"),
            (2024, 10, 1, "+01:00"),
            (2050, 7, 0, "+02:00"),
        )
    ),
]


@pytest.mark.filterwarnings("ignore::asyncsample.AsyncSampleWarning")
async def test_each_parameter_arrives_as_the_value_that_it_stands_for(db, graph):
    db.reset("CREATE ()-[:A]->()")
    missing = [pd.NA, pd.NaT, np.datetime64("NaT", "s"), np.array(["NaT"], "m8[ns]")]
    cases = [(value, f"$x = {cypher}") for value, cypher in PARAMETERS]
    cases.append((missing, "all(each IN $x[..3] + $x[3] WHERE each IS NULL)"))
    wrong = [
        where
        for value, where in cases
        if (await estimate.count(graph.matching(where=where, parameters={"x": value}))).value != 1
    ]
    assert wrong == []


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([object()], "object, which Cypher has no value for"),
        ({1: 2}, "text keys"),
        (np.array([2**63], np.uint64), "more than 64 bits"),
        (np.array(["10000-01-01"], "M8[D]"), "years 1 to 9999"),
        (dt.time(12, tzinfo=BERLIN), "fixed offset"),
    ],
)
async def test_a_parameter_that_cannot_be_sent_is_refused_at_the_call(graph, value, message):
    with pytest.raises((TypeError, ValueError), match=f"'x' holds .*{message}"):
        graph.matching(where="edge.weight IN $x", parameters={"x": value})


@pytest.mark.parametrize(
    ("stored", "given", "hint"),
    [
        ("datetime()", dt.datetime(2020, 1, 1), "no time zone, but .* a datetime with a time zone"),
        ("localdatetime()", dt.datetime(2020, 1, 1, tzinfo=dt.UTC), "with no time zone. Cypher"),
        ("datetime()", dt.date(2020, 1, 1), "holds a date, but"),
        ("'2024-01-01'", dt.date(2020, 1, 1), "holds text"),
        ("time()", dt.time(0), "a time with no time zone"),
    ],
)
async def test_values_that_cypher_cannot_compare_get_a_hint(db, graph, stored, given, hint):
    db.reset(f"CREATE ()-[:A {{at: {stored}}}]->()")
    view = graph.matching(where="edge.at >= $since", parameters={"since": given})
    with pytest.warns(AsyncSampleWarning, match=f"'since' .*{hint}"):
        found = await estimate.count(view)
    assert (found.value, found.guarantee) == (0, "exact")
    for failing in first(view), estimate.mean(view, "at"):
        with pytest.raises(NoEdgesError, match=f"'since' .*{hint}"):
            await failing


@pytest.mark.parametrize(
    ("where", "hint"),
    [
        ("edge.day >= '2020-01-01'", "holds text, but edge.day holds a date"),
        ('"2020-01-01" < edge.day AND edge.text > ""', "holds text, but edge.day holds a date"),
        ("edge.day IN ['2024-01-01']", "holds text, but edge.day holds a date"),
        ("source.at STARTS WITH '2024'", "holds text, but source.at holds a datetime with a"),
        ("edge.text = date('2024-01-01')", "holds a date, but edge.text holds text"),
        (
            "DATETIME() - duration('P1D') > edge.text OR datetime() > edge.text",
            "edge.text holds text",
        ),
        ("source.at > date({year: toInteger('2020')})", "holds a date, but source.at holds a"),
        ("edge.day > $text AND edge.text > ''", "'text' holds text, but edge.day holds a date"),
        ("NOT (edge.day) < '2030'", "holds text, but edge.day holds a date"),
        ("edge.day > 2020", "holds a number, but edge.day holds a date"),
        ("edge.n = '3'", "holds text, but edge.n holds a number"),
        ("edge.text > date({year: toInteger(trim('2020'))})", "a date, but edge.text holds text"),
        ("source.at = datetime('2024-01-01T00:00[UTC]')", "in the zone UTC, but source.at .* in Z"),
        ("source.at = datetime('2030-01-01T00:00+00:00') OR edge.n > 3.5", None),
        ("edge.text + edge.day = 'x' OR toString(edge.n) = '4' OR edge.text = 1 + 'x'", None),
        ("edge.day < date($text)", None),
        ("edge.day > date('2030-01-01') AND edge.text > '2030'", None),
        ("toString(edge.day) = '2030' OR edge.day.year = date('2030-01-01').year", None),
        ("edge.text = 'edge.day > \\'2030\\'' // edge.day = '2030'", None),
    ],
)
async def test_so_do_values_that_are_written_in_the_where(db, graph, where, hint):
    db.reset(
        "CREATE ({at: datetime('2024-01-01T00:00Z')})"
        "-[:A {day: date('2024-01-01'), text: '2024-01-01', n: 3}]->()"
    )
    view = graph.matching(where=where, parameters={"text": "2020"} if "$" in where else None)
    with pytest.warns(AsyncSampleWarning, match=hint) if hint else contextlib.nullcontext():
        assert (await estimate.count(view)).value == 0


@pytest.mark.parametrize("zone", ["Z", "[UTC]", "[Etc/UTC]", "+02:00", "[Europe/London]"])
async def test_a_datetime_that_was_handed_out_finds_its_edges_again(db, graph, zone):
    db.reset(
        "WITH datetime($at) AS at CREATE ()-[:A {at: at, list: [at]}]->()",
        at=f"2024-01-05T12:00:00.123456789{zone}",
    )
    for name in "at", "list":
        [key] = groups = await estimate.count(graph, by=name)
        [read] = (await first(graph, properties=[name])).properties[name]
        shown = [*groups.to_pandas().index] if name == "at" else []
        assert all(each in groups for each in shown)
        for value in key, read, pickle.loads(pickle.dumps(read)), *shown:
            view = graph.matching(where=f"edge.{name} = $value", parameters={"value": value})
            assert (await estimate.count(view)).value == 1


@pytest.mark.parametrize(("stored", "given"), [("Z", ZoneInfo("UTC")), ("[UTC]", dt.UTC)])
async def test_the_other_kind_of_utc_gets_a_hint(db, graph, stored, given):
    db.reset(f"CREATE ()-[:A {{at: datetime('2024-01-05T12:00{stored}')}}]->()")
    at = dt.datetime(2024, 1, 5, 12, tzinfo=given)
    for where, value in ("edge.at = $at", at), ("edge.at IN $at", [at]):
        with pytest.warns(AsyncSampleWarning, match="UTC by name is not Z"):
            await estimate.count(graph.matching(where=where, parameters={"at": value}))
    later = {"at": at + dt.timedelta(1)}
    assert (
        await estimate.count(graph.matching(where="edge.at >= $at", parameters=later))
    ).value == 0


async def test_values_that_it_can_compare_get_none(db, graph):
    db.reset("CREATE ()-[:A {at: localdatetime('2019-01-01T00:00')}]->()")
    view = graph.matching(where="edge.at > $since", parameters={"since": dt.datetime(2020, 1, 1)})
    assert (await estimate.count(view)).value == 0
