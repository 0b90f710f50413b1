"""The rows of a Cypher query, and the four methods that draw them. routes.py puts those in order.

Each method gives every row the same chance in a trial. It gets there from something that it has
read about the whole graph, and never from what earlier draws have shown.
"""
