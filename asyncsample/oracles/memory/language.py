"""The names in a graph in memory. Its expressions are Python functions."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from asyncsample.arrays import Ints, all_missing
from asyncsample.oracles.backend.language import LabelCounts, Language
from asyncsample.oracles.memory.arrays import Arrays
from asyncsample.oracles.naming.derived import Derivation
from asyncsample.oracles.naming.names import Names, Read, complaints, used_by
from asyncsample.oracles.selection import Criteria, NodeSelection, Selection
from asyncsample.runtime.replay import Replay

_LOOKED_AT = 10_000


class MemoryLanguage(Language):
    has_names = computes = True
    selection: Criteria

    def __init__(self, selection: Criteria, graph: Arrays) -> None:
        super().__init__(selection)
        self._graph = graph
        of_edges = isinstance(selection, Selection)
        self.computed = graph.computed if of_edges else selection.computed
        self._readable = [
            *(graph.properties if of_edges else graph.node_properties),
            *self.computed,
        ]

    def derive(self, name: str, meaning: Derivation, may_be_stored: bool) -> Any:
        graph, (variable, own) = self._graph, meaning
        if variable == self.selection.subject and own in self.computed:
            return self.computed[own or ""]

        def values(batch: Any) -> Any:
            ids = getattr(batch, {"source": "sources", "target": "targets"}.get(variable, "ids"))
            if own is None:
                return batch.types if variable == "edge" else list(map(list, graph.labels_of(ids)))
            stored = graph.properties if variable == "edge" else graph.node_properties
            return stored[own][ids] if own in stored else [None] * len(ids)

        return values

    def expression(self, name: str, expression: Any) -> Any:
        return checked_function(name, expression, self.selection.subject)

    def predicate(self, where: str) -> str:
        refuse_cypher()

    async def property_names(self, replay: Replay, variable: str | None = None) -> list[str]:
        of_an_end = variable in ("source", "target")
        return list(self._graph.node_properties) if of_an_end else self._readable

    async def hints(self, properties: Sequence[str], nothing_matches: bool) -> list[str]:
        graph = self._graph
        known = Names(graph.types, graph.members, [*self._readable, *graph.node_properties])
        return list(complaints(used_by(self.selection, properties), known))

    async def owners(self, wanted: Sequence[Read], ids: Ints) -> dict[str, set[str]]:
        graph = self._graph
        if isinstance(self.selection, NodeSelection):
            nodes = np.arange(graph.node_count)
            nodes = nodes[graph.have(self.selection.required, nodes)][:_LOOKED_AT]
            own, nodes = graph.node_properties, np.append(nodes, ids[:_LOOKED_AT])
            return {"node": {name for name in own if not all_missing(own[name][nodes])}}
        ids = np.append(np.flatnonzero(graph.matching)[:_LOOKED_AT], ids[:_LOOKED_AT])
        stored = graph.properties, graph.node_properties, graph.node_properties
        rows = ids, graph.sources[ids], graph.targets[ids]
        return {
            owner: {name for name, values in columns.items() if not all_missing(values[at])}
            for owner, columns, at in zip(Selection.variables, stored, rows, strict=True)
        }

    async def label_counts(self) -> LabelCounts | None:
        graph = self._graph

        def count() -> LabelCounts:
            ends = graph.sources[graph.matching], graph.targets[graph.matching]
            degrees = [np.bincount(each, minlength=graph.node_count) for each in ends]
            members = {label: n[n < graph.node_count] for label, n in graph.members.items()}
            by_label = {
                label: [len(nodes), *(int(each[nodes].sum()) for each in degrees)]
                for label, nodes in members.items()
            }
            return LabelCounts(graph.node_count, len(ends[0]), by_label)

        size = len(graph.sources) + graph.node_count
        return await graph.once(LabelCounts, size, count) if graph.members else None


def refuse_cypher() -> NoReturn:
    raise ValueError("where is Cypher, which a MemoryOracle cannot run")


def checked_function(name: str, value: object, item: str = "edge") -> Callable[[Any], Any]:
    if not callable(value):
        raise ValueError(
            f"the expression for {name!r} must be a function of a batch of {item}s, since a "
            f"MemoryOracle cannot run Cypher. For example: lambda {item}s: "
            f'{item}s.properties["dist"] * 1.609'
        )
    return value
