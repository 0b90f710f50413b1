"""Answers to a profile's questions about a graph in memory."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, cast

from asyncsample.arrays import Ints, Objects, ints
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
from asyncsample.oracles.memory.arrays import Arrays
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import Selection
from asyncsample.runtime.tasks import compute


class MemoryInspector(Inspector):
    def __init__(self, oracle: Oracle, selection: Selection, graph: Arrays) -> None:
        self.whole = selection.whole
        self._oracle, self._types, self._graph = oracle, selection.types, graph

    async def types(self) -> list[str]:
        return self._graph.types if self._types is None else list(self._types)

    async def labels(self) -> list[str]:
        return list(self._graph.members)

    async def property_names(self) -> list[str]:
        return [*self._graph.properties, *self._graph.node_properties]

    async def indexes(self) -> tuple[Index, ...]:
        return ()

    async def constraints(self) -> tuple[Constraint, ...]:
        return ()

    async def totals(self, types: Sequence[str]) -> list[int]:
        views = (cast(Any, self._oracle).matching(types=[name]) for name in types)
        return [(await view.survey()).matches for view in views]

    async def edge_shapes(self, ids: Ints) -> Shaped:
        batch = await self._oracle.edges(ids, Fields())

        def work() -> Shaped:
            ends = self._graph.labels_of(batch.sources), self._graph.labels_of(batch.targets)
            shapes = []
            for id_, name, *labels in zip(batch.ids, batch.types, *ends, strict=True):
                shapes.append(Shape((name,), _typed(self._graph.properties, id_), *labels))
            return _by_shape(shapes, batch.ids)

        return await compute(50 * len(batch), work)

    async def node_shapes(self, labels: Sequence[str], ids: Ints) -> Shaped:
        def work() -> Shaped:
            wanted, owners = set(labels), zip(ids.tolist(), self._graph.labels_of(ids), strict=True)
            found = [Shape(own, _typed(self._graph.node_properties, id_)) for id_, own in owners]
            return [each for each in _by_shape(found, ids) if wanted.intersection(each[0].owners)]

        return await compute(20 * len(ids), work)

    async def examples(self, of_nodes: bool, wanted: list[tuple[int, str, str]]) -> list[Any]:
        def shown(kind: str, value: Any) -> Any:
            if not kind.startswith("LIST"):
                return example(kind, len(value) if kind == "STRING" else None, value)
            return example(kind, len(value), list(value))

        columns = self._graph.node_properties if of_nodes else self._graph.properties
        return [shown(kind, unwrapped(columns[name][id_])) for id_, name, kind in wanted]

    async def tallies(self, of_nodes: bool, questions: Sequence[Question]) -> list[Tally]:
        def work() -> list[Tally]:
            return [
                _tally(number, column, stored[column.name][ids].tolist())
                for number, (ids, columns) in enumerate(questions)
                for column in columns
            ]

        stored = self._graph.node_properties if of_nodes else self._graph.properties
        return await compute(sum(20 * len(q.ids) * len(q.columns) for q in questions), work)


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
