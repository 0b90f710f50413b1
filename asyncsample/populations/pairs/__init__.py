"""Drawing pairs of nodes that no edge joins.

A trial proposes a pair, packed into one id, with a chance in proportion to the product of its
nodes' weights: 1 each, or their degrees. Pairs that are joined are then dropped, as ids that do not
match are. That leaves the others in the same proportion.
"""
