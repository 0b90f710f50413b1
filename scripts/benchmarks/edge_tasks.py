"""The tasks on the graph of 10M relationships, whose `weight` is uniform on 0 to 99."""

from functools import partial
from typing import Any

import numpy as np

from asyncsample import estimate
from scripts.benchmarks import stores
from scripts.benchmarks.tasks import Task, holds
from scripts.benchmarks.timing import batches, by_rand, edges

_EDGES = "MATCH (source)-[edge:EDGE]->()"


def _filtered(name: str, where: str) -> Task:
    """Each run asks about other users, from a new view, as a request to an application would."""

    def users() -> dict[str, Any]:
        ids = np.random.default_rng().integers(stores.LARGE // 10, size=20)
        return {"users": ids.tolist()} if "$users" in where else {}

    async def work(graph: Any) -> None:
        await edges(
            graph.matching(where=where.format(a="source", r="edge"), parameters=users()), 1000
        )

    return Task(f"1,000 edges {name}", work, by_rand(1000, where.format(a="a", r="r")), users)


def _grouped(name: str, key: str) -> Task:
    return Task(
        name,
        lambda graph: estimate.mean(
            graph.computing({"key": key}), "weight", by="key", rel_error=0.02
        ),
        f"{_EDGES} WITH {key} AS key, avg(edge.weight) AS mean RETURN collect([key, mean])",
        holds=lambda found, truth: all(holds(found[each], mean) for each, mean in truth),
    )


_WEIGHTED = by_rand(1000, "r.weight > 0", "-log(rand()) / r.weight")
_MEAN = Task(
    "A mean to ±1%",
    lambda graph: estimate.mean(graph, "weight", rel_error=0.01),
    f"{_EDGES} RETURN avg(edge.weight)",
    holds=holds,
)
SAMPLES = [
    Task("1,000 edges", partial(edges, count=1000), by_rand(1000)),
    Task("100,000 edges", partial(batches, count=10**5), by_rand(10**5)),
    Task("1M edges", partial(batches, count=10**6), by_rand(10**6)),
]
WEIGHTS = [
    Task(
        "1,000 weighted edges, with `max_weight`",
        partial(edges, count=1000, weight="weight", max_weight=99),
        _WEIGHTED,
    ),
    Task(
        "1,000 weighted edges, without it", partial(edges, count=1000, weight="weight"), _WEIGHTED
    ),
]
SPARSE = [
    *SAMPLES,
    Task("1M edges with a seed", partial(batches, count=10**6, seed=1), by_rand(10**6)),
    _MEAN,
]
FILTERS = [
    _filtered("of 20 nodes in a million, by an index", "{a}:Node AND {a}.number IN $users"),
    _filtered("of 20 nodes in a million, with no index", "{a}.number % 50000 = 7"),
    _filtered("where 1 in 100,000 matches", "{r}.weight = 0 AND id({r}) % 1000 = 0"),
    _filtered("where 1 in 100 matches", "{r}.weight = 0"),
    _filtered("where 1 in 10 matches", "{r}.weight < 10"),
]
ESTIMATES = [
    _MEAN,
    Task(
        "The count of a tenth of the edges, to ±5%",
        lambda graph: estimate.count(graph.matching(where="edge.weight >= 90"), rel_error=0.05),
        f"{_EDGES} WHERE edge.weight >= 90 RETURN count(*)",
        holds=holds,
    ),
    Task(
        "A median to ±1",
        lambda graph: estimate.quantile(graph, "weight", 0.5, abs_error=1),
        f"{_EDGES} RETURN percentileDisc(edge.weight, 0.5)",
        holds=holds,
    ),
    _grouped("The means of 10 groups, each to ±2%", "source.number % 10"),
    _grouped("The same, by a key that is cheap for the query too", "id(edge) % 10"),
    Task(
        "A profile",
        estimate.profile,
        "MATCH (source)-[edge]->(target) WITH labels(source) AS sources, type(edge) AS type, "
        "labels(target) AS targets, keys(edge) AS keys, count(*) AS edges RETURN sum(edges)",
        holds=lambda found, truth: holds(found.patterns["Node", "EDGE", "Node"], truth),
    ),
]
