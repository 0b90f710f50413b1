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
_MOST_PATHS = 60_000_000
_MOST_HOPS = 5


def path_query(truth: Truth) -> str:
    """Returns the query with the most paths that Neo4j can count while the user waits."""
    sizes = {}
    for hop, ends in (
        ("-[:EDGE]->()", truth.ends),
        ("-[:EDGE]-()", np.vstack([truth.ends, truth.ends[:, ::-1]])),
    ):
        walks = np.bincount(ends[:, 1], minlength=len(truth.degrees)).astype(float)
        for hops in range(2, _MOST_HOPS + 1):
            walks = np.bincount(ends[:, 1], walks[ends[:, 0]], len(walks)).astype(float)
            sizes[hop * hops] = walks.sum()
    quick = [pattern for pattern in sizes if sizes[pattern] <= _MOST_PATHS]
    pattern = max(quick, key=sizes.__getitem__, default=next(iter(sizes)))
    return f"MATCH (){pattern} RETURN count(*) AS paths"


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
            if row["paths"].guarantee == "exact":
                report.say("  That is Neo4j's exact answer, which was cheaper than a sample here.")
                return
        began = time.monotonic()
        rows = session.wait(session.store.connection.if_quick, text)
    except DatabaseError as error:
        report.say(f"  {error}", "yellow")
        return
    took = time.monotonic() - began
    found = "no answer" if rows is None else f"{rows[0][0]:,}"
    report.say(f"  Neo4j's exact answer:{' ' * 3}{found} in {took:.2f} s")
