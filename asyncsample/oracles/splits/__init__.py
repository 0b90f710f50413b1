"""Splitting a graph by its pairs of nodes."""
