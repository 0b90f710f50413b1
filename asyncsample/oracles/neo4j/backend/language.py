"""Checking a view's Cypher and its parameters, and finding likely mistakes in its names."""

from collections.abc import Mapping, Sequence, Set
from functools import partial
from typing import Any

from asyncsample.arrays import Ints
from asyncsample.oracles.backend.language import LabelCounts, Language
from asyncsample.oracles.naming.derived import Derivation
from asyncsample.oracles.naming.expressions import enclosed
from asyncsample.oracles.naming.names import Read, expression
from asyncsample.oracles.neo4j.bolt.parameters import sendable
from asyncsample.oracles.neo4j.catalog import hints
from asyncsample.oracles.neo4j.catalog.store import AnyView
from asyncsample.oracles.neo4j.queries import counting, cypher, seeks
from asyncsample.oracles.neo4j.queries.catalogue import Purpose, query
from asyncsample.oracles.neo4j.queries.cypher import Statement, labelled
from asyncsample.oracles.selection import Criteria, Selection
from asyncsample.runtime.replay import Replay


class CypherLanguage(Language):
    computes = True
    selection: Criteria

    def __init__(self, view: AnyView) -> None:
        super().__init__(view.selection)
        self._view = view
        self._store = view.store
        self.has_names = view.selection != type(view.selection)()

    def expression(self, name: str, expression: Any) -> str:
        return checked_expression(name, expression)

    def derive(self, name: str, meaning: Derivation, may_be_stored: bool) -> str:
        item, code = self.selection.subject, meaning.cypher
        if meaning.variable == item and meaning.name is not None:
            code = self.computed.get(meaning.name, code)
        return f"coalesce({expression(item, name)}, (\n{code}\n))" if may_be_stored else code

    def period(self, name: str, ends: Sequence[Any]) -> tuple[str, Mapping[str, Any]]:
        own = f"{cypher.own_prefix(self.selection)}ends"
        time = self.computed.get(name) or cypher.stored(self.selection.subject, name)
        cuts = [f"${own}[{at}]" for at in range(len(ends))]
        if getattr(ends[0], "tzinfo", None) is not None:
            # Cypher orders the same instant by its zones, from west to east. No zone is further
            # west than this one, so an edge at the very end is never before it.
            cuts = [f"datetime({{datetime: {cut}, timezone: '-18:00'}})" for cut in cuts]
        cases = [f"WHEN time < {cut} THEN {at}" for at, cut in enumerate(cuts)]
        cases += [f"WHEN time >= {cuts[-1]} THEN {len(ends)} ELSE -1"]
        return f"[time IN [(\n{time}\n)] | CASE {' '.join(cases)} END][0]", {own: ends}

    def predicate(self, where: str) -> str:
        return enclosed("where", where)

    def parameters(self, parameters: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
        return all_sendable(parameters)

    def cypher_for(self, name: str) -> str:
        if name in self.selection.computed:
            return f"({self.selection.computed[name]})"
        return expression(self.selection.subject, name)

    async def property_names(self, replay: Replay, variable: str | None = None) -> list[str] | None:
        # Neo4j has one list of names for nodes and relationships.
        stored = await replay.ask(partial(self._store.vocabulary.listed, counting.PROPERTY_KEYS))
        return None if stored is None else [*stored, *self.selection.computed]

    async def hints(self, properties: Sequence[str], nothing_matches: bool) -> list[str]:
        return await hints.hints(self._view, properties, nothing_matches)

    async def owners(self, wanted: Sequence[Read], ids: Ints) -> Mapping[str, Set[str]] | None:
        return await hints.owners(self._view, wanted, ids)

    async def seems_empty(self) -> bool:
        if not self.selection.predicates:
            return False
        statement = seeks.first_few(self.selection, seeks.LOOKED_AT)
        return await self._store.connection.if_quick(*statement) == [(0,)]

    async def label_counts(self) -> LabelCounts | None:
        selection, ask = self.selection, self._store.connection.if_quick
        if not isinstance(selection, Selection) or not _has_few_types(selection):
            return None
        labels = await self._store.vocabulary.listed(counting.LABELS) or []
        if len(labels) > cypher.FEW_NAMES:
            [(labels,)] = await ask(*_first_labels(selection)) or [([],)]
        if not labels or not (rows := await ask(_label_counts(selection, labels))):
            return None
        [(nodes, edges, each)] = rows
        return LabelCounts(nodes, edges, dict(zip(sorted(labels), each, strict=False)))


def checked_expression(name: str, expression: object) -> str:
    return enclosed(f"the expression for {name!r}", expression)


def all_sendable(parameters: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
    if not isinstance(parameters, Mapping):
        return parameters
    return {name: sendable(name, value) for name, value in parameters.items()}


def _has_few_types(selection: Selection) -> bool:
    return selection.types is not None and not cypher.has_many_names(selection)


@query(Purpose.NON_EDGES, of=Selection, when=_has_few_types)
def _first_labels(selection: Selection) -> Statement:
    ending = "UNWIND labels(source) + labels(target) AS label RETURN collect(DISTINCT label)"
    return seeks.first_few(Selection(selection.types), seeks.LOOKED_AT, ending)


@query(Purpose.NON_EDGES, of=Selection, when=_has_few_types)
def _label_counts(selection: Selection, labels: Sequence[str]) -> str:
    """Asks about the first few of the labels, in alphabetical order. The count store has it all."""

    def edges(source: str, target: str) -> str:
        return f"COUNT {{ ({source})-{cypher.relationship(selection)}->({target}) }}"

    each = (
        f"[COUNT {{ MATCH ({label}) }}, {edges(label, '')}, {edges('', label)}]"
        for label in (labelled([name]) for name in sorted(labels)[: cypher.FEW_NAMES])
    )
    return f"RETURN {counting.NODE_COUNT}, {edges('', '')}, [{', '.join(each)}]"
