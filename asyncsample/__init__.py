"""Exactly uniform random edges and nodes from a live Neo4j database, without scanning it."""

from asyncsample import estimate
from asyncsample.edges import Edge, EdgeBatch, Fields
from asyncsample.errors import (
    AssumptionError,
    AsyncSampleError,
    AsyncSampleWarning,
    DatabaseError,
    NoEdgesError,
)
from asyncsample.estimate import Estimate
from asyncsample.learning.features import read_nodes
from asyncsample.learning.negatives import sample_negatives
from asyncsample.learning.neighbours import Neighbourhood, sample_neighbours
from asyncsample.nodes import Node, NodeBatch
from asyncsample.oracles.memory.oracle import MemoryOracle
from asyncsample.oracles.neo4j.connect import connect
from asyncsample.oracles.neo4j.oracle import Neo4jOracle
from asyncsample.oracles.protocol import Oracle
from asyncsample.oracles.survey import Survey
from asyncsample.stream import (
    EdgeStream,
    StreamStats,
    sample_edges,
    sample_matches,
    sample_nodes,
    sample_non_edges,
)
from asyncsample.subgraph import to_networkx

__version__ = "0.1.0"

__all__ = [
    "AssumptionError",
    "AsyncSampleError",
    "AsyncSampleWarning",
    "DatabaseError",
    "Edge",
    "EdgeBatch",
    "EdgeStream",
    "Estimate",
    "Fields",
    "MemoryOracle",
    "Neighbourhood",
    "Neo4jOracle",
    "NoEdgesError",
    "Node",
    "NodeBatch",
    "Oracle",
    "StreamStats",
    "Survey",
    "connect",
    "estimate",
    "read_nodes",
    "sample_edges",
    "sample_matches",
    "sample_negatives",
    "sample_neighbours",
    "sample_nodes",
    "sample_non_edges",
    "to_networkx",
]
