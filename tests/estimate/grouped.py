"""A graph with skewed values, rare groups and missing values, and its true answers by group."""

from collections import defaultdict
from dataclasses import replace
from functools import cache, partial

import numpy as np

from asyncsample import MemoryOracle, estimate
from tests.estimate import truths
from tests.estimate.cases import Uncounted

SIZE = 150_000
BOUNDS = (0, 400)
ESTIMATORS = {
    "count": (estimate.count, len),
    "sum": (partial(estimate.sum, name="x"), np.sum),
    "sum with bounds": (partial(estimate.sum, name="x", bounds=BOUNDS), np.sum),
    "mean": (partial(estimate.mean, name="x"), np.mean),
    "mean with bounds": (partial(estimate.mean, name="x", bounds=BOUNDS), np.mean),
    "median": (partial(estimate.quantile, name="x", q=0.5), partial(truths.quantile, q=0.5)),
}


@cache
def _columns():
    """The groups' shares fall from 37% to one edge. A tenth of the keys are missing, and so are a
    fifth of the values."""
    random = np.random.default_rng(0)
    ranks = random.geometric(0.4, SIZE)
    values = np.minimum(random.lognormal(0, 1.2, SIZE) * ranks, BOUNDS[1])
    keys = np.where(random.random(SIZE) < 0.1, None, [f"k{rank}" for rank in ranks])
    return keys.tolist(), np.where(random.random(SIZE) < 0.2, None, values).tolist()


@cache
def graph(filtered=False):
    """If filtered, a third of the edges match, and it does not know that."""
    keys, values = _columns()
    nodes = np.arange(SIZE)
    whole = MemoryOracle(
        nodes, nodes + 1, properties={"key": keys, "x": values}, labels={"Third": nodes[::3]}
    )
    return Uncounted(whole.matching(source_label="Third")) if filtered else whole


@cache
def members(name, filtered=False):
    found = defaultdict(list)
    for key, value in list(zip(*_columns(), strict=True))[:: 3 if filtered else 1]:
        if value is not None or name == "count":
            found[key].append(value)
    return dict(found)


@cache
def truth(name, filtered=False):
    return {key: ESTIMATORS[name][1](own) for key, own in members(name, filtered).items()}


def all_hold(groups, name, filtered=False, narrowed_by=1):
    """Every interval, and the bound on what was not met."""

    def narrowed(each):
        ends = (each.value + (end - each.value) / narrowed_by for end in (each.low, each.high))
        return replace(each, **dict(zip(("low", "high"), ends, strict=True)))

    sizes = {key: len(own) for key, own in members(name, filtered).items()}
    unmet = sum(size for key, size in sizes.items() if key not in groups) / sum(sizes.values())
    answers = truth(name, filtered)
    held = all(truths.holds(narrowed(each), answers[key]) for key, each in groups.items())
    return held and unmet <= groups.unseen


async def histories(name, filtered, runs):
    start = partial(ESTIMATORS[name][0], graph(filtered), by="key", rel_error=0.3, min_share=0.1)
    return [[each async for each in start(seed=seed, max_samples=30_000)] for seed in range(runs)]


def coverage(histories, name, filtered, narrowed_by=1):
    holds = partial(all_hold, name=name, filtered=filtered, narrowed_by=narrowed_by)
    return np.mean([all(map(holds, run)) for run in histories])
