"""What can be sampled: edges, nodes, pairs of nodes and a query's rows, each with its methods.

The two methods in this folder need only ids, so they serve edges and nodes alike. Nothing here
writes Cypher, or knows of any one store.
"""
