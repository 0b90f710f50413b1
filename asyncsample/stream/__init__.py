"""The hits among the trials, as a stream of edges."""

from asyncsample.stream.iterators import EdgeStream, sample_edges
from asyncsample.stream.request import StreamStats

__all__ = ["EdgeStream", "StreamStats", "sample_edges"]
