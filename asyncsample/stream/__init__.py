"""The hits among the trials, as a stream of edges."""

from asyncsample.stream.iterators import EdgeStream, StreamStats, sample_edges

__all__ = ["EdgeStream", "StreamStats", "sample_edges"]
