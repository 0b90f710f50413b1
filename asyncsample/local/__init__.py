"""A throwaway Neo4j server, and loading edge lists into it. The only code here that writes."""

from asyncsample.local.edge_list import EdgeList, read_edge_list
from asyncsample.local.errors import LocalError
from asyncsample.local.jars import cache_dir
from asyncsample.local.load import load_edges
from asyncsample.local.server import DEFAULT_VERSION, LocalServer

__all__ = [
    "DEFAULT_VERSION",
    "EdgeList",
    "LocalError",
    "LocalServer",
    "cache_dir",
    "load_edges",
    "read_edge_list",
]
