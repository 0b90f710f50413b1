"""A throwaway Neo4j server, and loading edge lists into it. The only code here that writes."""

from asyncsample.local.errors import LocalError
from asyncsample.local.jars import cache_dir
from asyncsample.local.server import DEFAULT_VERSION, LocalServer

__all__ = ["DEFAULT_VERSION", "LocalError", "LocalServer", "cache_dir"]
