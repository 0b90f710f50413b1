"""Running a method's trials concurrently, and releasing its edges in order."""

from asyncsample.stream.iterators import EdgeStream, sample_edges
from asyncsample.stream.request import StreamStats

__all__ = ["EdgeStream", "StreamStats", "sample_edges"]
