"""The estimators' questions as queries that only read, and do the work on the server.

Each module has `ANSWERS`, named as the questions in `estimate/statistics/` are, and `statements`,
which gives every query that those can send.
"""

from functools import partial

from asyncsample.oracles.neo4j.hints import hints
from asyncsample.oracles.neo4j.shortcuts import count, properties, stars, triangles
from asyncsample.oracles.neo4j.store import View
from asyncsample.oracles.protocol import Shortcuts

MODULES = (count, properties, stars, triangles)


def shortcuts_for(view: View) -> Shortcuts:
    answers = {each.__name__: partial(each, view) for module in MODULES for each in module.ANSWERS}
    return Shortcuts(answers, scan_cost=0.25, hints=partial(hints, view))
