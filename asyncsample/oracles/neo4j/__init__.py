"""The oracle over a live Neo4j database."""
