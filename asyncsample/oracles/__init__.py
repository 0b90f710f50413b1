"""Oracles answer batched questions about a graph. They draw no random numbers."""
