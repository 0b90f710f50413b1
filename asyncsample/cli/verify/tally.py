"""Counts relationships by type, by degree and by place in the store.

The drawn relationships and the whole view are classed by the same Cypher. The pass over the view
relies on nothing that a sampler does: it is a plain scan, or on a large graph goes node by node.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from asyncsample.arrays import Ints, Objects, distinct, ints, objects
from asyncsample.oracles.backend.reader import Context
from asyncsample.oracles.neo4j.backend import passes, reducing
from asyncsample.oracles.neo4j.catalog.store import EdgeView
from asyncsample.oracles.neo4j.queries import seeks
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay

STEPS = 8
"""A degree d has the class ⌊STEPS · log₂ d⌋, so this many classes make one doubling."""
PLACES = 16
KINDS = "higher", "lower", "loop", "place"
_CLASSES = 64 * STEPS
_TIMED = 20_000


class Classed(NamedTuple):
    """The drawn relationships that could be read again, in the order in which they were drawn."""

    ids: Ints
    types: Objects
    classes: dict[str, Ints]
    """For each of the KINDS: the classes of the higher and of the lower degree at the ends, whether
    the relationship is a self-loop, and which stretch of ids it is in."""
    gone: int
    """How many others were drawn."""


@dataclass
class ClassCounts:
    types: Counter[str] = field(default_factory=Counter)
    classes: Ints = field(default_factory=lambda: np.zeros((len(KINDS), _CLASSES), np.int64))

    @property
    def total(self) -> int:
        return self.types.total()

    def of(self, kind: str) -> Ints:
        return np.asarray(self.classes[KINDS.index(kind)])


def tally_of(drawn: Classed) -> ClassCounts:
    counts = [np.bincount(drawn.classes[kind], minlength=_CLASSES) for kind in KINDS]
    return ClassCounts(Counter(drawn.types.tolist()), np.array(counts))


def cuts_from(pilot: Ints) -> list[int]:
    """Returns the ids at which stretches begin. The first and the last stretch lie beyond all that
    the pilot drew, which is where a wrong bound on the ids would show."""
    ids = np.sort(pilot)
    inner = ids[np.arange(PLACES) * len(ids) // PLACES]
    return [*distinct(np.append(inner, ids[-1] + 1)).tolist()]


async def classed(view: EdgeView, cuts: list[int], ids: Ints) -> Classed:
    ending = f"{_classing(cuts)} RETURN collect(id(edge)), collect(type), collect(classes)"
    read = partial(reducing.of_drawn, view, ending=ending)
    answers = await Replay(Limiter(4)).in_pieces(read, distinct(ids))
    found, types, classes = (
        [each for rows in answers for row in rows for each in row[column]] for column in range(3)
    )
    order = ints(found).argsort()
    there = np.isin(ids, ints(found))
    rows = order[ints(found).searchsorted(ids[there], sorter=order)]
    columns = np.array(classes, np.int64).reshape(-1, len(KINDS))[rows].T % _CLASSES
    by_kind = dict(zip(KINDS, columns, strict=True))
    return Classed(ids[there], objects(types)[rows], by_kind, int((~there).sum()))


async def seconds_a_row(view: EdgeView, rows: int) -> float:
    """Times the pass on the first few of so many relationships."""
    seconds, size = 0.0, 1
    while seconds < 0.1 and size < min(rows, _TIMED):
        size = min(32 * size, rows, _TIMED)
        timed = seeks.first_few(view.selection, size, _counting([*range(PLACES)]))
        seconds = min([await view.store.seconds_for(timed) for _ in range(2)])
    return max(seconds, 0.001) / size


async def counted(view: EdgeView, survey: Survey, cuts: list[int], seconds: float) -> ClassCounts:
    """Reads the whole view, of which each relationship takes about so many seconds."""
    ask, tally = Context(replace(survey, id_range=None), Replay(Limiter(4))), ClassCounts()
    most = passes.seconds_for_one_query(view.store) / seconds
    for keys, counts in await reducing.of_all(view, ask, _counting(cuts), lambda *row: row, most):
        for key, count in zip(keys, counts, strict=True):
            if isinstance(key, str):
                tally.types[key] += count
            else:
                tally.classes[divmod(key, _CLASSES)] += count
    return tally


def _counting(cuts: list[int]) -> str:
    return (
        f"{_classing(cuts)} UNWIND classes + type AS key WITH key, count(*) AS times "
        "RETURN collect(key), collect(times)"
    )


def _classing(cuts: list[int]) -> str:
    """Writes the clauses that bind `type` and `classes`, in which each kind has its own numbers."""
    degree = f"toInteger({STEPS} * log({{}} + 1e-7) / log(2))"
    classes = (
        degree.format("CASE WHEN one > other THEN one ELSE other END"),
        degree.format("CASE WHEN one > other THEN other ELSE one END"),
        "toInteger(loop)",
        _place(cuts, 0),
    )
    numbered = ", ".join(f"{at * _CLASSES} + {each}" for at, each in enumerate(classes))
    # A relationship that is deleted meanwhile has no type, and may leave a node with no degree.
    return (
        "WITH edge, COUNT { (source)--() } AS one, COUNT { (target)--() } AS other, "
        "source = target AS loop, type(edge) AS type SKIP 0 "
        f"WHERE type IS NOT NULL AND one > 0 AND other > 0 WITH edge, type, [{numbered}] AS classes"
    )


def _place(cuts: list[int], before: int) -> str:
    """Writes a binary search for the number of cuts that are at most the relationship's id."""
    if not cuts:
        return str(before)
    middle = len(cuts) // 2
    lower, upper = _place(cuts[:middle], before), _place(cuts[middle + 1 :], before + middle + 1)
    return f"CASE WHEN id(edge) < {cuts[middle]:d} THEN {lower} ELSE {upper} END"
