"""The estimators' questions as queries that only read, and do the work on the server.

Each module has `ANSWERS`, named as the questions in `estimate/statistics/` are, and `statements`,
which gives every query that those can send.
"""

from functools import partial

from asyncsample.oracles.naming.names import expression, reads_the_clock
from asyncsample.oracles.neo4j.backend import adjacency, count, groups, properties, stars, triangles
from asyncsample.oracles.neo4j.backend.inspector import Neo4jInspector
from asyncsample.oracles.neo4j.backend.nodes import Neo4jNodes
from asyncsample.oracles.neo4j.backend.passes import first_ids
from asyncsample.oracles.neo4j.catalog.hints import hints, owners
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries.cypher import PING
from asyncsample.oracles.protocol import Shortcuts
from asyncsample.oracles.selection import Selection

MODULES = (count, properties, stars, triangles)
_ANSWERS = [each for module in (*MODULES, groups) for each in module.ANSWERS]
_EVERYTHING = Selection()


def shortcuts_for(view: View) -> Shortcuts:
    answers = {each.__name__: partial(each, view) for each in _ANSWERS}
    connection = view.store.connection
    return Shortcuts(
        answers,
        scan_cost=0.25,
        hints=partial(hints, view),
        owners=partial(owners, view),
        has_names=view.selection != _EVERYTHING,
        quiet=connection.quiet,
        lasting=not reads_the_clock(view.selection),
        ping=partial(connection.send, PING),
        kept_survey=partial(view.store.kept_survey, view.selection),
        selection=view.selection,
        origin=connection,
        hub_pages=partial(adjacency.hub_pages, view),
        degrees_above=partial(adjacency.degrees_above, view),
        lists=partial(adjacency.lists, view),
        first_ids=partial(first_ids, view),
        values=partial(properties.values, view),
        nodes=Neo4jNodes(view),
        cypher_for=partial(_cypher_for, view.selection),
        inspector=Neo4jInspector(view),
    )


def _cypher_for(selection: Selection, name: str) -> str:
    if name in selection.computed:
        return f"({selection.computed[name]})"
    return expression("edge", name)
