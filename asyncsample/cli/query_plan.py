"""What `asyncsample explain --query` shows: the anchor, why it was chosen, and the queries."""

from collections.abc import Iterator
from typing import NamedTuple, cast

from asyncsample.cli.catalogue import Recorder
from asyncsample.cypher.anchors import Anchor, trails
from asyncsample.cypher.itinerary import Follow, Itinerary, Multiply
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.patterns import Hop, Pattern
from asyncsample.errors import DatabaseError, NoEdgesError
from asyncsample.estimate.queries.call import inquiry_of
from asyncsample.estimate.queries.hubs import find_heavy
from asyncsample.estimate.queries.inquiry import Inquiry
from asyncsample.estimate.queries.ledger import NotFiniteError
from asyncsample.estimate.queries.planning import Plan, draws_needed, look, plan
from asyncsample.estimate.result import Aim
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.catalog.store import Store
from asyncsample.oracles.neo4j.oracle import Neo4jOracle, oracle_on
from asyncsample.oracles.neo4j.queries import hubs
from asyncsample.oracles.neo4j.queries.completion import Completion
from asyncsample.trials.hints import warn


class QueryFindings(NamedTuple):
    rows: list[tuple[str, str]]
    queries: dict[str, list[str]]
    """The queries under each heading."""


async def query_findings(connection: Connection, parsed: ParsedQuery) -> QueryFindings:
    """Runs the pilots and the search for hubs, as an estimate at the default error would."""
    recorder = Recorder(connection)
    graph = oracle_on(Store(cast(Connection, recorder)), Neo4jOracle)
    inquiry = inquiry_of(graph, parsed.text, parsed.parameters, Aim(0.95, None, None))
    outlook = await look(inquiry)
    for hint in outlook.hints:
        warn(hint)
    try:
        found = await plan(inquiry, outlook)
    except (NoEdgesError, NotFiniteError):
        found = Plan("a pilot found no anchor, or a value that is not finite")
    except DatabaseError as error:
        if not inquiry.matcher.refused(error):
            raise
        found = Plan(f"the server refused a pilot: {error}")
    queries = {
        "Checking the query, reading counts, and the pilots. These were sent.": recorder.take()
    }
    if found.chosen is None or not found.samples:
        rows = [
            ("exact", f"the query itself is sent, since {found.reason}"),
            *_pilots(inquiry, found),
        ]
        return QueryFindings(rows, queries | {"The query itself, once.": [parsed.text]})
    way = found.chosen.itinerary
    heavy = await find_heavy(inquiry, outlook.sizes, way.anchor)
    at_hubs = [hubs.anchors_at(hop, end) for hop in [way.anchor.hop] if hop for end in hop.ends]
    for trail in trails(parsed, way.anchor):
        at_hubs += [hubs.few_across(hop, hop.other(end)) for hop, end in trail[:-1]]
    queries |= {
        "The search for hubs, and for the anchors at them.": [
            *dict.fromkeys(recorder.take() + at_hubs)
        ],
        "The rows of drawn anchors, in every round.": [Completion(inquiry.parsed, way).text],
        "The query itself, only if the sample turns out to cost more.": [parsed.text],
    }
    rows = [
        ("anchor", f"{described(parsed, way.anchor)}, since {found.reason}"),
        *([("filter", way.anchor.where)] if way.anchor.where else []),
        *_steps(parsed, way, found.chosen.walks),
        ("hubs", f"{len(heavy.ids):,} anchors at hubs are added up exactly"),
        *_pilots(inquiry, found),
    ]
    return QueryFindings(rows, queries)


def _steps(parsed: ParsedQuery, way: Itinerary, walks: bool) -> Iterator[tuple[str, str]]:
    for step in [*way.steps, *way.optional]:
        if isinstance(step, Follow):
            walked = walks and step.longest_walked
            yield "walks" if walked else "follows", _hop(parsed, step.hop)
        elif isinstance(step, Multiply):
            yield "counts", _hop(parsed, step.hop)
        elif isinstance(step, Pattern):
            yield "matches", step.code.text


def _pilots(inquiry: Inquiry, found: Plan) -> Iterator[tuple[str, str]]:
    for pilot in found.pilots:
        name = described(inquiry.parsed, pilot.itinerary.anchor)
        name += "" if pilot.walks else ", without walks"
        forecast = f"{pilot.productive:,} of {len(pilot.rows):,} draws had rows"
        if pilot.productive:
            draws = draws_needed(inquiry, pilot)
            forecast += f"; about {draws:,.0f} draws and {pilot.cost(draws):,.0f} hits are needed"
        yield "pilot", f"{name}: {forecast}"
    if found.pilots:
        yield "against", f"about {found.exact_cost:,.0f} database hits for the query itself"


def described(parsed: ParsedQuery, anchor: Anchor) -> str:
    if anchor.hop is None:
        return f"the node {_node(parsed, anchor.name)}"
    return f"the relationship {_hop(parsed, anchor.hop)}"


def _own_name(parsed: ParsedQuery, name: str) -> str:
    return "" if name.startswith(parsed.prefix) else name


def _node(parsed: ParsedQuery, name: str) -> str:
    labels = parsed.core.labels(name)
    return f"({':'.join([_own_name(parsed, name), *labels])})"


def _hop(parsed: ParsedQuery, hop: Hop) -> str:
    types = f":{hop.relationship.labels.text}" if hop.relationship.labels else ""
    source, target = (_node(parsed, end) for end in hop.ends)
    return f"{source}-[{_own_name(parsed, hop.name)}{types}]-{'>' * hop.directed}{target}"
