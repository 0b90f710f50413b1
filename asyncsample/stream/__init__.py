"""The hits among the trials, as a stream of edges."""

from asyncsample.stream.edges import EdgeStream, sample_edges
from asyncsample.stream.iterators import StreamStats

__all__ = ["EdgeStream", "StreamStats", "sample_edges"]
