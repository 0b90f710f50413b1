"""Running every outcome of a trial through the real code of a method for a query's rows."""

from collections import Counter
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from asyncsample.errors import NoEdgesError
from asyncsample.ordering import rank
from asyncsample.populations.matches.routes import FOR_STREAMS
from asyncsample.reading.freshness import Freshness
from asyncsample.runtime.cache import TableTooLargeError
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from asyncsample.stream.matches import matches_of
from asyncsample.trials.method import Setup
from tests.queries.summing import neo4j_rows
from tests.support.graphs import Graph


def small_multigraph(seed):
    """It has loops, parallel relationships both ways, a node with none, and the names that
    generated queries use."""
    random = np.random.default_rng(seed)
    sources = [*random.choice(5, 7, p=[0.4, 0.2, 0.2, 0.1, 0.1]), 0, 0, 0, 0, 1, 1, 2, 1, 2]
    targets = [*random.integers(5, size=7), 0, 0, 1, 1, 0, 2, 0, 3, 2]
    types = [*random.choice(["A", "A", "B"], 7), *"ABAABABCC"]
    return Graph(
        np.array(sources),
        np.array(targets),
        node_count=6,
        types=np.array(types),
        labels={"X": [0, 1, 2, 5], "Y": [2, 3, 4]},
        properties={"w": [[None, 0, 1, 2, 2.5][at] for at in random.integers(5, size=len(types))]},
        node_properties=[{"k": n % 3, "name": f"n{n}"} if n != 4 else {} for n in range(6)],
    )


class ScriptedDice:
    """Each trial shows what its script says. At the first die that the script lacks, it shows 0,
    and notes the chance of each of that die's faces."""

    def __init__(self, scripts, path=(), lacking=None):
        self._scripts, self._path = scripts, path
        self.lacking = {} if lacking is None else lacking

    def _roll(self, name, bound, trial, split=None):
        """With a `split`, the die only shows whether a number below the bound is below that."""
        if (name := (*self._path, name)) not in self._scripts[trial] and trial not in self.lacking:
            assert (split or 0) <= bound
            sizes = (
                dict.fromkeys(range(bound), 1) if split is None else {0: split, 1: bound - split}
            )
            self.lacking[trial] = name, sizes
        return self._scripts[trial].get(name, 0)

    def below(self, name, bound, trials):
        return self.below_each(name, [bound] * len(trials), trials)

    def below_each(self, name, bounds, trials):
        return np.array([self._roll(name, *each) for each in zip(bounds, trials, strict=True)])

    def child(self, name):
        return ScriptedDice(self._scripts, (*self._path, name), self.lacking)

    def coins(self, trial):
        roll = self._roll

        class Compared(int):
            def __lt__(self, split):
                return not roll("coins", int(self), trial, split)

        return SimpleNamespace(randrange=Compared)


async def chances(method, ids_in_use):
    """Returns the exact chance that a trial gives each row. Of a range of ids, which is long on a
    server that other tests have used, only those in use and one other are tried."""
    scripts, weights, replay = [{}], [Fraction(1)], lambda: Replay(Limiter(4))
    while True:
        method.dice = dice = ScriptedDice(scripts)
        proposals = await method.run(replay(), range(len(scripts)))
        if not dice.lacking:
            break
        grown = []
        if len(scripts) > 200_000:
            pytest.skip("a trial has too many outcomes to go through")
        for trial, (script, weight) in enumerate(zip(scripts, weights, strict=True)):
            name, sizes = dice.lacking.get(trial, (None, {0: 1}))
            faces, unit = sizes.keys(), weight / sum(sizes.values())
            if name == ("id",):
                faces &= {0, *(each - method.found.ids.start for each in ids_in_use)}
            grown += [(script | {name: f}, unit * sizes[f]) for f in sorted(faces) if sizes[f]]
        scripts, weights = zip(*grown, strict=True)
    ids, found = await proposals.read(replay(), np.unique(proposals.ids))
    rows = dict(zip(ids.tolist(), found, strict=True))
    total = Counter()
    for position, id_ in zip(proposals.positions.tolist(), proposals.ids.tolist(), strict=True):
        if id_ in rows:
            total[key(rows[id_])] += weights[position]
    assert not method.alarmed
    return total


def key(row):
    return tuple(row), rank(list(row.values()))


async def assert_exact(graph, db, text, parameters=None, methods=FOR_STREAMS, late=False):
    """Each method that takes the query must give each of Neo4j's own rows the one chance that it
    claims. Returns the names of those methods."""
    expected, tried = Counter(map(key, neo4j_rows(db, text, parameters))), []
    in_use = [
        id_
        for (id_,) in db.read(
            "MATCH (n) RETURN id(n) AS id UNION MATCH ()-[r]->() RETURN id(r) AS id"
        )
    ]
    for kind in methods:
        matches, replay = matches_of(graph, text, parameters), Replay(Limiter(4))
        matches.parsed = matches.parsed.testing_late if late else matches.parsed
        freshness = Freshness(matches, replay.limiter, renews=False)
        freshness.begin()
        setup = Setup(matches, await freshness.survey(), replay, freshness)
        if kind.objection(matches, setup.survey):
            continue
        try:
            method = await kind.prepare(setup, None)
        except NoEdgesError:
            assert not expected, (kind.name, text)
        except TableTooLargeError:
            continue
        else:
            each = Fraction(1, method.found.outcomes)
            wanted = {row: times * each for row, times in expected.items()}
            assert await chances(method, in_use) == wanted, (kind.name, text)
        tried.append(kind.name)
    return tried
