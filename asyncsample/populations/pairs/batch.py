"""What a stream of non-edges yields: single pairs, and batches of them as columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from asyncsample.arrays import Ints
from asyncsample.batches import Columnar, rows_of
from asyncsample.convert.columns import Columns


class NonEdge(NamedTuple):
    """The ids of two nodes that no edge joins, as `sample_non_edges` yields them."""

    source: int
    target: int

    def to_dict(self) -> dict[str, int]:
        """Returns the pair as a dictionary with the keys "source" and "target"."""
        return self._asdict()


@dataclass(frozen=True, eq=False, repr=False)
class NonEdgeBatch(Columnar):
    """Non-edges as two int64 arrays, `sources` and `targets`. Iterating gives the pairs.

    batch = await sample_non_edges(graph, 1_000).collect()
    pairs = np.stack([batch.sources, batch.targets])
    """

    _noun = "pair"

    sources: Ints
    targets: Ints

    def __len__(self) -> int:
        return len(self.sources)

    def __iter__(self) -> Iterator[NonEdge]:
        return rows_of(self, NonEdge)

    def _flat(self) -> Columns:
        return {"source": self.sources, "target": self.targets}
