"""Answers from a sample of the edges, with intervals that hold however often they are read.

Each estimator stops once both ends of its interval are within `abs_error` of the value, or within
`rel_error` times the value. With both, either is enough; with neither, `rel_error` is 0.05.
With `by`, it gives `Groups`, and stops once every group with `min_share` of the edges is there.
"""

from asyncsample.estimate.accumulators import MeanAccumulator, QuantileAccumulator
from asyncsample.estimate.estimation import Estimation
from asyncsample.estimate.groups import Groups
from asyncsample.estimate.profiles.job import profile
from asyncsample.estimate.profiles.result import Profile
from asyncsample.estimate.result import Estimate
from asyncsample.estimate.statistics.count import count
from asyncsample.estimate.statistics.mean import mean
from asyncsample.estimate.statistics.quantile import quantile
from asyncsample.estimate.statistics.stars import stars
from asyncsample.estimate.statistics.sum import sum
from asyncsample.estimate.statistics.triangles import triangles

__all__ = [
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
    "stars",
    "sum",
    "triangles",
]
