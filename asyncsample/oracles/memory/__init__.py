"""The oracle over arrays in memory."""

from asyncsample.oracles.memory.oracle import MemoryOracle

# Stored pickles look for the class at this path.
__all__ = ["MemoryOracle"]
