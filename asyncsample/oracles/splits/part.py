"""A part of a split, as a view of any oracle.

Cypher has no hash function, so the pairs are told apart here, after their edges were read. To the
methods that is a filter like any other.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any, Self

import numpy as np

from asyncsample.arrays import NO_INTS, Bools, Ints, distinct
from asyncsample.batches import take
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.base import Backend, Keyed, backend_of, share_tables
from asyncsample.oracles.node_view import NodeView, nodes_in
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import NodeSelection
from asyncsample.oracles.splits.assignment import Share, divided
from asyncsample.oracles.splits.periods import Period, periods
from asyncsample.oracles.survey import Survey, packed_ids
from asyncsample.runtime.cache import Page
from asyncsample.runtime.limiter import LARGEST_QUERY
from asyncsample.runtime.tasks import compute
from asyncsample.runtime.waiting import pending

# A smaller part first finds its edges, and so reads no values for those of other parts.
_MOST = 0.5
# Hashing a key in Python takes as long as array work on so many items.
_A_KEY = 20


def split(graph: Oracle, shares: object, seed: object, key: object) -> "dict[str, Part]":
    return {share.name: Part(graph, (share,)) for share in divided(shares, seed, key)}


def split_at(graph: Oracle, name: object, ends: object) -> "dict[str, Part]":
    return {period.name: Part(graph, (period,)) for period in periods(name, ends)}


def common_whole(part: Oracle, other: Oracle) -> Oracle:
    """Returns the part without those of its splits that set it apart from the other."""
    if not isinstance(part, Part):
        return part
    theirs = other._shares if isinstance(other, Part) else ()
    shared = tuple(share for share in part._shares if share in theirs)
    if len(shared) == len(part._shares):
        return part
    return Part(part._inner, shared) if shared else part._inner


def with_keys(fields: Fields, keys: tuple[str, ...]) -> Fields:
    """Returns the fields, with the properties that tell which part an edge is in."""
    own = fields.source_properties, fields.target_properties
    sources, targets = (tuple(dict.fromkeys(names + keys)) for names in own)
    return replace(fields, source_properties=sources, target_properties=targets)


class Part(Oracle):
    """One part of a split, from `split` or `split_at`. It can be used wherever a graph can.

    train = graph.split({"train": 0.9, "test": 0.1}, seed=7)["train"]
    stream = sample_edges(train.matching(types=["route"]))
    """

    def __init__(self, whole: Oracle, shares: tuple[Share | Period, ...]) -> None:
        """The part has the edges of `whole` that are in all the shares."""
        self._inner = whole
        self.max_age = whole.max_age
        self.max_table_bytes = whole.max_table_bytes
        self._shares = shares
        random = [share for share in shares if isinstance(share, Share)]
        self._keys = tuple(dict.fromkeys(share.key for share in random if share.key is not None))
        self._size = float(np.prod([share.size for share in random]))

    def matching(
        self,
        *,
        types: Iterable[str] | None = None,
        source_label: str | None = None,
        target_label: str | None = None,
        where: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> Self:
        """Returns the same part of a narrower view. The arguments are those of `graph.matching`."""
        if (matching := getattr(self._inner, "matching", None)) is None:
            raise AssumptionError(f"a {type(self._inner).__name__} has no way to narrow a view")
        names = ("types", "source_label", "target_label", "where", "parameters")
        given = zip(names, (types, source_label, target_label, where, parameters), strict=True)
        return type(self)(matching(**{k: v for k, v in given if v is not None}), self._shares)

    def computing(
        self, expressions: Mapping[str, Any], *, parameters: Mapping[str, Any] | None = None
    ) -> Self:
        """Returns the same part with more properties, as `graph.computing` does. An expression that
        looks around an edge sees the edges of every part."""
        view = type(self)(self._inner.computing(expressions, parameters=parameters), self._shares)
        for share in self._shares:
            if isinstance(share, Period) and share.time in expressions:
                raise ValueError(
                    f"this part was split at {share.time!r}, so computing that anew would move "
                    "edges between the parts. Give the computed property another name."
                )
        share_tables(self, view)
        return view

    def nodes(
        self,
        label: str | None = None,
        *,
        where: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> NodeView:
        """Raises `ValueError`, since a split divides edges and not nodes. Ask the whole graph."""
        return nodes_in(self, label, where, parameters)

    def split(
        self, shares: Mapping[str, float], *, seed: int, key: str | None = None
    ) -> "dict[str, Part]":
        found = divided(shares, seed, key)
        if any(isinstance(share, Share) and share.seed == seed for share in self._shares):
            raise ValueError(
                f"this part comes from a split with the seed {seed}, so another with that seed "
                "would not have its shares. Give it another."
            )
        return {share.name: Part(self._inner, (*self._shares, share)) for share in found}

    def split_at(self, name: str, ends: Mapping[str, Any]) -> "dict[str, Part]":
        return {each.name: Part(self._inner, (*self._shares, each)) for each in periods(name, ends)}

    @pending
    async def aclose(self) -> None:
        """Closes the graph that was split."""
        if (aclose := getattr(self._inner, "aclose", None)) is not None:
            await aclose()

    @pending
    async def node_bound(self) -> int:
        return await self._inner.node_bound()

    @pending
    async def degree_bounds(self, nodes: Ints) -> Ints:
        return await self._inner.degree_bounds(nodes)

    @pending
    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        return await self._inner.degrees(nodes)

    @pending
    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        return await self._inner.neighbours(nodes, indices, outgoing)

    @pending
    async def survey(self) -> Survey:
        return self._narrowed(await self._inner.survey())

    def _narrowed(self, survey: Survey) -> Survey:
        if survey.matches == 0:
            return survey
        names = " of ".join(repr(share.name) for share in reversed(self._shares))
        why = f"no matching relationship is in the part {names}"
        count = None if self._size else 0
        return replace(survey, filtered=True, match_count=count, why_empty=why)

    @pending
    async def edges(self, ids: Ints, fields: Fields) -> EdgeBatch:
        if self._size < _MOST and fields != Fields():
            ids = await self._among(ids)
        own = fields.source_properties, fields.target_properties
        reader, computed = self._with_periods(fields)
        times = [each.time for each in self._shares if isinstance(each, Period) and not computed]
        names = tuple(dict.fromkeys([*fields.properties, *computed.values(), *times]))
        batch = await reader.edges(ids, replace(with_keys(fields, self._keys), properties=names))

        def holds(at: int, share: Share | Period) -> Bools:
            if isinstance(share, Period) and computed:
                return share.holds(batch, batch.properties[computed[at]].astype(np.int64))
            return share.holds(batch)

        def keep() -> EdgeBatch:
            held = np.logical_and.reduce([*starmap(holds, enumerate(self._shares))])
            asked = replace(
                batch,
                properties={name: batch.properties[name] for name in fields.properties},
                source_properties={name: batch.source_properties[name] for name in own[0]},
                target_properties={name: batch.target_properties[name] for name in own[1]},
            )
            return take(asked, np.flatnonzero(held))

        return await compute(len(batch) * (_A_KEY if self._keys or times else 1), keep)

    def _with_periods(self, fields: Fields) -> tuple[Oracle, dict[int, str]]:
        """Returns a view that computes each edge's periods if the store can, and their names by
        their places among the shares."""
        view, names = self._inner, {}
        for at, share in enumerate(self._shares):
            if isinstance(share, Period):
                language, name = backend_of(view).language, "period"
                if (found := language.period(share.time, share.ends)) is not None:
                    taken = (each.time for each in self._shares if isinstance(each, Period))
                    name += "_" * max(map(len, [*language.computed, *fields.properties, *taken]))
                    view, names[at] = view.computing({name: found[0]}, parameters=found[1]), name
        return view, names

    async def _among(self, ids: Ints) -> Ints:
        """Returns those of the ids that are in the part."""
        ids, found = await compute(len(ids), partial(distinct, ids)), [NO_INTS]
        for at in range(0, len(ids), LARGEST_QUERY):
            found.append((await self.edges(ids[at : at + LARGEST_QUERY], Fields())).ids)
        return np.concatenate(found)

    @pending
    async def id_pages(self, survey: Survey) -> Sequence[Page]:
        async def read(page: Page) -> Ints:
            return await self._among(await page())

        if packed_ids(survey) is not None:
            # Each edge must be read in any case, so with dense ids a list first saves nothing.
            return await Oracle.id_pages(self, survey)
        pages = await self._inner.id_pages(await self._inner.survey())
        return [partial(read, page) for page in pages]

    def __asyncsample_backend__(self) -> Backend:
        return _PartBackend(self, self._inner, self._shares)

    def __repr__(self) -> str:
        names = "".join(f"part {share.name!r} of " for share in reversed(self._shares))
        return f"<{names}{self._inner!r}>"


class _PartBackend(Backend):
    """A split leaves the names, the nodes and their lists as they are, so the whole view answers
    for those. Whatever depends on which edges match goes through `Part.edges`."""

    def __init__(self, part: Part, unsplit: Oracle, shares: tuple[Share | Period, ...]) -> None:
        self._whole = whole = backend_of(unsplit)
        super().__init__(part, whole.link, whole.selection)
        self.language, self.adjacency, self.lasting = whole.language, whole.adjacency, whole.lasting
        self.inspector, self.unsplit, self.split_keys = whole.inspector, unsplit, part._keys
        self.part = "".join(f" {each}" for each in shares)
        self.divides_pairs = any(isinstance(each, Period) for each in shares)
        self._among = part._among

    def of_nodes(self, selection: NodeSelection, owner: object) -> Backend | None:
        return self._whole.of_nodes(selection, owner)

    async def first_ids(self, survey: Survey, limit: int) -> Ints | None:
        ids = await self._whole.first_ids(survey, limit)
        return ids if ids is None or len(ids) >= limit else await self._among(ids)

    async def keyed(self, by: tuple[str, ...], name: str | None, ids: Ints) -> Keyed:
        # The store cuts short a key that is too large, which `edges` would send whole.
        return await self._whole.keyed(by, name, await self._among(ids))
