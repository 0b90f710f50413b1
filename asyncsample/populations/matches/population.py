"""The population of a query's rows."""

import hashlib
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import partial
from typing import Any

from asyncsample.arrays import NO_INTS, Ints, ints, stretches
from asyncsample.convert.plain import as_json
from asyncsample.cypher.anchors import Anchor
from asyncsample.cypher.itinerary import Itinerary
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.base import Backend, backend_of
from asyncsample.oracles.backend.footprint import Footprint
from asyncsample.oracles.backend.language import Language
from asyncsample.oracles.backend.matcher import Matcher
from asyncsample.oracles.backend.tables import QueryTables
from asyncsample.oracles.naming.derived import Derivation
from asyncsample.oracles.naming.names import reads_the_clock
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.selection import Selection
from asyncsample.oracles.survey import Survey
from asyncsample.populations.matches.batch import MatchBatch, batch_of
from asyncsample.runtime.cache import Cache, Page
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Method
from asyncsample.trials.population import Population
from asyncsample.trials.route import LENIENT, Phase

# Whole nodes are slow to unpack, and more of them at once would hold up the event loop.
_BYTES_A_QUERY, _ROWS_A_QUERY = 200_000, 2_000


def for_queries(
    graph: Oracle, parameters: Mapping[str, Any] | None, caller: str, instead: str
) -> tuple[Matcher, Mapping[str, Any]]:
    """Returns what runs a query on the graph, and a checked copy of the query's parameters."""
    backend = backend_of(graph)
    selection = backend.selection
    narrowed = isinstance(selection, Selection) and (not selection.whole or selection.computed)
    if narrowed or backend.part or not isinstance(graph, Oracle):
        # Ignoring the view would quietly answer another question than was meant.
        raise ValueError(
            "a query sees the whole graph, but was given a view or a part of one. Give it the "
            "connection itself, and write the view's conditions and expressions in the query."
        )
    if backend.matcher is None:
        raise AssumptionError(
            f"a {type(graph).__name__} cannot run Cypher. {caller} needs a connection to Neo4j. "
            f"On other stores, use {instead}."
        )
    checked = Selection().computing({}, backend.language.parameters(parameters))
    return backend.matcher, checked.parameters


@dataclass(frozen=True, kw_only=True)
class _Totals(Survey):
    """A query's survey only shows that the graph has changed. No count tells how many rows there
    are, and each method reads the counts that it needs with its table."""

    edges: int


class _QueryLanguage(Language):
    has_names = True

    def __init__(self, matcher: Matcher, parsed: ParsedQuery, kept: QueryTables) -> None:
        super().__init__(None)
        self._matcher, self._parsed, self._kept = matcher, parsed, kept

    async def hints(self, properties: Sequence[str], nothing_matches: bool) -> list[str]:
        found = [] if self._kept.well_spelt else await self._matcher.hints(self._parsed)
        self._kept.well_spelt = not found
        if nothing_matches:
            found += (await self._matcher.sizes(self._parsed)).wrong_ways(self._parsed)
        return found


class Matches(Population):
    """No id in the store names a row, so each method has its own way to read what it proposes."""

    noun = "row"

    def __init__(
        self, backend: Backend, methods: Sequence[type[Method]], parsed: ParsedQuery
    ) -> None:
        super().__init__(backend, methods)
        assert backend.matcher is not None
        self.matcher, self.parsed = backend.matcher, parsed
        self.lasting = not reads_the_clock([parsed.text])
        # A column is no stored property, so one that is always null needs no hint.
        self.derived = dict.fromkeys(parsed.columns, Derivation("", None))
        # One form alone would confuse some values: JSON has no dates, and a repr no point's system.
        given = parsed.text, parsed.parameters, parsed.moment
        key = hashlib.blake2b(ascii([given, as_json(given)]).encode()).digest()
        self.kept = backend.tables.of_queries.of(key)
        self.language = _QueryLanguage(self.matcher, parsed, self.kept)

    async def survey(self) -> Survey:
        nodes, edges = await self.matcher.totals()
        return _Totals(node_count=nodes, edges=edges, filtered=True)

    def kept_survey(self) -> Cache:
        return self.backend.tables["totals"]

    def route(self, survey: Survey, too_large: Set[type[Method]]) -> list[Phase]:
        """A method's table tells what its trials are worth, so each sets its own budget."""
        methods = [m for m in self.methods if m not in too_large and not m.objection(self, survey)]
        return [
            *(Phase(m, budget=0, free=LENIENT) for m in methods[:-1]),
            *map(Phase, methods[-1:]),
        ]

    def view(self, anchor: Anchor) -> Backend:
        return backend_of(self.matcher.view(self.parsed, anchor))

    def empty(self) -> MatchBatch:
        return batch_of(self.parsed.columns, [])

    def batch(self, rows: Sequence[Sequence[Any]]) -> MatchBatch:
        self.footprint.observe(batch := batch_of(self.parsed.columns, rows))
        return batch

    def rows_a_query(self) -> int:
        return min(self.footprint.fitting(_BYTES_A_QUERY), _ROWS_A_QUERY)

    async def check(self, way: Itinerary, ids: Ints, replay: Replay) -> tuple[Ints, Any]:
        """Tests proposed matches against the whole query. Each is a line of `ids`. It returns the
        places of those that are rows, and those rows."""
        parts = stretches(range(len(ids)), replay.once(self.rows_a_query))
        questions = [
            partial(self.matcher.rows_at, self.parsed, way, ids[part], [[0]] * len(part))
            for part in parts
        ]
        answers = zip(parts, await replay.ask_all(questions), strict=True)
        found = [(part[each.draw], each) for part, some in answers for each in some]
        assert all(each.total == 1 for _, each in found)
        return ints([at for at, _ in found]), self.batch([each.rows[0] for _, each in found])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.parsed.columns)

    @property
    def footprint(self) -> Footprint:
        return self.kept.footprint

    async def pages(self, survey: Survey) -> Sequence[Page]:
        """The one page only shows whether there is any row."""

        async def any_row() -> Ints:
            return ints([0]) if await self.matcher.first_rows(self.parsed, 0) is None else NO_INTS

        return [any_row]

    def why_empty(self, survey: Survey) -> str:
        return "the query has no rows"
