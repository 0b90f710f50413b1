"""The oracle over arrays in memory."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from functools import partial
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from asyncsample import checks
from asyncsample.arrays import Ints, Objects, all_missing, distinct, objects
from asyncsample.convert.temporal import from_numpy
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.oracles.memory.inspector import MemoryInspector
from asyncsample.oracles.memory.nodes import Joins, MemoryNodes
from asyncsample.oracles.naming import names
from asyncsample.oracles.protocol import Oracle, Shortcuts, Survey, share_tables
from asyncsample.oracles.selection import Selection, defining
from asyncsample.oracles.splits.part import Part, split
from asyncsample.runtime.tasks import Computation

T = TypeVar("T")
Function: TypeAlias = Callable[[EdgeBatch], Any]

_LOOKED_AT = 10_000


class MemoryOracle(Oracle):
    """A graph given as two integer arrays, which are copied. An edge's id is its position.

    `types` gives each edge's type ("EDGE" without it), `properties` maps a name to one value an
    edge, and `labels` maps a label to the ids of the nodes that have it. `node_properties` maps a
    name to one value a node.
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
        self._sources = _node_ids("sources", sources)
        self._targets = _node_ids("targets", targets)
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
            column = _column("types", types, size)
            codes = {name: code for code, name in enumerate(checks.names("types", set(column)))}
            self._type_names = objects(list(codes))
            self._type_codes = np.array([codes[name] for name in column], np.uint32)
        self._properties = {
            name: _column(f"the property {name!r}", values, size)
            for name, values in (properties or {}).items()
        }
        self._labels = {
            label: distinct(_node_ids(f"the label {label!r}", nodes))
            for label, nodes in (labels or {}).items()
        }
        self._node_properties = {
            name: _column(f"the node property {name!r}", values, self._node_count, "nodes")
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
        """A narrower view. Edges keep their ids. `where` is Cypher, so it is refused here."""
        if where is not None:
            raise ValueError("where is Cypher, which a MemoryOracle cannot run")
        view = copy.copy(self)
        view._select(self._selection.narrowed(types, source_label, target_label, None, parameters))
        return view

    def computing(
        self, expressions: Mapping[str, Function], *, parameters: Mapping[str, Any] | None = None
    ) -> Self:
        """A view with more properties. In place of Cypher, each is a function that takes an
        `EdgeBatch` with the stored properties of its edges and their ends, and gives a value for
        each edge."""
        view = copy.copy(self)
        view._computed = defining(self._computed, expressions, _function)
        view._selection = self._selection.computing({}, parameters)
        share_tables(self, view)
        return view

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
        """As `Oracle.split`. The parts have `matching` and `computing` too."""
        return split(self, shares, seed, key)

    async def aclose(self) -> None:
        """Does nothing. It is here so that this can stand in for a `Neo4jOracle`."""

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
                return _column(f"the computed property {name!r}", values, len(ids))
            return (
                self._properties[name][ids] if name in self._properties else np.full(len(ids), None)
            )

        def of_nodes(names: Sequence[str], nodes: Ints) -> dict[str, Objects]:
            stored = self._node_properties
            return {n: stored[n][nodes] if n in stored else np.full(len(ids), None) for n in names}

        return EdgeBatch(
            *ends,
            types,
            {name: read(name) for name in fields.properties},
            of_nodes(fields.source_properties, ends[1]),
            of_nodes(fields.target_properties, ends[2]),
            *(column.astype(str).astype(object) for column in ends if fields.element_ids),
        )

    async def _spans(self, nodes: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        """Where each node's list starts among all the lists, and its length."""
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

    def __asyncsample_shortcuts__(self) -> Shortcuts:
        async def property_names(ask: object) -> list[str]:
            return [*self._properties, *self._computed]

        async def indexed(ask: object, build: Callable[[Ints], T]) -> T:
            ends, kept = (self._sources, self._targets), self._matching
            return await self._once(build, 4 * len(kept), lambda: build(np.array(ends)[:, kept]))

        async def hints(properties: Sequence[str], nothing_matches: bool) -> list[str]:
            keys = [*self._properties, *self._computed, *self._node_properties]
            there = names.Names(self._type_names.tolist(), self._labels, keys)
            return list(names.complaints(names.used_by(self._selection, properties), there))

        # A subclass may show another graph than its parent stores.
        known = Shortcuts(selection=self._selection, origin=self._sources)
        if type(self) is not MemoryOracle:
            return known
        types = self._selection.types
        inspector = MemoryInspector(
            self,
            self._selection.whole,
            self._type_names.tolist() if types is None else list(types),
            self._properties,
            self._labels,
            self._node_properties,
        )
        answers: dict[str, Any] = {"property_names": property_names, "indexed": indexed}
        joins = partial(self._once, Joins, 4 * len(self._sources), self._joins)
        labels = self._selection.source_labels, self._selection.target_labels
        nodes = MemoryNodes(labels, self._node_count, self._labels, joins)
        return known._replace(
            answers=answers, hints=hints, owners=self._owners, inspector=inspector, nodes=nodes
        )

    async def _owners(self, wanted: Sequence[names.Read], ids: Ints) -> dict[str, set[str]]:
        ids = np.append(np.flatnonzero(self._matching)[:_LOOKED_AT], ids[:_LOOKED_AT])
        stored = self._properties, self._node_properties, self._node_properties
        rows = ids, self._sources[ids], self._targets[ids]
        return {
            owner: {name for name, values in columns.items() if not all_missing(values[at])}
            for owner, columns, at in zip(names.OWNERS, stored, rows, strict=True)
        }

    def _joins(self) -> Joins:
        ids = np.flatnonzero(self._matching)
        return Joins.of(ids, self._sources[ids], self._targets[ids])

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_built": {}}

    def __repr__(self) -> str:
        return f"<MemoryOracle of {self._survey.matches:,} edges: {self._selection}>"


def _function(name: str, value: object) -> Function:
    if not callable(value):
        raise ValueError(
            f"the expression for {name!r} must be a function of an EdgeBatch, since a MemoryOracle "
            'cannot run Cypher. For example: lambda edges: edges.properties["dist"] * 1.609'
        )
    return value


def _node_ids(name: str, values: ArrayLike) -> Ints:
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not {array.ndim}")
    ids = array.astype(np.int64)
    if ids.min(initial=0) < 0:
        raise ValueError(f"{name} must hold node ids from 0 to 2**63 - 1")
    return ids


def _column(
    name: str, values: Sequence[Any] | NDArray[Any], size: int, of: str = "edges"
) -> Objects:
    if isinstance(values, str) or not isinstance(values, Sized) or len(values) != size:
        raise ValueError(f"{name} must have one value for each of the {size:,} {of}")
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        # `tolist` would turn nanoseconds into plain integers.
        return objects([from_numpy(value) for value in values])
    return objects(values.tolist() if isinstance(values, np.ndarray) else values)
