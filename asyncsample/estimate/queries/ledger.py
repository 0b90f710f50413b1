"""What the draws have added to each group. All of it is kept, since a ratio and a percentile can
be judged only once their value is known."""

import copy
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np

from asyncsample.arrays import NO_INTS, Floats, Ints, ints
from asyncsample.cypher.outputs import Known, Outputs
from asyncsample.errors import AssumptionError
from asyncsample.estimate.queries.bands import FLOAT, SEEMS_WHOLE, WHOLE
from asyncsample.oracles.backend.matcher import GroupRows
from asyncsample.ordering import rank

_BYTES_A_GROUP = 500


class NotFiniteError(Exception):
    """A value is NaN or infinite, or so large that its square is."""


class Weighted(NamedTuple):
    """The values of a percentile, each with its group, its draw and its weight."""

    groups: Ints = NO_INTS
    draws: Ints = NO_INTS
    values: Floats = np.empty(0)
    weights: Floats = np.empty(0)


class Entries(NamedTuple):
    """A row for each pair of a group and a draw that has added to it, sorted by group."""

    groups: Ints
    draws: Ints
    sums: Floats
    """A column for each tally. For the values of a percentile, it has the sum of their weights."""
    values: dict[int, Weighted]

    def plus(self, later: "Entries") -> "Entries":
        """Adds the rows of later draws, which may be in any order."""
        order = np.lexsort((later.draws, later.groups))
        groups, draws, sums = later.groups[order], later.draws[order], later.sums[order]
        # A draw whose work was split has a row from each query.
        firsts = np.flatnonzero(np.diff(groups, prepend=-1) | np.diff(draws, prepend=-1))
        sums = np.add.reduceat(sums, firsts) if len(firsts) else sums
        places = self.groups.searchsorted(groups[firsts], "right")
        values = {
            tally: Weighted._make(map(np.append, own, later.values[tally]))
            for tally, own in self.values.items()
        }
        return Entries(
            np.insert(self.groups, places, groups[firsts]),
            np.insert(self.draws, places, draws[firsts]),
            np.insert(self.sums, places, sums, axis=0),
            values,
        )


class Ledger:
    """It never changes. `plus` gives a new one, so that a cancelled round leaves no trace."""

    def __init__(self, outputs: Outputs) -> None:
        self.outputs = outputs
        self._numbers: dict[Any, int] = {}
        self.known: list[Sequence[Any]] = []
        """The known values of each group. Groups are numbered as they are met."""
        self._fractional: set[tuple[int, int]] = set()
        """The pairs of a group and a tally that have met a float."""
        kinds = [tally.kind for tally in outputs.tallies]
        values = {at: Weighted() for at, kind in enumerate(kinds) if kind == "values"}
        self.drawn = self.heavy = Entries(NO_INTS, NO_INTS, np.empty((0, len(kinds))), values)
        """`heavy` is for the anchors at hubs, which are added up exactly and never drawn."""
        self.examples = NO_INTS
        """The draws of `heavy` that stand for many anchors like them, which can still be drawn."""
        if not outputs.keys:
            # Without grouping keys there is one row, even if nothing matches.
            self._numbers[rank([])], self.known = 0, [()]

    @property
    def size(self) -> int:
        """About how many bytes this holds."""
        arrays = [
            a for each in (self.drawn, self.heavy) for a in chain(each[:3], *each.values.values())
        ]
        return sum(each.nbytes for each in arrays) + _BYTES_A_GROUP * len(self.known)

    def values_of(self, known: Known, groups: Ints) -> list[Any]:
        """Returns a known value for each of the groups, or None for a group that has no row."""
        rows = (self.known[group] for group in groups.tolist())
        return [row[known.value] if row else None for row in rows]

    def kinds(self, tallies: Iterable[int]) -> Ints:
        """Says for each group whether a sum of these tallies is an integer, as `Band.kind` does."""
        wanted = set(tallies)
        counts = all(self.outputs.tallies[each].kind in ("count", "distinct") for each in wanted)
        found = np.full(len(self.known), WHOLE if counts else SEEMS_WHOLE)
        found[[group for group, tally in self._fractional if tally in wanted]] = FLOAT
        return found

    def plus(
        self, parts: Iterable[tuple[Ints, list[GroupRows]]], examples: Ints | None = None
    ) -> Self:
        """Adds some queries' rows. Each query comes with the number of each of its draws. If they
        are the rows of the heavy anchors, the `examples` among those are given."""
        added = copy.copy(self)
        added._numbers, added.known = self._numbers.copy(), self.known.copy()
        added._fractional = self._fractional.copy()
        rows = [(numbers[each.draws], each) for numbers, some in parts for each in some]
        # The numbers of the groups must not depend on how the draws were divided among queries.
        keys = [rank(each.key) for _, each in rows]
        for at in sorted(
            range(len(rows)), key=lambda at: (rows[at][0].min(initial=2**62), keys[at])
        ):
            number = added._numbers.setdefault(keys[at], len(added.known))
            if number == len(added.known) or not added.known[number]:
                added.known[number : number + 1] = [rows[at][1].known]
        groups = ints([added._numbers[key] for key in keys]).repeat([len(d) for d, _ in rows])
        draws = np.concatenate([NO_INTS, *(draws for draws, _ in rows)])
        entries = added._entries(groups, draws, [each for _, each in rows])
        if examples is not None:
            added.heavy, added.examples = self.heavy.plus(entries), examples
        else:
            added.drawn = self.drawn.plus(entries)
        return added

    def _entries(self, groups: Ints, draws: Ints, rows: list[GroupRows]) -> Entries:
        sums, values = np.zeros((len(groups), len(self.outputs.tallies))), {}
        for at, tally in enumerate(self.outputs.tallies):
            column = [value for each in rows for value in each.tallies[at]]
            if tally.kind != "values":
                sums[:, at] = self._floats(at, groups, column)
                continue
            owners = np.arange(len(groups)).repeat([len(pairs) for pairs in column])
            given = [value for pairs in column for value, _ in pairs]
            weights = np.array([weight for pairs in column for _, weight in pairs], float)
            numbers = self._floats(at, groups[owners], given)
            values[at] = Weighted(groups[owners], draws[owners], numbers, weights)
            sums[:, at] = np.bincount(owners, weights, len(groups))
        return Entries(groups, draws, sums, values)

    def _floats(self, tally: int, groups: Ints, values: list[Any]) -> Floats:
        kinds = set(map(type, values))
        if not kinds <= {int, float}:
            raise not_a_number(next(value for value in values if type(value) not in (int, float)))
        if float in kinds:
            fractional = groups[[type(value) is float for value in values]]
            self._fractional |= {(group, tally) for group in set(fractional.tolist())}
        numbers = np.array(values, float)
        if not (abs(numbers) < 1e100).all():
            raise NotFiniteError
        return numbers


def not_a_number(value: object) -> AssumptionError:
    return AssumptionError(
        f"only numbers can be estimated, but an aggregated column has a {type(value).__name__}."
        + " Aggregate a part of it, such as `.seconds` or `.days`." * hasattr(value, "months")
    )
