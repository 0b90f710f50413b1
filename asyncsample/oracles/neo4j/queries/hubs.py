"""The queries that look for hubs next to an anchor, and for the anchors that those make heavy."""

from asyncsample.cypher.patterns import Element, Hop
from asyncsample.oracles.neo4j.queries.completion import path

MOST_HUBS = 32
_FEW_ANCHORS = 64
# A scout that is a node follows only so many relationships. The leaves of a hub have few.
_FOLLOWED = 2


def _from_hub(hop: Hop, end: str) -> Hop:
    """Returns the hop between the variables `hub`, which is at that end, and `other`."""
    ends = ("hub", "other") if end == hop.source else ("other", "hub")
    return Hop(Element("edge", hop.relationship.labels), *ends, hop.directed)


def largest_beside(hop: Hop, end: str, by_edges: bool) -> str:
    """Asks for the nodes of the highest degree that are next to some edges or nodes."""
    hop = _from_hub(hop, end)
    if by_edges:
        ends = {"out": "[source]", "in": "[target]", "both": "[source, target]"}[hop.side("hub")]
        beside = f"MATCH (source)-[edge]->(target) WHERE id(edge) = wanted UNWIND {ends} AS hub"
    else:
        beside = (
            "MATCH (other) WHERE id(other) = wanted "
            f"CALL (other) {{ MATCH {path(hop, 'other', far='hub')} RETURN hub LIMIT {_FOLLOWED} }}"
        )
    return (
        f"UNWIND $own.ids AS wanted {beside} WITH DISTINCT hub "
        f"WITH id(hub) AS id, COUNT {{ {path(hop, 'hub')} }} AS degree WHERE degree >= $own.least "
        f"WITH id, degree ORDER BY degree DESC, id LIMIT {MOST_HUBS} RETURN collect(id)"
    )


def few_across(hop: Hop, end: str) -> str:
    """Asks for the nodes across the hop from those of some hubs that have few such hops."""
    hop = _from_hub(hop, end)
    return (
        "UNWIND $own.hubs AS wanted MATCH (hub) WHERE id(hub) = wanted "
        f"WITH hub SKIP 0 WHERE COUNT {{ {path(hop, 'hub')} }} <= {_FEW_ANCHORS} "
        f"MATCH {path(hop, 'hub', far='other')} WITH DISTINCT id(other) AS id "
        f"ORDER BY id LIMIT {MOST_HUBS * _FEW_ANCHORS} RETURN collect(id)"
    )


def anchors_at(hop: Hop, end: str) -> str:
    """Asks for the hop's relationships at some hubs, as `Matcher.at_hubs` describes them."""
    hop = _from_hub(hop, end)
    return (
        "UNWIND $own.hubs AS wanted MATCH (hub) WHERE id(hub) = wanted "
        f"WITH hub, COUNT {{ {path(hop, 'hub')} }} <= {_FEW_ANCHORS} AS few, $own.others AS others "
        f"CALL (hub, few, others) {{ MATCH {path(hop, 'hub', 'edge', 'other')} "
        "WITH id(edge) AS id, few OR id(other) IN others AS heavy "
        "RETURN collect(CASE WHEN heavy THEN id END) AS heavy, "
        "min(CASE WHEN NOT heavy THEN id END) AS example } "
        "RETURN heavy, example"
    )
