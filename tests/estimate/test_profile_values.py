"""A profile's values, ranges and shares of types, and keeping values on the server."""

import datetime as dt
import json
import math
import pickle
import re
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest
import pytz

from asyncsample import AssumptionError, Estimate, MemoryOracle, estimate
from asyncsample.estimate.profiles import job, values
from asyncsample.oracles.neo4j.bolt import pieces
from asyncsample.oracles.neo4j.bolt.connection import Connection
from tests.estimate import truths
from tests.estimate.cases import LEAST_COVERAGE
from tests.estimate.schemas import within
from tests.release.record import RELEASES
from tests.support import graphs

ROWS = range(120)
EAST = pytz.FixedOffset(300)
COLUMNS = {
    "status": ["failed" if row % 40 == 39 else "ok" for row in ROWS],
    "alike": [(1, 1.0, True, None)[row % 4] for row in ROWS],
    "ten": [row % 10 for row in ROWS],
    "eleven": [10 if row == 119 else row % 10 for row in ROWS],
    "price": ["n/a" if row < 6 else math.nan if row == 6 else row / 2 for row in ROWS],
    "odd": [(math.nan, math.inf, 0.0)[row % 3] for row in ROWS],
    "note": ["x" * 80 + "hidden" if row == 100 else "short" for row in ROWS],
    "tags": [["a"] if row == 100 else "a" for row in ROWS],
    "day": [dt.date(2024, 1, 1 + row % 2) for row in ROWS],
    "at": [dt.datetime(2024, 1, 1, tzinfo=dt.UTC) + dt.timedelta(hours=row) for row in ROWS],
    "clock": [
        dt.time(10, tzinfo=EAST) if row < 70 else dt.time(8, tzinfo=pytz.UTC) for row in ROWS
    ],
}
PAYMENTS = graphs.Graph(np.array(ROWS), np.array(ROWS), np.array(["PAID"] * 120), COLUMNS)
SECRETS = """
UNWIND range(1, 30) AS i
CREATE (:User {email: 'secret' + i % 2, pin: 987650 + i, plan: 'free'})
    -[:PAID {pin: 987650 + i % 2, born: date('1987-06-05'), cards: ['secret']}]->()
"""


@pytest.fixture
def answers(monkeypatch):
    """Every row that the server sends."""
    rows, send = [], Connection.send

    async def recording(*arguments, **more):
        rows.append(answer := await send(*arguments, **more))
        return answer

    monkeypatch.setattr(Connection, "send", recording)
    return rows


def listed(about):
    return [(value, round(share.value * len(ROWS))) for value, share in about.values]


def assert_knows_the_payments(profile):
    paid = profile.edge_properties["PAID"]
    assert listed(paid["status"]) == [("ok", 117), ("failed", 3)]
    assert (paid["status"].unseen_values, paid["status"].ranges) == (0, {})
    assert sorted(map(repr, listed(paid["alike"]))) == ["(1, 30)", "(1.0, 30)", "(True, 30)"]
    assert sorted(listed(paid["ten"])) == [(value, 12) for value in range(10)]
    assert sorted(map(repr, listed(paid["odd"]))) == ["(0.0, 40)", "(inf, 40)", "(nan, 40)"]
    assert sorted(str(day) for day, _ in paid["day"].values) == ["2024-01-01", "2024-01-02"]
    for name in "eleven", "price", "note", "tags", "at":
        assert (paid[name].values, paid[name].unseen_values) == ((), None), name
    assert paid["eleven"].ranges == {"INTEGER": (0, 10)}
    assert paid["price"].ranges == {"FLOAT": (3.5, 59.5)}
    shares = {kind: share.value for kind, share in paid["price"].type_shares.items()}
    assert shares == {"FLOAT": 0.95, "STRING": 0.05}

    plain = json.loads(json.dumps(profile.to_dict(), allow_nan=False))["edge_properties"]["PAID"]
    assert plain["odd"]["ranges"] == {"FLOAT": {"min": 0, "max": None}}
    assert plain["at"]["ranges"] == {
        "ZONED DATETIME": {"min": "2024-01-01T00:00:00+00:00", "max": "2024-01-05T23:00:00+00:00"}
    }
    assert plain["clock"]["ranges"] == {
        "ZONED TIME": {"min": "10:00:00+05:00", "max": "08:00:00+00:00"}
    }
    assert plain["status"]["values"][1]["share"] == asdict(paid["status"].values[1][1])


async def test_values_and_ranges_in_memory():
    found = await estimate.profile(PAYMENTS.in_memory())
    assert_knows_the_payments(found)
    row = found.to_pandas().set_index("property").loc["status"]
    assert row["value_shares"] == (("ok", 0.975), ("failed", 0.025))
    assert "&quot;failed&quot; (2.5%)" in found._repr_html_()


async def test_values_and_ranges_on_a_server_that_sends_no_long_text(db, graph, answers):
    db.load(PAYMENTS)
    assert_knows_the_payments(await estimate.profile(graph))
    assert ("failed" in str(answers), "hidden" in str(answers)) == (True, False)


@pytest.mark.long
async def test_a_question_that_is_cut_up_gives_the_same_profile(db, graph, monkeypatch):
    db.load(PAYMENTS)
    monkeypatch.setattr(job, "_LEVEL", 50)
    whole = await estimate.profile(graph, seed=3, min_share=1)
    monkeypatch.setattr(values, "_FIRST_ROUND", 7)
    send = pieces.Pieces.send

    async def in_two(self, asking, items, **more):
        parts = filter(len, (items[:3], items[3:])) if len(items) else [items]
        return [each for part in parts for each in await send(self, asking, part, **more)]

    monkeypatch.setattr(pieces.Pieces, "send", in_two)
    cut = await estimate.profile(graph, seed=3, min_share=1)
    assert whole.samples == 50
    assert cut.to_dict() == whole.to_dict()


