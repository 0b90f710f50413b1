"""Answers from a sample of a graph's edges or nodes, with intervals that say how sure they are.

`query` takes an aggregating Cypher query. `count`, `sum`, `mean` and `quantile` take a graph, a
view of its edges, or a view of its nodes. `stars` and `triangles` count small shapes, and `profile`
describes a graph's schema. Each returns an `Estimation`: await it for the result, or iterate over
it to watch the interval narrow.

Example:
    found = await estimate.mean(graph.nodes("Order"), "total", rel_error=0.02)
    print(found.value, found.low, found.high)
"""

from asyncsample.estimate.accumulators import MeanAccumulator, QuantileAccumulator
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups
from asyncsample.estimate.profiles.job import profile
from asyncsample.estimate.profiles.result import Profile
from asyncsample.estimate.queries.answer import Answer
from asyncsample.estimate.queries.call import query
from asyncsample.estimate.result import Estimate
from asyncsample.estimate.statistics.count import count
from asyncsample.estimate.statistics.mean import mean
from asyncsample.estimate.statistics.quantile import quantile
from asyncsample.estimate.statistics.stars import stars
from asyncsample.estimate.statistics.sum import sum
from asyncsample.estimate.statistics.triangles import triangles

__all__ = [
    "Answer",
    "Estimate",
    "Estimation",
    "Groups",
    "MeanAccumulator",
    "Profile",
    "QuantileAccumulator",
    "count",
    "mean",
    "profile",
    "quantile",
    "query",
    "stars",
    "sum",
    "triangles",
]
