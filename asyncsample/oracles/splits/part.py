"""A part of a split, as a view of any oracle.

Cypher has no hash function, so the pairs are told apart here, after their edges were read. To the
methods that is a filter like any other.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct
from asyncsample.edges import EdgeBatch, Fields, take
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.shapes import Constraint, Index, Inspector, Question, Shaped, Tally
from asyncsample.oracles.protocol import Oracle, Shortcuts, Survey, packed_ids, share_tables
from asyncsample.oracles.splits.assignment import Share, divided
from asyncsample.oracles.wrapper import Wrapper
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


Oracle.__asyncsample_split__ = split


class Part(Wrapper):
    def __init__(self, whole: Oracle, shares: tuple[Share, ...]) -> None:
        """The edges of `whole` whose pair is in all the shares."""
        super().__init__(whole)
        self._shares = shares
        self._keys = tuple(dict.fromkeys(share.key for share in shares if share.key is not None))
        self._size = float(np.prod([share.size for share in shares]))

    def matching(
        self,
        *,
        types: Iterable[str] | None = None,
        source_label: str | None = None,
        target_label: str | None = None,
        where: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> Self:
        """The same part of a narrower view."""
        if (matching := getattr(self._inner, "matching", None)) is None:
            raise AssumptionError(f"a {type(self._inner).__name__} has no way to narrow a view")
        names = ("types", "source_label", "target_label", "where", "parameters")
        given = zip(names, (types, source_label, target_label, where, parameters), strict=True)
        return type(self)(matching(**{k: v for k, v in given if v is not None}), self._shares)

    def computing(
        self, expressions: Mapping[str, Any], *, parameters: Mapping[str, Any] | None = None
    ) -> Self:
        """The same part, with more properties. An expression sees the edges of every part."""
        view = type(self)(self._inner.computing(expressions, parameters=parameters), self._shares)
        share_tables(self, view)
        return view

    def split(
        self, shares: Mapping[str, float], *, seed: int, key: str | None = None
    ) -> "dict[str, Part]":
        found = divided(shares, seed, key)
        if any(share.seed == seed for share in self._shares):
            raise ValueError(
                f"this part comes from a split with the seed {seed}, so another with that seed "
                "would not have its shares. Give it another."
            )
        return {share.name: Part(self._inner, (*self._shares, share)) for share in found}

    @pending
    async def aclose(self) -> None:
        """Closes the graph that was split."""
        if (aclose := getattr(self._inner, "aclose", None)) is not None:
            await aclose()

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
        sources, targets = (tuple(dict.fromkeys(names + self._keys)) for names in own)
        batch = await self._inner.edges(
            ids, replace(fields, source_properties=sources, target_properties=targets)
        )

        def keep() -> EdgeBatch:
            held = np.logical_and.reduce([share.holds(batch) for share in self._shares])
            asked = replace(
                batch,
                source_properties={name: batch.source_properties[name] for name in own[0]},
                target_properties={name: batch.target_properties[name] for name in own[1]},
            )
            return take(asked, np.flatnonzero(held))

        return await compute(len(batch) * (_A_KEY if self._keys else 1), keep)

    async def _among(self, ids: Ints) -> Ints:
        """Those of the ids that are in the part."""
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

    def __asyncsample_shortcuts__(self) -> Shortcuts:
        """Only those that are about nodes, lists or names, which a split leaves as they are."""
        whole = self._inner.__asyncsample_shortcuts__()

        async def first_ids(survey: Survey, limit: int) -> Ints | None:
            ids = await whole.first_ids(survey, limit) if whole.first_ids else None
            return ids if ids is None or len(ids) >= limit else await self._among(ids)

        async def keyed(ask: object, by: str, name: str | None, ids: Ints) -> object:
            # The store cuts short a key that is too large, which `edges` would send whole.
            return await whole.answers["keyed"](ask, by, name, await self._among(ids))

        ours = {"property_names": whole.answers.get("property_names"), "keyed": keyed}
        return Shortcuts(
            {name: answer for name, answer in ours.items() if answer and name in whole.answers},
            hints=whole.hints,
            owners=whole.owners,
            has_names=whole.has_names,
            quiet=whole.quiet,
            lasting=whole.lasting,
            ping=whole.ping,
            hub_pages=whole.hub_pages,
            degrees_above=whole.degrees_above,
            lists=whole.lists,
            first_ids=first_ids,
            cypher_for=whole.cypher_for,
            inspector=whole.inspector and _PartInspector(self, whole.inspector),
            nodes=whole.nodes,
            selection=whole.selection,
            origin=whole.origin,
            unsplit=self._inner,
            part="".join(f" {each.seed} {each.key!r} {each.places}" for each in self._shares),
        )

    def __repr__(self) -> str:
        names = "".join(f"part {share.name!r} of " for share in reversed(self._shares))
        return f"<{names}{self._inner!r}>"


@dataclass
class _PartInspector(Inspector):
    part: Part
    inner: Inspector
    whole = False

    def keys(self) -> Collection[str]:
        ours = (share.key for share in self.part._shares if share.key is not None)
        return (*ours, *self.inner.keys())

    async def types(self) -> list[str]:
        return await self.inner.types()

    async def labels(self) -> list[str]:
        return await self.inner.labels()

    async def property_names(self) -> list[str] | None:
        return await self.inner.property_names()

    async def indexes(self) -> tuple[Index, ...] | None:
        return await self.inner.indexes()

    async def constraints(self) -> tuple[Constraint, ...] | None:
        return await self.inner.constraints()

    async def totals(self, types: Sequence[str]) -> list[int]:
        return await self.inner.totals(types)

    async def edge_shapes(self, ids: Ints) -> Shaped:
        return await self.inner.edge_shapes((await self.part.edges(ids, Fields())).ids)

    async def node_shapes(self, labels: Sequence[str], ids: Ints) -> Shaped:
        return await self.inner.node_shapes(labels, ids)

    async def node_bound(self, labels: Sequence[str]) -> int:
        return await self.inner.node_bound(labels)

    async def first_nodes(self, labels: Sequence[str], limit: int) -> Ints:
        return await self.inner.first_nodes(labels, limit)

    async def examples(self, of_nodes: bool, wanted: list[tuple[int, str, str]]) -> list[Any]:
        return await self.inner.examples(of_nodes, wanted)

    async def tallies(self, of_nodes: bool, questions: Sequence[Question]) -> list[Tally]:
        return await self.inner.tallies(of_nodes, questions)
