"""What can be sampled: edges, nodes and pairs of nodes, each with the methods that draw from it.

The two methods in this folder need only ids, so they serve edges and nodes alike. Nothing here
knows of Cypher, or of any one store.
"""
