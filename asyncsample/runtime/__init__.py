"""Limiting, replaying, metering and caching questions, and dice. Nothing here knows a graph."""
