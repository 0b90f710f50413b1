"""The hits among the trials, as streams of edges, of nodes, of non-edges and of a query's rows."""

from asyncsample.stream.edges import EdgeStream, sample_edges
from asyncsample.stream.iterators import StreamStats
from asyncsample.stream.matches import sample_matches
from asyncsample.stream.nodes import sample_nodes
from asyncsample.stream.non_edges import sample_non_edges

__all__ = [
    "EdgeStream",
    "StreamStats",
    "sample_edges",
    "sample_matches",
    "sample_nodes",
    "sample_non_edges",
]
