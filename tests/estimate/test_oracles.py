"""Every estimator, on every view of every kind of oracle."""

from dataclasses import replace

import numpy as np
import pytest

from asyncsample import MemoryOracle, NoEdgesError, estimate
from tests.estimate import truths
from tests.estimate.answers import check_questions
from tests.estimate.cases import Uncounted
from tests.support import graphs
from tests.support.database import stored_in_memory
from tests.support.oracles import Bare, Passing, Sparse


class Unlisted(Uncounted):
    """Has a range of ids, and no count at all."""

    async def survey(self):
        return replace(await super().survey(), edge_count=None)


KINDS = [pytest.param(lambda oracle: oracle, id="Memory"), Passing, Sparse, Bare, Unlisted]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("view", truths.knot_views())
async def test_answers_and_estimates(kind, view):
    graph, (arguments, kept) = truths.knot(), truths.knot_views()[view]
    oracle = kind(graph.in_memory().matching(**arguments))
    await check_questions(oracle, stored_in_memory(graph), kept)

    weights = truths.present(np.array(graph.properties["weight"])[kept])
    # So high a confidence that none of these many intervals should miss.
    options = {"confidence": 0.9999, "seed": 0, "max_samples": 400, "rel_error": 0.01}
    for estimation, truth in [
        (estimate.mean(oracle, "weight", bounds=(0, 100), **options), weights.mean()),
        (estimate.quantile(oracle, "weight", 0.3, **options), truths.quantile(weights, 0.3)),
        (estimate.count(oracle, **options), kept.sum()),
        (estimate.stars(oracle, 2, **options), truths.stars(graph, 2, kept)),
        (estimate.triangles(oracle, **options), truths.triangles(graph, kept)),
    ]:
        found = await estimation
        assert truths.holds(found, truth)
        assert found.low > truth / 3
    assert found.guarantee == "finite-sample"


@pytest.mark.parametrize("kind", KINDS)
async def test_a_small_graph_is_read_exactly(kind):
    graph = graphs.tangle()
    oracle, weights = kind(graph.in_memory()), graph.properties["weight"]
    for estimation, truth in [
        (estimate.mean(oracle, "weight"), truths.present(weights).mean()),
        (estimate.quantile(oracle, "weight", 0.5), truths.quantile(weights, 0.5)),
        (estimate.count(oracle), len(graph)),
        (estimate.stars(oracle, 16), truths.stars(graph, 16)),
        (estimate.triangles(oracle), truths.triangles(graph)),
    ]:
        assert await estimation == estimate.Estimate(truth, truth, truth, 0, True, "exact")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:no node has the label 'None'")
@pytest.mark.parametrize(
    "empty",
    [MemoryOracle([], []), truths.knot().in_memory().matching(source_label="None")],
    ids=["graph", "view"],
)
async def test_with_no_edges_totals_are_zero_and_there_is_no_mean(kind, empty):
    oracle = kind(empty)
    for estimation in estimate.count(oracle), estimate.stars(oracle, 2), estimate.triangles(oracle):
        found = await estimation
        assert (found.value, found.high, found.guarantee) == (0, 0, "exact")
    for estimation in estimate.mean(oracle, "weight"), estimate.quantile(oracle, "weight", 0.5):
        with pytest.raises(NoEdgesError):
            await estimation


async def test_a_hub_is_not_listed_for_the_triangles_at_it():
    graph = graphs.from_pairs(
        [(0, leaf) for leaf in range(1, 20_001)] + [(u, u + 1) for u in range(1, 20_001, 2)]
    )
    oracle = Passing(graph.in_memory())
    found = await estimate.triangles(oracle, rel_error=0.5, seed=0)
    assert found.guarantee == "finite-sample"
    assert truths.holds(found, 10_000)
    listed = np.concatenate([asked[1] for asked in oracle.answered if asked[0] == "neighbours"])
    assert 0 not in listed


async def test_a_subclass_that_hides_edges_is_not_answered_for_by_its_parent():
    class WithoutTheFirst(MemoryOracle):
        async def survey(self):
            return replace(await super().survey(), filtered=True, match_count=None)

        async def edges(self, ids, fields):
            return await super().edges(ids[ids != 0], fields)

    triangle = [0, 1, 2], [1, 2, 0]
    assert (await estimate.triangles(MemoryOracle(*triangle))).value == 1
    assert (await estimate.triangles(WithoutTheFirst(*triangle))).value == 0
