"""The release's own example, unchanged, stands for the oracles that users wrote."""

import contextlib
import copy
import hashlib
import pickle
import sqlite3
from dataclasses import dataclass
from pathlib import Path

import pytest

from asyncsample import AssumptionError, estimate
from tests.estimate import truths
from tests.release import sqlite_oracle
from tests.support import graphs
from tests.support.oracles import Passing
from tests.support.uniformity import METHODS, assert_even, draw, failures


def in_sqlite(graph, path):
    columns = graph.sources.tolist(), graph.targets.tolist(), graph.types.tolist()
    rows = zip(range(len(graph)), *columns, graph.properties["weight"], strict=True)
    with contextlib.closing(sqlite3.connect(path)) as connection, connection:
        connection.executescript(sqlite_oracle.SCHEMA + "ALTER TABLE edges ADD COLUMN weight;")
        connection.executemany("INSERT INTO edges VALUES (?, ?, ?, ?, ?)", rows)
    return sqlite_oracle.SQLiteOracle(path)


def test_it_is_the_releases_file():
    text = Path(sqlite_oracle.__file__).read_text(encoding="utf-8")
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "7a92cc117037a0c2"


@pytest.mark.parametrize("method", [*METHODS, "auto"])
async def test_every_method(tmp_path, method):
    data = graphs.tangle()
    oracle = in_sqlite(data, tmp_path / "graph.db")
    options = {"seed": 1, "method": method, "max_multiplicity": 4, "properties": ["weight"]}
    assert not failures(data, await draw(oracle, 3000, **options))
    assert sorted(await draw(oracle, None, replace=False, **options)) == list(range(len(data)))


@pytest.mark.parametrize(
    ("stop", "guarantee"), [({"max_samples": 400}, "finite-sample"), ({}, "exact")]
)
async def test_every_estimator(tmp_path, stop, guarantee):
    data = truths.knot()
    oracle, weights = in_sqlite(data, tmp_path / "graph.db"), data.properties["weight"]
    options = {"confidence": 0.9999, "seed": 0, "rel_error": 1e-9, **stop}
    for estimation, truth in [
        (
            estimate.mean(oracle, "weight", bounds=(0, 100), **options),
            truths.present(weights).mean(),
        ),
        (estimate.quantile(oracle, "weight", 0.3, **options), truths.quantile(weights, 0.3)),
        (estimate.sum(oracle, "weight", bounds=(0, 100), **options), truths.present(weights).sum()),
        (estimate.count(oracle, **options), len(data)),
        (estimate.stars(oracle, 2, **options), truths.stars(data, 2)),
        (estimate.triangles(oracle, **options), truths.triangles(data)),
    ]:
        found = await estimation
        assert truths.holds(found, truth)
        assert found.guarantee == guarantee
    groups = await estimate.count(oracle, by="weight", **options)
    assert truths.holds(groups[None], weights.count(None))
    with pytest.raises(AssumptionError, match="SQLiteOracle has no way to evaluate"):
        oracle.computing({"x": "1"})


@dataclass(frozen=True)
class Wrapper(Passing):
    """It is frozen, has no hash, and has attributes by the names that the library might want."""

    inner: object
    answered: list
    tables = _tables = shortcuts = _shortcuts = cache = _cache = "the user's own"


async def test_an_oracle_may_name_its_attributes_as_it_likes():
    data = graphs.tangle()
    oracle = Wrapper(data.in_memory(), [])
    assert_even(await draw(oracle, 3000, method="id-list", seed=1), range(len(data)))
    assert (await estimate.triangles(oracle)).value == truths.triangles(data)
    assert oracle.tables == oracle._tables == oracle._cache == "the user's own"


@pytest.mark.parametrize("duplicate", [copy.copy, lambda each: pickle.loads(pickle.dumps(each))])
async def test_a_copy_of_an_oracle_has_none_of_its_tables(duplicate):
    oracle = Passing(graphs.tangle().in_memory())
    await draw(oracle, 1, method="id-list")
    for used, questions in (oracle, ["edges"]), (duplicate(oracle), ["edges", "edges"]):
        used.answered = []
        await draw(used, 1, method="id-list")
        assert [name for name, *_ in used.answered] == ["survey", *questions]
