"""Answers to a profile's questions about a graph in memory."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, Objects, distinct, ints
from asyncsample.convert.kinds import cypher_type, unwrapped
from asyncsample.edges import Fields
from asyncsample.oracles.backend.shapes import (
    LONGEST_EXAMPLE,
    MOST_VALUES,
    ORDERED,
    Column,
    Constraint,
    Index,
    Inspector,
    Question,
    Shape,
    Shaped,
    Tally,
    example,
    rank,
)
from asyncsample.oracles.protocol import Oracle
from asyncsample.runtime.tasks import compute


@dataclass
class MemoryInspector(Inspector):
    oracle: Oracle
    whole: bool
    type_names: list[str]
    properties: Mapping[str, Objects]
    members: Mapping[str, Ints]
    """The nodes that have each label, distinct and ascending."""
    node_properties: Mapping[str, Objects]

    async def types(self) -> list[str]:
        return self.type_names

    async def labels(self) -> list[str]:
        return list(self.members)

    async def property_names(self) -> list[str]:
        return [*self.properties, *self.node_properties]

    async def indexes(self) -> tuple[Index, ...]:
        return ()

    async def constraints(self) -> tuple[Constraint, ...]:
        return ()

    async def totals(self, types: Sequence[str]) -> list[int]:
        views = (cast(Any, self.oracle).matching(types=[name]) for name in types)
        return [(await view.survey()).matches for view in views]

    async def edge_shapes(self, ids: Ints) -> Shaped:
        batch = await self.oracle.edges(ids, Fields())

        def work() -> Shaped:
            ends = self._labels_of(batch.sources), self._labels_of(batch.targets)
            shapes = []
            for id_, name, *labels in zip(batch.ids, batch.types, *ends, strict=True):
                shapes.append(Shape((name,), _typed(self.properties, id_), *labels))
            return _by_shape(shapes, batch.ids)

        return await compute(50 * len(batch), work)

    async def node_shapes(self, labels: Sequence[str], ids: Ints) -> Shaped:
        def work() -> Shaped:
            wanted, owners = set(labels), zip(ids.tolist(), self._labels_of(ids), strict=True)
            found = [Shape(own, _typed(self.node_properties, id_)) for id_, own in owners]
            return [each for each in _by_shape(found, ids) if wanted.intersection(each[0].owners)]

        return await compute(20 * len(ids), work)

    async def node_bound(self, labels: Sequence[str]) -> int:
        return max(int(self.members[label][-1:].max(initial=-1)) for label in labels) + 1

    async def first_nodes(self, labels: Sequence[str], limit: int) -> Ints:
        parts = [NO_INTS, *(self.members[label][:limit] for label in labels)]
        return await compute(sum(map(len, parts)), lambda: distinct(np.concatenate(parts)))

    async def examples(self, of_nodes: bool, wanted: list[tuple[int, str, str]]) -> list[Any]:
        def shown(kind: str, value: Any) -> Any:
            if not kind.startswith("LIST"):
                return example(kind, len(value) if kind == "STRING" else None, value)
            return example(kind, len(value), list(value))

        columns = self.node_properties if of_nodes else self.properties
        return [shown(kind, unwrapped(columns[name][id_])) for id_, name, kind in wanted]

    async def tallies(self, of_nodes: bool, questions: Sequence[Question]) -> list[Tally]:
        def work() -> list[Tally]:
            return [
                _tally(number, column, stored[column.name][ids].tolist())
                for number, (ids, columns) in enumerate(questions)
                for column in columns
            ]

        stored = self.node_properties if of_nodes else self.properties
        return await compute(sum(20 * len(q.ids) * len(q.columns) for q in questions), work)

    def _labels_of(self, nodes: Ints) -> list[tuple[str, ...]]:
        found: list[tuple[str, ...]] = [()] * len(nodes)
        for label, members in sorted(self.members.items()):
            has = members.searchsorted(nodes, "right") > members.searchsorted(nodes)
            for row in np.flatnonzero(has).tolist():
                found[row] += (label,)
        return found


def _typed(columns: Mapping[str, Objects], id_: int) -> tuple[tuple[str, str], ...]:
    present = ((name, columns[name][id_]) for name in sorted(columns))
    return tuple((name, cypher_type(value)) for name, value in present if value is not None)


def _tally(question: int, column: Column, stored: list[Any]) -> Tally:
    values = {at: value for at, value in enumerate(stored) if cypher_type(value) == column.kind}
    ordered = [v for v in values.values() if v == v] if column.kind in ORDERED else []
    ends = (min(ordered, key=rank), max(ordered, key=rank)) if ordered else None
    return Tally(question, column, ends, _counts(values) if column.counted else ())


def _counts(by_place: Mapping[int, Any]) -> list[tuple[Any, int, int]]:
    found: dict[Any, tuple[Any, int, int]] = {}
    for place, stored in by_place.items():
        value = unwrapped(stored)
        if isinstance(value, str) and len(value) > LONGEST_EXAMPLE:
            value = None
        key = value if value == value else "NaN"
        if key in found or len(found) <= MOST_VALUES:
            value, count, first = found.get(key, (value, 0, place))
            found[key] = value, count + 1, first
    return list(found.values())


def _by_shape(shapes: list[Shape], ids: Ints) -> Shaped:
    found: defaultdict[Shape, list[int]] = defaultdict(list)
    for shape, id_ in zip(shapes, ids.tolist(), strict=True):
        found[shape].append(id_)
    return [(shape, ints(some)) for shape, some in found.items()]
