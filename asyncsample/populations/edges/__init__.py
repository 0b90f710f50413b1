"""Edges, drawn uniformly or by weight. auto.py lists their methods."""
