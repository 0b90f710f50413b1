"""The demo's last step: a slow query, answered from a sample and then by Neo4j."""

import time

import numpy as np

from asyncsample import estimate
from asyncsample.cli.demo import report
from asyncsample.cli.demo.truth import Truth
from asyncsample.cli.session import Session
from asyncsample.errors import DatabaseError
from asyncsample.estimate.result import in_brief
from asyncsample.runtime.dice import Seed

# Neo4j counts about so many paths within the timeout, even on a slow machine.
_MOST_PATHS = 120_000_000
_HOPS = range(2, 6)


def path_query(truth: Truth) -> str:
    """Returns the query for the longest paths that Neo4j can count while the user waits."""
    (sources, targets), hops = truth.ends.T, _HOPS[0]
    walks = np.ones(len(truth.degrees))
    for length in range(1, _HOPS.stop):
        walks = np.bincount(targets, walks[sources], len(walks)).astype(float)
        if length in _HOPS and 0 < walks.sum() <= _MOST_PATHS:
            hops = length
    return f"MATCH (){'-[:EDGE]->()' * hops} RETURN count(*) AS paths"


def compare(session: Session, truth: Truth, seed: Seed) -> None:
    text = path_query(truth)
    report.say("\nAnswering a slow query from a sample", "bold")
    report.say(f"  {text}", "cyan")
    try:
        # The server plans each query on its first run, and a new server plans slowly.
        for run in "first run", "second run":
            began = time.monotonic()
            [row] = estimate.query(session.graph, text, seed=seed).result()
            took = time.monotonic() - began
            report.say(f"  asyncsample, {run}: {in_brief(row['paths'])} in {took:.2f} s")
        began = time.monotonic()
        rows = session.wait(session.store.connection.if_quick, text)
    except DatabaseError as error:
        report.say(f"  {error}", "yellow")
        return
    took = time.monotonic() - began
    found = "no answer" if rows is None else f"{rows[0][0]:,}"
    report.say(f"  Neo4j's exact answer:{' ' * 3}{found} in {took:.2f} s")