@cache
def skewed():
    """Each value of x is a third as common as the last, and the last few are text."""
    ranks = np.random.default_rng(0).geometric(2 / 3, 20_000).clip(max=9).tolist()
    column = [str(rank) if rank > 3 else rank for rank in ranks]
    return truths.with_values(column), {value: column.count(value) / 20_000 for value in {*column}}


async def test_the_shares_and_the_bound_on_unseen_values_hold_together(monkeypatch):
    monkeypatch.setattr(job, "_LEVEL", 500)
    oracle, shares = skewed()
    text = sum(share for value, share in shares.items() if isinstance(value, str))
    kinds = {"INTEGER": 1 - text, "STRING": text}
    found = [await estimate.profile(oracle, seed=seed, min_share=1) for seed in range(40)]
    found = [each.edge_properties["EDGE"]["x"] for each in found]

    def coverages(narrowed_by, lowered_by):
        checks = [
            (
                all(within(share, shares[value], narrowed_by) for value, share in x.values),
                all(within(x.type_shares[k], kinds[k], narrowed_by) for k in x.types),
                1 - sum(shares[value] for value, _ in x.values) <= x.unseen_values / lowered_by,
            )
            for x in found
        ]
        return np.all(checks, 1).mean(), np.mean(checks, 0).max()

    assert coverages(1, 1)[0] >= LEAST_COVERAGE > coverages(6, 30)[1]


async def test_values_that_keep_turning_up_widen_the_bound(monkeypatch):
    monkeypatch.setattr(job, "_LEVEL", 500)

    async def unseen(**arguments):
        found = await estimate.profile(skewed()[0], seed=0, min_share=1, **arguments)
        return found.unseen_by_type["EDGE"]

    assert await unseen() > await unseen(redact=True)


@pytest.mark.parametrize("redact", [["email", "pin", "born", "cards"], True])
async def test_redacted_values_are_in_no_answer(db, graph, answers, redact):
    db.reset(SECRETS)
    # The year alone could also be a part of an id.
    marks = "secret", "98765", "1987(-06|, 6)"
    await estimate.profile(graph)
    assert all(re.search(mark, str(answers)) for mark in marks)
    answers.clear()
    found = await estimate.profile(graph, redact=redact)
    assert [mark for mark in marks if re.search(mark, str(answers))] == []
    assert ("free" in str(answers)) == (redact is not True)
    pin = found.edge_properties["PAID"]["pin"]
    assert (pin.types, pin.share.value, pin.redacted) == (("INTEGER",), 1, True)
    assert (pin.examples, pin.values, pin.ranges) == ((), (), {})


async def test_a_name_that_cannot_be_checked_stops_it_before_any_value(db, graph, queries):
    db.reset(SECRETS)
    with pytest.raises(ValueError, match=r"no value was read.*'emial'; did you mean 'email'"):
        await estimate.profile(graph, redact=["pin", "emial"])
    queries.replacements["db.propertyKeys"] = "db.notForThisRole"
    with pytest.raises(AssumptionError, match="cannot be checked"):
        await estimate.profile(graph, redact=["pin"])
    assert queries.count("UNWIND") == 0
    assert (await estimate.profile(graph, redact=True)).converged


async def test_redaction_in_memory_and_its_mistakes():
    oracle = PAYMENTS.in_memory()
    paid = (await estimate.profile(oracle, redact=["status"])).edge_properties["PAID"]
    assert (paid["status"].values, paid["status"].examples, len(paid["ten"].values)) == ((), (), 10)
    with pytest.raises(ValueError, match="did you mean 'status'"):
        await estimate.profile(oracle, redact=["Status"])
    with pytest.raises(TypeError, match=r"write \['status'\]"):
        estimate.profile(oracle, redact="status")


@pytest.mark.parametrize("redact", [["email"], True])
def test_the_key_of_a_split_cannot_be_redacted(redact):
    oracle = MemoryOracle([0], [1], node_properties={"email": ["a", "b"]})
    part = oracle.split({"a": 0.5, "b": 0.5}, seed=0, key="email")["a"]
    with pytest.raises(ValueError, match="'email' cannot be redacted"):
        estimate.profile(part, redact=redact)


async def test_an_unknown_interval_is_null():
    unknown = Estimate(math.nan, -math.inf, math.inf, 0, False, "finite-sample")
    found = replace(
        await estimate.profile(MemoryOracle([], [])), patterns={("A", "R", None): unknown}
    )
    [pattern] = json.loads(json.dumps(found.to_dict(), allow_nan=False))["patterns"]
    assert [pattern[key] for key in ("target", "value", "low", "high")] == [None] * 4


def test_a_profile_from_before_values_has_every_field():
    old = pickle.loads((RELEASES["6f9b3c6"] / "objects.pickle").read_bytes())["profile"]
    day = old.edge_properties["BOUGHT"]["day"]
    assert (day.values, day.ranges, day.type_shares, day.redacted) == ((), {}, {}, False)
    assert (day == replace(day), hash(day)) == (True, hash(replace(day)))
    plain = json.loads(json.dumps(old.to_dict(), allow_nan=False))
    assert (plain["indexes"], plain["refused"], plain["min_share"]) == (None, [], None)
    assert pickle.loads(pickle.dumps(old)) == old
