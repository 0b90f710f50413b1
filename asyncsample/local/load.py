"""Writing an edge list into a local server."""

from collections.abc import Iterator

import neo4j
import numpy as np
from neo4j.exceptions import DriverError, Neo4jError

from asyncsample.local.edge_list import EdgeList
from asyncsample.local.errors import LocalError
from asyncsample.local.progress import progress_bar
from asyncsample.local.server import DATABASE, LocalServer

_BATCH = 20_000

_CREATE_NODES = """
UNWIND range(0, size($names) - 1) AS i
CREATE (node:Node {name: $names[i]})
RETURN collect(i) AS positions, collect(id(node)) AS ids
"""
_CREATE_EDGES = """
UNWIND range(0, size($sources) - 1) AS i
WITH $sources[i] AS source_id, $targets[i] AS target_id
MATCH (source) WHERE id(source) = source_id
MATCH (target) WHERE id(target) = target_id
CREATE (source)-[:EDGE]->(target)
"""


def load_edges(server: LocalServer, edges: EdgeList) -> None:
    """Add `(:Node {name})-[:EDGE]->(:Node)` to a running server, with a new node for each name.

    It takes a `LocalServer` and no address, so that it cannot write to anyone's own database.
    """
    if not isinstance(server, LocalServer):
        raise TypeError(f"load_edges writes only to a LocalServer, not {type(server).__name__}")
    if not server.running:
        raise LocalError("the local server is not running: start it before loading edges.")
    ids = np.empty(len(edges.names), np.int64)
    try:
        with (
            neo4j.GraphDatabase.driver(server.uri, auth=server.auth) as driver,
            driver.session(database=DATABASE, notifications_min_severity="OFF") as session,
            progress_bar("Loading nodes and edges", len(ids) + len(edges.sources)) as advance,
        ):
            for batch in _batches(len(ids)):
                created = session.run(_CREATE_NODES, names=edges.names[batch]).single(strict=True)
                ids[batch][created["positions"]] = created["ids"]
                advance(batch.stop - batch.start)
            for batch in _batches(len(edges.sources)):
                sources, targets = ids[edges.sources[batch]], ids[edges.targets[batch]]
                summary = session.run(
                    _CREATE_EDGES, sources=sources.tolist(), targets=targets.tolist()
                ).consume()
                if summary.counters.relationships_created != len(sources):
                    raise LocalError("nodes were deleted while their edges were being loaded.")
                advance(len(sources))
    except (DriverError, Neo4jError) as error:
        raise LocalError(f"loading the edges failed: {error}") from error


def _batches(count: int) -> Iterator[slice]:
    return (slice(start, min(start + _BATCH, count)) for start in range(0, count, _BATCH))
