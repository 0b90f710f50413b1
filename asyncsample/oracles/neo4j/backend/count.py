"""Which edges match, and how many."""

from collections.abc import Sequence

from asyncsample.arrays import Ints, ints
from asyncsample.oracles.backend.questions import Questions
from asyncsample.oracles.neo4j.backend import reducing
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries.cypher import IDS, Statement

_COUNT = "RETURN count(*)"


async def matching(view: View, ask: Questions, ids: Ints) -> Ints:
    return ints([id_ for (found,) in await reducing.of_drawn(view, ids, IDS) for id_ in found])


async def count_all(view: View, ask: Questions) -> int:
    return sum(await reducing.of_all(view, ask, _COUNT, int))


def statements(view: View, properties: Sequence[str]) -> list[Statement]:
    return reducing.statements(view, IDS, _COUNT)


ANSWERS = (matching, count_all)
