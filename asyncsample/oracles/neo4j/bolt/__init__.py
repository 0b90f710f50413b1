"""Sending queries through the Neo4j driver, and checking the values that are sent and received."""
