"""Draws non-edges, which are pairs of nodes that no edge joins.

A trial proposes a pair of nodes, packed into one id. Its chance is in proportion to the product of
the two nodes' weights, which are either 1 or their degrees. A pair that is joined is then dropped,
like any id that does not match. That leaves the other pairs in the same proportions.
"""
