"""Turning a level's counts into intervals and bounds for each owner: a label or a type.

The draws decide which things get an interval, and that must not spoil the intervals. So each
pattern, property, type of value and value gets its part of the risk in the order in which it was
first drawn, and its interval comes only from the draws after that one.

The bound on what was not seen comes from how seldom a draw showed something new. A new value counts
until its property has too many to list. What would count as new therefore only ever shrinks, as
`intervals.unseen_share` requires.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from asyncsample.arrays import NO_INTS, ints
from asyncsample.estimate import intervals
from asyncsample.estimate.profiles.census import Census, Ends, Seen
from asyncsample.estimate.profiles.levels import Draws

# Pickles from earlier releases look for Property in this module.
from asyncsample.estimate.profiles.properties import Property
from asyncsample.estimate.profiles.redaction import Redaction
from asyncsample.estimate.profiles.values import SeenValues
from asyncsample.estimate.result import Estimate, exact
from asyncsample.oracles.backend.shapes import COUNTED, MOST_VALUES

Wanted: TypeAlias = tuple[int, str, str]
"""An id, one of its properties, and the Cypher type that the value had."""

_EXAMPLES = 3
_EMPTY_LIST = "LIST<NOTHING>"
# A level's risk goes in equal parts to patterns, properties, types of value, values and `unseen`.
_PARTS = 5


class Description(NamedTuple):
    """What one level says of one label or type."""

    draws: int
    patterns: Mapping[Ends, Estimate]
    properties: Mapping[str, Property]
    unseen: float
    wanted: Sequence[Wanted] = ()
    """The values to read as examples."""

    def showing(self, values: Mapping[Wanted, Any]) -> "Description":
        """Gives the summary with its examples, once the wanted values have been read."""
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

    def within(self, total: float) -> "Description":
        """Gives the summary of a type with no count, and no end of one, above the type's total."""
        patterns = {
            ends: replace(
                c, value=min(c.value, total), low=min(c.low, total), high=min(c.high, total)
            )
            for ends, c in self.patterns.items()
        }
        return self._replace(patterns=patterns)


UNDESCRIBED = Description(0, {}, {}, 1.0)


def least_unseen(risk: float, owners: int) -> float:
    """Gives `unseen` times the draws, for the last of so many owners, if no draw is new."""
    draws = 10**6
    return draws * intervals.unseen_share(NO_INTS, draws, _part(risk, owners))


def _part(risk: float, number: int) -> float:
    return risk / _PARTS * intervals.risk_part(number)


class _Coin(NamedTuple):
    """The counts behind one interval."""

    owner: str
    hits: int
    first: int
    """How many samples came before the first hit."""
    samples: int
    risk: float


