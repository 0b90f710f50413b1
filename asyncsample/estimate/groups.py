"""The result of an estimator that was given `by`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple, fields
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

from asyncsample.convert import notebook
from asyncsample.estimate.keys import as_shown, as_sought
from asyncsample.estimate.result import Dated, Estimate, caveat, dated, rounded

if TYPE_CHECKING:
    import pandas

_IN_A_REPR = 5


class Groups(Dated, Mapping[Any, Estimate]):
    """An `Estimate` for each value of a property, the commonest first. None stands for a missing
    value, and a tuple for a list. All the intervals, and `unseen`, hold together."""

    def __init__(
        self,
        by: str,
        numbers: Mapping[Any, int],
        estimate: Callable[[int], Estimate],
        samples: int,
        converged: bool,
        unseen: float,
    ) -> None:
        self._by = by
        self._numbers = numbers
        # An interval can take a millisecond, so those of rare groups wait until they are read.
        self._estimate = estimate
        self._samples = samples
        self._converged = converged
        self._unseen = unseen

    @property
    def samples(self) -> int:
        return self._samples

    @property
    def converged(self) -> bool:
        """Whether every group with at least `min_share` of the edges has."""
        return self._converged

    @property
    def unseen(self) -> float:
        """At most this share of the edges is in groups that were not met."""
        return self._unseen

    def __getitem__(self, key: Any) -> Estimate:
        number = self._numbers.get(as_shown(key))
        if number is None:
            number = self._by_native_key.get(as_sought(key))
        if number is None:
            raise KeyError(key)
        return dated(self._estimate(number), self.age)

    @cached_property
    def _by_native_key(self) -> dict[Any, int]:
        return {as_sought(key): number for key, number in self._numbers.items()}

    def __iter__(self) -> Iterator[Any]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each group, indexed by its key. Needs the `pandas` extra."""
        from asyncsample.convert.frames import from_rows

        names = [field.name for field in fields(Estimate)]
        return from_rows(names, map(astuple, self.values()), (self._by, list(self)))

    def __repr__(self) -> str:
        shown = [f"{key!r}: {self[key].value:g}" for key in islice(self, _IN_A_REPR)]
        more = [f"and {len(self) - len(shown):,} more"] if len(self) > len(shown) else []
        return f"<Groups by {self._by!r}: {', '.join(shown + more) or 'none'}>"

    def _repr_html_(self) -> str:
        rows = ([key, *rounded(each), f"{each.samples:,}"] for key, each in self.items())
        header = [self._by, "value", "low", "high", "samples"]
        notes = filter(None, [summary(self), caveat_of(self)])
        return notebook.table(header, rows, len(self), "group") + "".join(map(notebook.note, notes))

    def __copy__(self) -> "Groups":
        """Unlike a pickle, a copy need not work out every group's interval."""
        twin = object.__new__(Groups)
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        known = self._by, dict(self), self.samples, self.converged, self.unseen
        return known_groups, known, {"_age": self.age}


def known_groups(
    by: str, estimates: Mapping[Any, Estimate], samples: int, converged: bool, unseen: float
) -> Groups:
    numbers = {as_shown(key): number for number, key in enumerate(estimates)}
    return Groups(by, numbers, list(estimates.values()).__getitem__, samples, converged, unseen)


def caveat_of(groups: Groups, confidence: float = 0.95) -> str:
    """What the intervals assume, with the figure for the commonest group."""
    if not groups:
        return ""
    return caveat(next(iter(groups.values())), confidence, "edges of the largest group")


def summary(groups: Groups) -> str:
    if not groups.unseen:
        return "Exact: here that was cheaper than sampling."
    return (
        f"From {groups.samples:,} draws{'' if groups.converged else ', not converged'}. Groups "
        f"that were not met hold at most {100 * groups.unseen:.3g}% of the edges."
    )
