"""The result of an estimator that was given `by`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple, fields
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias

from asyncsample.convert import notebook
from asyncsample.convert.plain import plain
from asyncsample.estimate.keys import as_shown, as_sought
from asyncsample.estimate.result import Dated, Estimate, caveat, dated, in_brief, rounded

if TYPE_CHECKING:
    import pandas

By: TypeAlias = str | tuple[str, ...]
"""What the groups are by. With a tuple of names, each key is a tuple with a part for each name."""

_IN_A_REPR = 5


class Groups(Dated, Mapping[Any, Estimate]):
    """A read-only mapping from each value of a property to the `Estimate` for that group.

    An estimator returns it when it is given `by`. The groups are in order of size, the largest
    first. The key None stands for the edges or nodes that lack the property, and a list becomes a
    tuple. If the groups are by several names, each key is a tuple with one part for each name. A
    date or time can be looked up by the driver's class or by Python's.

    The confidence is for the whole result: with that probability, all the intervals and the bound
    `unseen` are right at once.

    Raises:
        KeyError: On looking up a group that the draws did not meet. Such a group may still exist,
            unless `unseen` is 0.

    Example:
        groups = await estimate.mean(graph, "dist", by="airline")
        for airline, found in groups.items():
            print(airline, found.value)
    """

    def __init__(
        self,
        by: By,
        numbers: Mapping[Any, int],
        estimate: Callable[[int], Estimate],
        samples: int,
        converged: bool,
        unseen: float,
    ) -> None:
        self._by = by
        self._numbers = numbers
        # An interval can take a millisecond to compute, so a group's is computed when it is read.
        self._estimate = estimate
        self._samples = samples
        self._converged = converged
        self._unseen = unseen

    @property
    def samples(self) -> int:
        """How many draws were made, in all groups together."""
        return self._samples

    @property
    def converged(self) -> bool:
        """Whether each group with at least `min_share` of the draws is as precise as was asked."""
        return self._converged

    @property
    def unseen(self) -> float:
        """The largest share of the edges or nodes that can be in groups that no draw has met.

        It is 0 if the answer is exact.
        """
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

    def to_dict(self) -> dict[str, Any]:
        """Return the groups as a dictionary that strict JSON takes.

        It has `by`, `samples`, `converged`, `unseen`, and a list `groups`. Each item of that list
        is a group's `key` with the six fields of `Estimate.to_dict()`. Keys are written as
        `Edge.to_dict()` writes values: a date is ISO text, a tuple is a list, bytes are Base64, a
        point is a dictionary, and NaN is the text "NaN", since None is the missing key.

        Example:
            json.dumps(groups.to_dict(), allow_nan=False)
        """
        return {
            "by": plain(self._by),
            "groups": [{"key": plain(key), **each.to_dict()} for key, each in self.items()],
            "samples": int(self.samples),
            "converged": bool(self.converged),
            "unseen": float(self.unseen),
        }

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a data frame with a row for each group, and a column for each field of `Estimate`.

        The index holds the keys, with dates and times in Python's or pandas' own classes. Groups by
        several names get a `MultiIndex` with a level for each name. A missing value stays None
        there, which pandas cannot look up in a `MultiIndex`, so select such rows with `isna()`.

        Raises:
            ModuleNotFoundError: If the `pandas` extra is not installed.

        Example:
            groups.to_pandas().nlargest(5, "value")
        """
        from asyncsample.convert.frames import from_rows

        names = [field.name for field in fields(Estimate)]
        return from_rows(names, map(astuple, self.values()), (self._by, list(self)))

    def __repr__(self) -> str:
        shown = [f"{key!r}: {in_brief(self[key])}" for key in islice(self, _IN_A_REPR)]
        more = [f"and {len(self) - len(shown):,} more"] if len(self) > len(shown) else []
        return f"<Groups by {self._by!r}: {', '.join(shown + more) or 'none'}>"

    def _repr_html_(self) -> str:
        rows = (
            [*key_parts(self, key), *rounded(each), f"{each.samples:,}"]
            for key, each in self.items()
        )
        header = [*key_names(self), "value", "low", "high", "samples"]
        notes = filter(None, [summary(self), caveat_of(self)])
        return notebook.table(header, rows, len(self), "group") + "".join(map(notebook.note, notes))

    def __copy__(self) -> "Groups":
        """Copy the groups without computing every interval, as `__reduce__` would."""
        twin = object.__new__(Groups)
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        known = self._by, dict(self), self.samples, self.converged, self.unseen
        return known_groups, known, {"_age": self.age}


def known_groups(
    by: By, estimates: Mapping[Any, Estimate], samples: int, converged: bool, unseen: float
) -> Groups:
    """Build a `Groups` from finished estimates. Pickles name this function, so it must stay."""
    numbers = {as_shown(key): number for number, key in enumerate(estimates)}
    return Groups(by, numbers, list(estimates.values()).__getitem__, samples, converged, unseen)


def key_names(groups: Groups) -> tuple[str, ...]:
    """Return the names of the columns that the keys take in a table."""
    return (groups._by,) if isinstance(groups._by, str) else groups._by


def key_parts(groups: Groups, key: Any) -> tuple[Any, ...]:
    """Return a key's cell for each of `key_names`. Under one name, a tuple is a single cell."""
    return (key,) if isinstance(groups._by, str) else key


def caveat_of(groups: Groups, confidence: float = 0.95) -> str:
    """Say what asymptotic intervals assume, with the figure for the largest group."""
    if not groups:
        return ""
    return caveat(next(iter(groups.values())), confidence, "edges or nodes of the largest group")


def summary(groups: Groups) -> str:
    """Say in words how many draws the groups rest on, and how much they may have missed."""
    if not groups.unseen:
        return "Exact: here that was cheaper than sampling."
    return (
        f"From {groups.samples:,} draws{'' if groups.converged else ', not converged'}. Groups "
        f"that were not met hold at most {100 * groups.unseen:.3g}% of the view."
    )