class Summariser:
    """Summarises one level's draws. All that it says is true, except with the chance `risk`."""

    def __init__(
        self,
        draws: Draws,
        census: Census,
        values: Mapping[tuple[str, str], SeenValues],
        redaction: Redaction,
        risk: float,
        min_share: float,
    ) -> None:
        self._draws, self._census, self._values = draws, census, values
        self._redaction, self._risk, self._min_share = redaction, risk, min_share

    def summaries(self) -> dict[str, Description]:
        unseen = self._unseen()
        patterns, properties = self._patterns(unseen), self._properties(unseen)
        wanted: defaultdict[str, list[Wanted]] = defaultdict(list)
        for (owner, name, kind), seen in self._census.kinds.items():
            if name not in self._redaction:
                ids = self._draws.ids[seen.candidates].tolist()
                wanted[owner] += [(id_, name, kind) for id_ in ids]
        return {
            owner: Description(
                len(rows), patterns[owner], properties[owner], unseen[owner], wanted[owner]
            )
            for owner, rows in self._census.rows.items()
        }

    def _unseen(self) -> dict[str, float]:
        census = self._census
        if self._draws.exact:
            return dict.fromkeys(census.rows, 0.0)
        novel: defaultdict[str, set[int]] = defaultdict(set)
        for (owner, _), seen in census.patterns.items():
            novel[owner].add(census.place(owner, seen))
        for (owner, _, _), seen in census.kinds.items():
            novel[owner].add(census.place(owner, seen))
        for (owner, _), values in self._values.items():
            novel[owner].update(each.first for each in values.met())
        return {
            owner: intervals.unseen_share(
                ints(sorted(novel[owner])), len(rows), _part(self._risk, at)
            )
            for at, (owner, rows) in enumerate(census.rows.items())
        }

    def _patterns(self, unseen: Mapping[str, float]) -> Mapping[str, dict[Ends, Estimate]]:
        draws = self._draws
        coins = {
            key: _Coin(
                key[0], seen.count, draws.hits[seen.first], draws.samples, _part(self._risk, at)
            )
            for at, (key, seen) in enumerate(self._census.patterns.items())
        }
        found: defaultdict[str, dict[Ends, Estimate]] = defaultdict(dict)
        for (owner, ends), count in self._estimates(coins, unseen, draws.population).items():
            found[owner][ends] = count
        return found

    def _properties(self, unseen: Mapping[str, float]) -> Mapping[str, dict[str, Property]]:
        census = self._census
        of_kinds: defaultdict[tuple[str, str], dict[str, Estimate]] = defaultdict(dict)
        kinds = self._shares(census.kinds, unseen)
        for key in sorted(kinds, key=lambda key: (-kinds[key].value, key)):
            of_kinds[key[:2]][key[2]] = kinds[key]
        of_values = self._value_shares(of_kinds, unseen)
        found: defaultdict[str, dict[str, Property]] = defaultdict(dict)
        for (owner, name), share in self._shares(census.properties, unseen).items():
            values, read = of_values[owner, name], self._values.get((owner, name))
            found[owner][name] = Property(
                _types([*of_kinds[owner, name]]),
                share,
                type_shares=of_kinds[owner, name],
                values=tuple(sorted(values, key=lambda each: -each[1].value)),
                unseen_values=min(unseen[owner], share.high) if values else None,
                ranges=read.ranges() if read else {},
                redacted=name in self._redaction,
            )
        return found

    def _shares(
        self, things: Mapping[Any, Seen], unseen: Mapping[str, float]
    ) -> dict[Any, Estimate]:
        """Gives each thing's share of its owner, whose name comes first in the thing's key."""
        census, coins = self._census, {}
        for at, (key, seen) in enumerate(things.items()):
            first, samples = census.place(key[0], seen), len(census.rows[key[0]])
            coins[key] = _Coin(key[0], seen.count, first, samples, _part(self._risk, at))
        return self._estimates(coins, unseen)

    def _value_shares(
        self, kinds: Mapping[tuple[str, str], Mapping[str, Estimate]], unseen: Mapping[str, float]
    ) -> Mapping[tuple[str, str], list[tuple[Any, Estimate]]]:
        coins = {}
        for at, (owner, name) in enumerate(self._census.properties):
            values = self._values.get((owner, name))
            if values and values.few and all(kind in COUNTED for kind in kinds[owner, name]):
                samples, risk = len(self._census.rows[owner]), _part(self._risk, at) / MOST_VALUES
                for each in values.met():
                    coins[owner, name, each] = _Coin(owner, each.times, each.first, samples, risk)
        found = defaultdict(list)
        for (owner, name, each), share in self._estimates(coins, unseen).items():
            found[owner, name].append((each.value, share))
        return found

    def _estimates(
        self, coins: Mapping[Any, _Coin], unseen: Mapping[str, float], scale: float = 1
    ) -> dict[Any, Estimate]:
        """Gives each coin's share of hits, times the scale."""
        counts = [(coin.hits, coin.first, coin.samples) for coin in coins.values()]
        hits, firsts, samples = np.array(counts, np.int64).reshape(-1, 3).T
        values = hits * scale / samples
        if self._draws.exact:
            return {key: exact(value, 0) for key, value in zip(coins, values.tolist(), strict=True)}
        risks = np.array([coin.risk for coin in coins.values()])
        low, high = intervals.share_ends(hits - 1, samples - firsts - 1, risks)
        columns = values, np.minimum(scale * low, values), np.maximum(scale * high, values)
        rows = zip(coins.items(), *(column.tolist() for column in columns), strict=True)
        return {
            key: Estimate(
                v, a, b, coin.hits, unseen[coin.owner] <= self._min_share, "finite-sample"
            )
            for (key, coin), v, a, b in rows
        }


def _types(kinds: Sequence[str]) -> tuple[str, ...]:
    # An empty list is of every type of list.
    others = any(kind.startswith("LIST") and kind != _EMPTY_LIST for kind in kinds)
    return tuple(kind for kind in kinds if not (others and kind == _EMPTY_LIST))
