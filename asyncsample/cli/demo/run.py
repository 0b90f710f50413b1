"""The demo's steps, in order. It connects only to the server that it starts."""

import time
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path

import numpy as np

from asyncsample.cli import files, terminal
from asyncsample.cli.demo import paths, report, rivals
from asyncsample.cli.demo.rivals import Sample
from asyncsample.cli.demo.truth import Truth
from asyncsample.cli.login import Login
from asyncsample.cli.session import Session, connected
from asyncsample.local import DEFAULT_VERSION, EdgeList, LocalError, LocalServer, load_edges
from asyncsample.local.guarded import GuardedFolder
from asyncsample.local.server import DATABASE
from asyncsample.populations.edges.light_heavy.trial import LightHeavy
from asyncsample.stream import sample_edges

_SHOWN = 5


def run(
    edges: EdgeList,
    origin: str,
    *,
    count: int,
    seed: int | None,
    method: str,
    plot: Path | None,
    keep: bool,
    neo4j_version: str | None,
) -> None:
    server = LocalServer(neo4j_version or DEFAULT_VERSION)
    truth = Truth(edges)
    ours_seed, rivals_seed, paths_seed = np.random.SeedSequence(seed).spawn(3)
    random = np.random.default_rng(rivals_seed)
    with ExitStack() as running:
        with ExitStack() as drawing:
            # Whatever is wrong with the picture's file should show before the slow steps.
            if plot is not None:
                from asyncsample.cli.plot import Panel, draw, format_of

                format_name, file = format_of(plot), drawing.enter_context(files.replacing(plot))
            report.graph(truth, origin, edges.notes)
            report.say(f"Starting Neo4j {server.version} on loopback, and loading the graph…")
            load_edges(running.enter_context(server), edges)

            with connected(Login(server.uri, *server.auth, DATABASE), {}) as session:
                ours = _stream(session, truth, count, ours_seed, method)
                rival = rivals.random_neighbour(truth, count, random)
                report.comparison(truth, ours, rival, truth.chance_distance(count, random))
                if plot is not None:
                    shuffled, *cheap = session.wait(
                        rivals.in_cypher, session.store.connection, truth, count
                    )
                    outgoing = rivals.random_outgoing(truth, count, random)
                    panels = [
                        Panel(name, how, len(ends), truth.shares_of(ends))
                        for name, how, ends in [ours, rival, outgoing, shuffled, *cheap]
                    ]
                    size = f"{len(truth.degrees):,} nodes and {len(truth.ends):,} relationships"
                    draw(
                        file, format_name, f"a graph of {size}", truth.labels, truth.shares, panels
                    )
        if plot is not None:
            report.say(f"\nThe other shortcuts are drawn in {plot}.")
        with connected(Login(server.uri, *server.auth, DATABASE), {}) as session:
            paths.compare(session, truth, paths_seed)
        if keep:
            _keep(server)


def _stream(
    session: Session, truth: Truth, count: int, seed: np.random.SeedSequence, method: str
) -> Sample:
    stream = sample_edges(
        session.graph,
        count,
        seed=seed,
        method=method,
        source_properties=["name"],
        target_properties=["name"],
        # The true bound, which keeps the paper's method exact on a multigraph.
        max_multiplicity=truth.max_multiplicity,
    )
    batches = (
        list(zip(batch.source_properties["name"], batch.target_properties["name"], strict=True))
        for batch in session.batches(stream)
    )
    report.say(f"\nStreaming {count:,} edges from it", "bold")
    began, first, parts = time.monotonic(), next(batches), []
    report.first_edges(first[:_SHOWN])
    with terminal.progress("Sampling", count) as advance:
        for pairs in chain([first], batches):
            parts.append(truth.named(pairs))
            advance(len(pairs))
    stats = stream.stats
    report.say(
        f"Done in {time.monotonic() - began:.1f} s by {stats.method}: "
        f"{stats.trials:,} trials in {stats.queries:,} queries."
    )
    if stats.method == LightHeavy.name:
        report.heavy_nodes(truth)
    return Sample("asyncsample", f"run on Neo4j, by {stats.method}", np.concatenate(parts))


def _keep(server: LocalServer) -> None:
    """The password goes into a private file, not onto the screen or into a log."""
    folder = GuardedFolder()
    try:
        login = folder.path / "login.env"
        login.touch(0o600)
        values = zip(
            ("URI", "USERNAME", "PASSWORD", "DATABASE"),
            (server.uri, *server.auth, DATABASE),
            strict=True,
        )
        login.write_text("".join(f"NEO4J_{name}={value}\n" for name, value in values))
        with suppress(KeyboardInterrupt):
            report.kept(server.uri, login)
            while server.running:
                time.sleep(0.2)
            raise LocalError("the server stopped by itself.")
    finally:
        folder.remove()
