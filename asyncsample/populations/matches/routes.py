"""The order in which the methods for a query's rows are tried."""

from typing import Any

from asyncsample.populations.matches.anchor_counts import AnchorCounts
from asyncsample.populations.matches.degree_bound import DegreeBound
from asyncsample.populations.matches.method import MatchMethod
from asyncsample.populations.matches.row_list import RowList
from asyncsample.populations.matches.weights import MatchWeights

BOUNDED: list[type[MatchMethod[Any]]] = [DegreeBound, MatchWeights]
"""The methods that bound the rows without counting them. Their hits give a count with a proof."""
FOR_STREAMS: list[type[MatchMethod[Any]]] = [RowList, *BOUNDED, AnchorCounts]
