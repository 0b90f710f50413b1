"""What any store must answer to the estimators' questions."""

from functools import partial
from itertools import repeat

import numpy as np
import pytest

from asyncsample.estimate.values import as_numbers
from asyncsample.oracles.backend.base import Questions, backend_of
from asyncsample.runtime.limiter import Limiter
from asyncsample.runtime.replay import Replay
from tests.estimate import truths


async def check_questions(oracle, stored, kept):
    graph, parse = stored.graph, partial(as_numbers, "weight", bounds=None)
    backend = backend_of(oracle)
    ask = Questions(await oracle.survey(), Replay(Limiter(4)), backend)
    ends = np.array([graph.sources, graph.targets])
    weights = truths.present(np.array(graph.properties["weight"])[kept])
    truth = truths.triangles(graph, kept)
    degrees = np.bincount(ends[:, kept].ravel(), minlength=graph.node_count)

    assert await backend.count_all(ask) == kept.sum()
    totals = np.sum(await backend.totals(ask, "weight", parse), 0)
    assert totals.tolist() == [len(weights), weights.sum()]
    assert sorted(np.concatenate(await backend.all_values(ask, "weight", parse))) == sorted(weights)
    assert await backend.motifs.all_triangles(ask) == truth
    every = np.concatenate(await backend.motifs.all_filtered_degrees(ask, np.copy))
    assert sorted(every[every > 0]) == sorted(degrees[degrees > 0])

    ids = np.sort(stored.edge_ids)
    assert sorted(await backend.matching(ids)) == sorted(stored.edge_ids[kept])
    found, values = await backend.values("weight", ids)
    assert values == [graph.properties["weight"][row] for row in stored.rows(found)]
    assert sorted(truths.present(values)) == sorted(weights)
    keyed, [keys], ones = await backend.keyed(("weight",), None, ids)
    assert sorted(zip(keyed, keys, ones, strict=True)) == sorted(zip(found, values, repeat(1)))
    found, pairs = await backend.ends(ask.replay, ids)
    assert sorted(found) == sorted(stored.edge_ids[kept])
    assert np.array_equal(pairs, stored.node_ids[ends[:, stored.rows(found)]])
    order = stored.node_ids.argsort()
    nodes = stored.node_ids[order]
    assert np.array_equal(await backend.motifs.filtered_degrees(ask, nodes), degrees[order])
    slots = backend.adjacency.slots(ask.replay)
    assert ask.survey.filtered or np.array_equal((await slots.degrees(nodes))[0], degrees[order])

    # The shares of all the edges add up to the truth, so the share of a random one is unbiased.
    pairs = pairs[:, pairs[0] != pairs[1]]
    held, parallel = await backend.motifs.held(ask, pairs)
    assert (held / parallel).sum() / 2 == pytest.approx(truth, rel=1e-12)
    assert held.max() <= np.sqrt(2 * len(graph))
    # A pair's answer does not depend on which others it is asked with.
    for row in range(0, len(held), len(held) // 3):
        alone = await backend.motifs.held(ask, pairs[:, [row]])
        assert np.array_equal(alone, [held[[row]], parallel[[row]]])
