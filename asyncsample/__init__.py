"""Exactly uniform random edges from a live Neo4j database."""
