"""The hits among the trials, as streams of edges, of nodes and of non-edges."""

from asyncsample.stream.edges import EdgeStream, sample_edges
from asyncsample.stream.iterators import StreamStats
from asyncsample.stream.nodes import sample_nodes
from asyncsample.stream.non_edges import sample_non_edges

__all__ = ["EdgeStream", "StreamStats", "sample_edges", "sample_nodes", "sample_non_edges"]
