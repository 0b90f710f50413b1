"""What a stream of a query's rows yields in batches."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from asyncsample.arrays import Objects, objects
from asyncsample.batches import Columnar, ReadOnly
from asyncsample.convert.columns import Columns
from asyncsample.convert.schema import Schema


@dataclass(frozen=True, eq=False, repr=False)
class MatchBatch(Columnar):
    """Sampled rows of a query, as columns of one length.

    `columns` maps each column's name to an object array. Iterating over a batch gives the rows,
    each as a read-only mapping from those names to values.

    Example:
        batch = await sample_matches(graph, "MATCH (a)-->(b) RETURN a.code, b.code", 9).collect()
        print(batch.columns["a.code"], batch.to_pandas())
    """

    _noun = "row"

    columns: Mapping[str, Objects]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __iter__(self) -> Iterator[Mapping[str, Any]]:
        rows = zip(*(values.tolist() for values in self.columns.values()), strict=True)
        return (ReadOnly(zip(self.columns, row, strict=True)) for row in rows)

    def _flat(self) -> Columns:
        return self.columns

    @classmethod
    def _new_schema(cls) -> Schema:
        return Schema(fixed=())


def batch_of(names: Iterable[str], rows: Sequence[Sequence[Any]]) -> MatchBatch:
    return MatchBatch({name: objects([row[at] for row in rows]) for at, name in enumerate(names)})
