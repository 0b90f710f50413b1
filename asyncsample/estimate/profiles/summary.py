"""What a level's draws say of each type or label.

As with groups, each pattern and property gets its part of the risk in the order in which they are
met, and its interval comes from the draws after its first.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from asyncsample.arrays import ints
from asyncsample.estimate import intervals
from asyncsample.estimate.profiles.levels import Draws
from asyncsample.estimate.result import Estimate, exact
from asyncsample.oracles.backend.shapes import Shape

Ends: TypeAlias = tuple[str | None, str | None]
Wanted: TypeAlias = tuple[int, str, str]
"""An id, a property, and the type that it had."""

_EXAMPLES, _CANDIDATES = 3, 6
_EMPTY_LIST = "LIST<NOTHING>"
# Patterns, properties and `unseen` share the risk.
_SHARES = 3


@dataclass(frozen=True)
class Property:
    types: tuple[str, ...]
    """In Cypher, the commonest first."""
    share: Estimate
    """Of the nodes with the label, or of the relationships of the type, that have it."""
    examples: tuple[Any, ...] = ()


class Summary(NamedTuple):
    """Of one type or label."""

    draws: int
    patterns: Mapping[Ends, Estimate]
    properties: Mapping[str, Property]
    unseen: float
    wanted: Sequence[Wanted] = ()
    """Where examples can be read."""

    def showing(self, values: Mapping[Wanted, Any]) -> "Summary":
        by_type: defaultdict[tuple[str, str], dict[str, Any]] = defaultdict(dict)
        for each in self.wanted:
            if (value := values[each]) is not None:
                by_type[each[1:]].setdefault(repr(value), value)
        properties = {}
        for name, about in self.properties.items():
            room = max(1, _EXAMPLES // len(about.types))
            shown = (v for kind in about.types for v in [*by_type[name, kind].values()][:room])
            properties[name] = replace(about, examples=tuple(shown))
        return self._replace(properties=properties, wanted=())


UNDESCRIBED = Summary(0, {}, {}, 1.0)


@dataclass
class _Seen:
    """The draws that showed something."""

    first: int
    count: int = 0
    candidates: list[int] = field(default_factory=list)


def summarised(
    draws: Draws, covers: Callable[[str], bool], risk: float, converged: bool
) -> dict[str, Summary]:
    rows_of: defaultdict[Shape, list[int]] = defaultdict(list)
    for row, shape in enumerate(draws.shapes.tolist()):
        rows_of[shape].append(row)
    own_rows: defaultdict[str, list[int]] = defaultdict(list)
    # Shapes come in the order of their first draws, so these do too.
    patterns: dict[tuple[str, Ends], _Seen] = {}
    names: dict[tuple[str, str], _Seen] = {}
    typed: dict[tuple[str, str, str], _Seen] = {}
    for shape, rows in rows_of.items():
        for owner in filter(covers, shape.owners):
            own_rows[owner] += rows
            for ends in product(shape.source_labels or [None], shape.target_labels or [None]):
                _count(patterns, (owner, ends), rows)
            for name, kind in shape.properties:
                _count(names, (owner, name), rows)
                _count(typed, (owner, name, kind), rows)
    rows_by_owner = {owner: np.sort(ints(rows)) for owner, rows in own_rows.items()}

    def place(owner: str, seen: _Seen) -> int:
        return int(rows_by_owner[owner].searchsorted(seen.first))

    estimates = _Estimates(draws.exact, risk / _SHARES, converged)
    counts = estimates.of(
        [(seen.count, draws.hits[seen.first], draws.samples) for seen in patterns.values()],
        draws.population,
    )
    shares = estimates.of(
        [(s.count, place(owner, s), len(own_rows[owner])) for (owner, _), s in names.items()]
    )
    kinds: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    wanted: defaultdict[str, list[Wanted]] = defaultdict(list)
    for (owner, name, kind), seen in typed.items():
        kinds[owner, name][kind] = seen.count
        wanted[owner] += [(id_, name, kind) for id_ in draws.ids[seen.candidates].tolist()]
    novel: defaultdict[str, set[int]] = defaultdict(set)
    for (owner, _), seen in patterns.items():
        novel[owner].add(place(owner, seen))
    for (owner, _, _), seen in typed.items():
        novel[owner].add(place(owner, seen))

    ends_of: defaultdict[str, dict[Ends, Estimate]] = defaultdict(dict)
    for (owner, ends), count in zip(patterns, counts, strict=True):
        ends_of[owner][ends] = count
    properties: defaultdict[str, dict[str, Property]] = defaultdict(dict)
    for (owner, name), share in zip(names, shares, strict=True):
        properties[owner][name] = Property(_types(kinds[owner, name]), share)
    found = {}
    for number, (owner, rows) in enumerate(own_rows.items()):
        own_risk = risk / _SHARES * intervals.risk_part(number)
        unseen = intervals.unseen_share(ints(sorted(novel[owner])), len(rows), own_risk)
        found[owner] = Summary(
            len(rows),
            ends_of[owner],
            properties[owner],
            0.0 if draws.exact else unseen,
            wanted[owner],
        )
    return found


def _count(found: dict[Any, _Seen], key: object, rows: list[int]) -> None:
    if (seen := found.get(key)) is None:
        seen = found[key] = _Seen(rows[0])
    seen.count += len(rows)
    seen.candidates += rows[: _CANDIDATES - len(seen.candidates)]


def _types(counts: Counter[str]) -> tuple[str, ...]:
    kinds = sorted(counts, key=lambda kind: (-counts[kind], kind))
    # An empty list is of every type of list.
    others = any(kind.startswith("LIST") and kind != _EMPTY_LIST for kind in kinds)
    return tuple(kind for kind in kinds if not (others and kind == _EMPTY_LIST))


class _Estimates(NamedTuple):
    exact: bool
    risk: float
    converged: bool

    def of(self, rows: Sequence[tuple[int, int, int]], scale: float = 1) -> Iterator[Estimate]:
        """Shares times the scale. A row has the hits, the place of the first, and the samples."""
        hits, firsts, samples = np.array(rows, np.int64).reshape(-1, 3).T
        values = hits * scale / samples
        if self.exact:
            return (exact(value, 0) for value in values.tolist())
        risks = self.risk * np.array([intervals.risk_part(at) for at in range(len(rows))])
        low, high = intervals.share_ends(hits - 1, samples - firsts - 1, risks)
        columns = values, np.minimum(scale * low, values), np.maximum(scale * high, values), hits
        each = zip(*(column.tolist() for column in columns), strict=True)
        return (Estimate(v, a, b, n, self.converged, "finite-sample") for v, a, b, n in each)
