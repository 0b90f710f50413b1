"""A writer that keeps creating and deleting relationships whose every field can be checked."""

import itertools
import threading

import neo4j

_ENDS = """
UNWIND range($first, $first + $size - 1) AS serial
WITH serial, $nodes[serial * 7 % size($nodes)] AS u, $nodes[serial * 13 / 5 % size($nodes)] AS v
MATCH (a) WHERE id(a) = u MATCH (b) WHERE id(b) = v
"""
_CREATE = f"""{_ENDS}
CREATE (a)-[r:CHURN {{u: u, v: v}}]->(b)-[s:PASSING]->(c {{mark: 1}})
SET r.own = id(r), s.own = id(s), s.u = v, s.v = id(c)
RETURN collect(id(r)), collect(id(c))
"""
_CREATE_AMONG = f"""{_ENDS}
CREATE (a)-[r:CHURN]->(b)-[s:CHURN]->(a) RETURN collect(id(r)) + collect(id(s)), []
"""
_DELETE = """
CALL () { UNWIND $edges AS i MATCH ()-[r]->() WHERE id(r) = i DELETE r }
CALL () { UNWIND $nodes AS i MATCH (c) WHERE id(c) = i DETACH DELETE c }
"""
FIELDS = {"properties": ["own", "u", "v"], "target_properties": ["mark"]}


def is_whole(edge):
    """Whether an edge read with FIELDS is one that the writer made, or one that it left alone."""
    if edge.type not in ("CHURN", "PASSING"):
        return edge.properties["own"] is None
    mark = 1 if edge.type == "PASSING" else None
    ends = {"own": edge.id, "u": edge.source, "v": edge.target}
    return edge.properties == ends and edge.target_properties == {"mark": mark}


class Churn(threading.Thread):
    """Each round adds 2 × `size` relationships at `nodes`, and removes those of `kept` ago."""

    def __init__(self, server, nodes, size=100, kept=3, new_nodes=True):
        super().__init__(daemon=True)
        self.rounds = 0
        self._server, self._nodes, self._size, self._kept = (
            server,
            list(map(int, nodes)),
            size,
            kept,
        )
        self._create = _CREATE if new_nodes else _CREATE_AMONG
        self._stopping = threading.Event()
        self.resting = threading.Event()
        """While it is set, no new round begins."""

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self._stopping.set()
        self.join(60)

    def run(self):
        server, alive = self._server, []
        options = {"auth": server.auth, "notifications_min_severity": "OFF"}
        with neo4j.GraphDatabase.driver(server.uri, **options) as driver:
            for first in itertools.count(0, self._size):
                if self._stopping.is_set():
                    return
                if self.resting.is_set():
                    self._stopping.wait(0.05)
                    continue
                try:
                    with driver.session(database="neo4j") as session:
                        made = session.run(
                            self._create, first=first, size=self._size, nodes=self._nodes
                        )
                        alive += made.values()
                        if len(alive) > self._kept:
                            edges, nodes = alive.pop(0)
                            session.run(_DELETE, edges=edges, nodes=nodes).consume()
                    self.rounds += 1
                except (neo4j.exceptions.DriverError, neo4j.exceptions.TransientError):
                    self._stopping.wait(0.5)
