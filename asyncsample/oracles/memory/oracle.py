"""The oracle over arrays in memory."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from asyncsample import checks
from asyncsample.arrays import Ints, Objects, distinct, objects
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.oracles.backend.base import Backend, Link, overrides_nothing, share_tables
from asyncsample.oracles.memory.arrays import Arrays
from asyncsample.oracles.memory.backend import MemoryBackend
from asyncsample.oracles.memory.columns import checked_column, node_ids, stored_column
from asyncsample.oracles.memory.language import checked_function, refuse_cypher
from asyncsample.oracles.node_view import NodeView, nodes_in
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import Selection, defining
from asyncsample.oracles.splits.part import Part, split, split_at
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.tasks import Computation

T = TypeVar("T")
Function: TypeAlias = Callable[[EdgeBatch], Any]


class MemoryOracle(Oracle):
    """A graph in memory, which can be sampled wherever a Neo4j database can. It suits tests.

    `sources` and `targets` are integer arrays with the two nodes of each edge, and they are copied.
    An edge's id is its position. Every id below `node_count` is a node, and by default that count
    is one more than the highest id in an edge.

    `types` gives each edge's type, which is "EDGE" without it. `properties` maps a name to one
    value for each edge, and `node_properties` maps a name to one value for each node. `labels` maps
    a label to the ids of the nodes that have it.

    Ids that are not integers raise `TypeError`. Negative ids, and arrays of the wrong length, raise
    `ValueError`.

    Example:
        graph = MemoryOracle([0, 0, 1], [1, 2, 2], properties={"dist": [5, 7, 2]})
        print(list(sample_edges(graph, 2, properties=["dist"])))
    """

    max_age = math.inf

    def __init__(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        *,
        node_count: int | None = None,
        types: Sequence[str] | NDArray[Any] | None = None,
        properties: Mapping[str, Sequence[Any] | NDArray[Any]] | None = None,
        labels: Mapping[str, ArrayLike] | None = None,
        node_properties: Mapping[str, Sequence[Any] | NDArray[Any]] | None = None,
    ) -> None:
        self._sources = node_ids("sources", sources)
        self._targets = node_ids("targets", targets)
        size = len(self._sources)
        if len(self._targets) != size:
            raise ValueError(f"there are {size:,} sources but {len(self._targets):,} targets")
        needed = int(max(self._sources.max(initial=-1), self._targets.max(initial=-1))) + 1
        self._node_count = (
            needed if node_count is None else checks.integer("node_count", node_count, needed)
        )
        if types is None:
            self._type_names = objects(["EDGE"] if size else [])
            self._type_codes = np.zeros(size, np.uint8)
        else:
            column = checked_column("types", types, size)
            codes = {name: code for code, name in enumerate(checks.names("types", set(column)))}
            self._type_names = objects(list(codes))
            self._type_codes = np.array([codes[name] for name in column], np.uint32)
        self._properties = {
            name: checked_column(f"the property {name!r}", values, size)
            for name, values in (properties or {}).items()
        }
        self._labels = {
            label: distinct(node_ids(f"the label {label!r}", nodes))
            for label, nodes in (labels or {}).items()
        }
        self._node_properties = {
            name: checked_column(f"the node property {name!r}", values, self._node_count, "nodes")
            for name, values in (node_properties or {}).items()
        }
        self._computed: dict[str, Function] = {}
        self._select(Selection())

    def matching(
        self,
        *,
        types: Iterable[str] | None = None,
        source_label: str | None = None,
        target_label: str | None = None,
        where: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> Self:
        """Returns a view of the edges that have one of the `types`, and whose ends have the labels.

        The edges keep their ids. `where` is Cypher, which cannot run here, so it raises
        `ValueError`.

        Example:
            routes = graph.matching(types=["route"], source_label="airport")
        """
        if where is not None:
            refuse_cypher()
        view = copy.copy(self)
        view._select(self._selection.narrowed(types, source_label, target_label, None, parameters))
        return view

    def computing(
        self, expressions: Mapping[str, Function], *, parameters: Mapping[str, Any] | None = None
    ) -> Self:
        """Returns a view whose edges have more properties.

        In place of Cypher, each expression is a function. It takes an `EdgeBatch` with the stored
        properties of the edges and their ends, and gives a value for each edge. Anything but a
        function raises `ValueError`.

        Example:
            graph.computing({"km": lambda edges: edges.properties["dist"] * 1.609})
        """
        view = copy.copy(self)
        view._computed = defining(self._computed, expressions, checked_function)
        view._selection = self._selection.computing({}, parameters)
        share_tables(self, view)
        return view

    def nodes(
        self,
        label: str | None = None,
        *,
        where: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> NodeView:
        """Returns a view of the nodes that have `label`, or of all the nodes.

        `ValueError` is raised for a `where`, which is Cypher, on a view that `matching` has
        narrowed, and if a label names a node at or above `node_count`.

        Example:
            print(estimate.count(graph.nodes("airport")).result())
        """
        for name, members in self._labels.items():
            if len(members) and members[-1] >= self._node_count:
                raise ValueError(
                    f"the label {name!r} is on the node {members[-1]}, but the graph has only "
                    f"{self._node_count:,} nodes. Give MemoryOracle a node_count that covers it."
                )
        return nodes_in(self, label, where, parameters)

    def _select(self, selection: Selection) -> None:
        self._selection = selection
        self._built: dict[object, Computation[Any]] = {}
        # As in Neo4j, types narrow the nodes' lists, while labels reject after the draw.
        wanted = [selection.types is None or name in selection.types for name in self._type_names]
        self._listed = np.array(wanted, bool)[self._type_codes]
        self._matching = self._listed.copy()
        for ends, labels in (
            (self._sources, selection.source_labels),
            (self._targets, selection.target_labels),
        ):
            for label in labels:
                self._matching &= np.isin(ends, self._labels.get(label, []))
        self._survey = Survey(
            node_count=self._node_count,
            edge_count=int(np.count_nonzero(self._listed)),
            id_range=range(len(self._sources)),
            filtered=selection.filtered,
            match_count=int(np.count_nonzero(self._matching)),
            why_empty=selection.why_empty(len(self._sources), self._type_names, self._labels),
        )

    def split(
        self, shares: Mapping[str, float], *, seed: int, key: str | None = None
    ) -> dict[str, Part]:
        return split(self, shares, seed, key)

    def split_at(self, name: str, ends: Mapping[str, Any]) -> dict[str, Part]:
        return split_at(self, name, ends)

    async def aclose(self) -> None:
        """Does nothing. It exists so that a `MemoryOracle` can stand in for a `Neo4jOracle`."""

    async def survey(self) -> Survey:
        return self._survey

    async def node_bound(self) -> int:
        return self._node_count

    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        return (await self._spans(nodes, True))[1], (await self._spans(nodes, False))[1]

    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        starts, lengths = await self._spans(nodes, outgoing)
        found = indices < lengths
        ids, far = np.full((2, len(nodes)), -1)
        _, lists = await self._lists(outgoing)
        ids[found] = lists[(starts + indices)[found]]
        far[found] = (self._targets if outgoing else self._sources)[ids[found]]
        return ids, far

    async def edges(self, ids: Ints, fields: Fields) -> EdgeBatch:
        ids = ids[(ids >= 0) & (ids < len(self._sources))]
        ids = ids[self._matching[ids]]
        ends = ids, self._sources[ids], self._targets[ids]

        types = self._type_names[self._type_codes[ids]]

        def read(name: str) -> Objects:
            if name in self._computed and len(ids):
                stored = {name: values[ids] for name, values in self._properties.items()}
                sources, targets = (of_nodes([*self._node_properties], each) for each in ends[1:])
                values = self._computed[name](EdgeBatch(*ends, types, stored, sources, targets))
                return checked_column(f"the computed property {name!r}", values, len(ids))
            return stored_column(self._properties, name, ids)

        def of_nodes(names: Sequence[str], nodes: Ints) -> dict[str, Objects]:
            return {name: stored_column(self._node_properties, name, nodes) for name in names}

        return EdgeBatch(
            *ends,
            types,
            {name: read(name) for name in fields.properties},
            of_nodes(fields.source_properties, ends[1]),
            of_nodes(fields.target_properties, ends[2]),
            *(column.astype(str).astype(object) for column in ends if fields.element_ids),
        )

    async def _spans(self, nodes: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        """Returns where each node's list starts among all the lists, and its length."""
        offsets, _ = await self._lists(outgoing)
        starts = offsets.take(nodes, mode="clip")
        return starts, offsets.take(nodes + 1, mode="clip") - starts

    async def _lists(self, outgoing: bool) -> tuple[Ints, Ints]:
        def sort() -> tuple[Ints, Ints]:
            ids = np.flatnonzero(self._listed)
            owners = (self._sources if outgoing else self._targets)[ids]
            offsets = np.bincount(owners + 1, minlength=self._node_count + 1).cumsum()
            return offsets, ids[owners.argsort(kind="stable")]

        return await self._once(outgoing, len(self._sources) + self._node_count, sort)

    async def _once(self, key: object, size: int, build: Callable[[], T]) -> T:
        built: T = await self._built.setdefault(key, Computation(size, build)).result()
        return built

    def __asyncsample_backend__(self) -> Backend:
        link = Link(origin=self._sources)
        if not overrides_nothing(self, MemoryOracle):
            return Backend(self, link, self._selection)
        graph = Arrays(
            self._sources,
            self._targets,
            self._matching,
            self._type_names.tolist(),
            self._properties,
            self._computed,
            self._node_count,
            self._labels,
            self._node_properties,
            self._once,
        )
        return MemoryBackend(self, link, self._selection, graph)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_built": {}}

    def __repr__(self) -> str:
        return f"<MemoryOracle of {self._survey.matches:,} edges: {self._selection}>"
