"""Estimators on graphs with known answers, and how often their intervals hold them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from asyncsample import estimate
from tests.estimate import truths
from tests.support import graphs
from tests.support.oracles import Passing

# Each graph's triangles, as published with it.
GRAPHS = {
    "facebook": (graphs.facebook, 1_612_010),
    "email-Eu-core": (graphs.email, 105_461),
    "as20": (graphs.as20, 6_584),
    "power": (graphs.power, 651),
    "routes": (graphs.routes, 101_117),
    "air-routes": (graphs.air_routes, 217_139),
}
LEAST_COVERAGE = 0.94


class Uncounted(Passing):
    """Like a view with a predicate, it does not know how many edges match."""

    async def survey(self):
        return replace(await super().survey(), match_count=None)


class Case(NamedTuple):
    estimator: Callable
    """Takes a seed."""
    truth: float


def cases(name):
    """Only air-routes has a property. The others get a skewed one: their ends' degrees, added."""
    source, triangles = GRAPHS.get(name) or (getattr(graphs, name), None)
    graph = source()
    triangles = triangles or truths.triangles(graph)
    degrees = graph.degrees[graph.sources] + graph.degrees[graph.targets]
    values = graph.properties.get("dist") or degrees.tolist()
    nodes = np.arange(graph.node_count)
    labels = {"Third": nodes[nodes % 3 == 0], "Half": nodes[nodes % 2 == 0]}
    oracle = replace(graph, properties={"x": values}, labels=labels).in_memory()
    view = Uncounted(oracle.matching(source_label="Third", target_label="Half"))
    numbers = truths.present(values)

    def case(truth, estimator, *arguments, **options):
        return Case(partial(estimator, *arguments, **{"rel_error": 0.2, **options}), truth)

    return {
        "mean, ±10%": case(numbers.mean(), estimate.mean, oracle, "x", rel_error=0.1),
        "mean with bounds": case(
            numbers.mean(), estimate.mean, oracle, "x", bounds=(0, 2 * numbers.max())
        ),
        "sum, ±10%": case(numbers.sum(), estimate.sum, oracle, "x", rel_error=0.1),
        "sum with bounds": case(
            numbers.sum(), estimate.sum, oracle, "x", bounds=(0, 2 * numbers.max())
        ),
        "median": case(truths.quantile(values, 0.5), estimate.quantile, oracle, "x", 0.5),
        "count": case(
            np.sum((graph.sources % 3 == 0) & (graph.targets % 2 == 0)), estimate.count, view
        ),
        "2-stars": case(truths.stars(graph, 2), estimate.stars, oracle, 2),
        "3-stars": case(truths.stars(graph, 3), estimate.stars, oracle, 3),
        "triangles": case(triangles, estimate.triangles, oracle),
    }


def close_means():
    """Errors so small that the bet which is tuned to them ends the run."""
    random = np.random.default_rng(0)
    found = {}
    for name, values, error in [
        ("uniform", np.arange(1_000_000) % 100, 0.01),
        ("log-normal", random.lognormal(0, 1.5, 1_000_000), 0.05),
        ("1 in 100", 1.0 * (np.arange(1_000_000) % 100 == 0), 0.2),
    ]:
        start = partial(estimate.mean, truths.with_values(values), "x", rel_error=error)
        found[f"mean of {name}, ±{error:.0%}"] = Case(start, values.mean())
    return found


async def histories(case, runs):
    """Every estimate of each run, to its stopping rule."""
    return [[each async for each in case.estimator(seed=seed)] for seed in range(runs)]


def coverage(histories, truth):
    """The share of runs in which every interval held the truth, and not only the last."""
    return np.mean([all(truths.holds(each, truth) for each in run) for run in histories])


def narrowed(histories, factor=3):
    """Wrong on purpose."""

    def narrow(each):
        low, high = (each.value + (end - each.value) / factor for end in (each.low, each.high))
        return replace(each, low=low, high=high)

    return [[narrow(each) for each in run] for run in histories]
