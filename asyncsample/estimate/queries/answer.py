"""The result of `estimate.query`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, overload

from asyncsample.convert import notebook
from asyncsample.convert.plain import as_shown, plain
from asyncsample.estimate.result import Dated, Estimate, dated, in_brief

if TYPE_CHECKING:
    import pandas

_IN_A_REPR = 5

_RESTS_ON = {
    "asymptotic": "The intervals are asymptotic: they assume that no node or relationship with a "
    "large part of the answer was missed, both by the draws and by the search for hubs.",
    "finite-sample": "The intervals are finite-sample: they assume nothing about the graph.",
}


class Answer(Dated, Sequence[Mapping[str, Any]]):
    """The rows of a query, as `estimate.query` returns them.

    Each row maps the name of each column to its value. A grouping key has its plain value, and a
    column that is computed from aggregates has an `Estimate`. In an exact answer, such a column is
    None wherever Cypher gives null. Without ORDER BY, the largest group of a sample comes first.

    The confidence is for the whole answer: with that probability, all the intervals and the bound
    `unseen` are right at once. An answer cannot be changed, and it can be pickled.

    Example:
        answer = await estimate.query(
            graph, "MATCH (a)-[:route]->()-[:route]->() RETURN a.country AS country, count(*) AS n"
        )
        for row in answer:
            print(row["country"], row["n"].value, row["n"].low, row["n"].high)
    """

    def __init__(
        self,
        columns: Mapping[str, bool],
        rows: Iterable[Sequence[Any]],
        samples: int,
        converged: bool,
        unseen: float,
        guarantee: str,
    ) -> None:
        """`columns` says for each name whether its column is estimated."""
        self._columns = dict(columns)
        self._rows = [tuple(row) for row in rows]
        self._samples = samples
        self._converged = converged
        self._unseen = unseen
        self._guarantee = guarantee

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns, which are there even if no row is."""
        return tuple(self._columns)

    @property
    def samples(self) -> int:
        """How many draws the answer rests on, or how many came before the exact query."""
        return self._samples

    @property
    def converged(self) -> bool:
        """Whether every row that matters is as precise as was asked.

        With a LIMIT, all the rows matter. Otherwise those do that have `min_share` of the matches.
        """
        return self._converged

    @property
    def unseen(self) -> float:
        """The largest share of the matches that can be in groups which no draw has met.

        It is 0 if the answer is exact, or if the query has no grouping key.
        """
        return self._unseen

    @overload
    def __getitem__(self, index: int) -> Mapping[str, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> list[Mapping[str, Any]]: ...
    def __getitem__(self, index: int | slice) -> Mapping[str, Any] | list[Mapping[str, Any]]:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        if isinstance(index, str):
            raise TypeError(f"an answer is a sequence of rows, so write answer[0][{index!r}]")
        cells = (dated(c, self.age) if isinstance(c, Estimate) else c for c in self._rows[index])
        return dict(zip(self._columns, cells, strict=True))

    def __len__(self) -> int:
        return len(self._rows)

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if isinstance(other, Answer) else NotImplemented

    __hash__ = None  # type: ignore[assignment]

    def to_dict(self) -> dict[str, Any]:
        """Return the answer as a dictionary that strict JSON takes.

        It has `columns`, `rows`, `samples`, `converged` and `unseen`. Each row is a dictionary, in
        which an estimate has the six fields of `Estimate.to_dict()`. Other values are written as
        `Edge.to_dict()` writes them.

        Example:
            json.dumps(answer.to_dict(), allow_nan=False)
        """
        rows = (
            [c.to_dict() if isinstance(c, Estimate) else plain(c) for c in row]
            for row in self._rows
        )
        return {
            "columns": list(self._columns),
            "rows": [dict(zip(self._columns, row, strict=True)) for row in rows],
            "samples": self._samples,
            "converged": self._converged,
            "unseen": self._unseen,
        }

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a data frame with the query's columns, in which an estimate is its value.

        An estimated column `n` is followed by `n.low` and `n.high`, the ends of its interval.

        Raises:
            ModuleNotFoundError: If the `pandas` extra is not installed.

        Example:
            answer.to_pandas().plot.bar(x="country", y="n")
        """
        from asyncsample.convert.frames import from_columns

        return from_columns(flat_columns(self, ("low", "high")))

    def __repr__(self) -> str:
        shown = [
            "{" + ", ".join(f"{name}: {_brief(cell)}" for name, cell in row.items()) + "}"
            for row in self[:_IN_A_REPR]
        ]
        more = [f"and {len(self) - len(shown):,} more"] if len(self) > len(shown) else []
        return f"<Answer: {', '.join(shown + more) or 'no rows'}>"

    def _repr_html_(self) -> str:
        notes = [footnote(self), *([] if is_exact(self) else [rests_on(self)])]
        table = notebook.table(self._columns, shown_rows(self), len(self), "row")
        return table + "".join(map(notebook.note, notes))


def is_exact(answer: Answer) -> bool:
    return answer._guarantee == "exact"


def rests_on(answer: Answer) -> str:
    """Say in words what a sampled answer's intervals assume."""
    return _RESTS_ON[answer._guarantee]


def estimated_columns(answer: Answer) -> list[str]:
    return [name for name, estimated in answer._columns.items() if estimated]


def flat_columns(
    answer: Answer, fields: Sequence[str], *, for_files: bool = False
) -> dict[str, list[Any]]:
    """Return the columns, with each estimate as its value and then a column for each of `fields`.

    A file has None for a number that is not finite. It also has the column `unseen`, because
    nothing else in it would say that groups may be missing.
    """
    found: dict[str, list[Any]] = {}

    def add(name: str, cells: list[Any]) -> None:
        while name in answer._columns or name in found:
            name += "_"
        found[name] = cells

    for at, (name, estimated) in enumerate(answer._columns.items()):
        found[name] = cells = [row[at] for row in answer._rows]
        if estimated:
            as_dict = Estimate.to_dict if for_files else asdict
            parts: list[dict[str, Any]] = [{} if c is None else as_dict(c) for c in cells]
            found[name] = [each.get("value") for each in parts]
            for field in fields:
                add(f"{name}.{field}", [each.get(field) for each in parts])
    if for_files:
        add("unseen", [answer.unseen] * len(answer))
    return found


def shown_rows(answer: Answer) -> Iterator[list[str]]:
    """Yield each row's cells as a person reads them."""
    for row in answer._rows:
        yield [in_brief(cell) if isinstance(cell, Estimate) else as_shown(cell) for cell in row]


def footnote(answer: Answer) -> str:
    """Say in words what the answer rests on, and how much it may have missed."""
    if is_exact(answer):
        return "Exact: here a sample could not do better than the query itself."
    text = f"From {answer.samples:,} draws{'' if answer.converged else ', not converged'}."
    unseen = f" Groups that were not met hold at most {100 * answer.unseen:.3g}% of the matches."
    return text + (unseen if answer.unseen else "")


def _brief(cell: Any) -> str:
    return in_brief(cell) if isinstance(cell, Estimate) else repr(cell)
