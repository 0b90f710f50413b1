"""What any store must answer to the estimators' questions."""

from collections import Counter
from functools import partial

import numpy as np
import pytest

from asyncsample.estimate.values import as_numbers
from asyncsample.methods.asking import Asker, Dialogue
from asyncsample.oracles.questions.choice import questions_for
from tests.estimate import truths


async def check_questions(oracle, stored, kept):
    graph, parse = stored.graph, partial(as_numbers, "weight", bounds=None)
    ask = questions_for(oracle)(oracle, await oracle.survey(), Dialogue(Asker(4)))
    ends = np.array([graph.sources, graph.targets])
    weights = truths.present(np.array(graph.properties["weight"])[kept])
    triangles = truths.triangles(graph, kept)
    degrees = np.bincount(ends[:, kept].ravel(), minlength=graph.node_count)

    assert await ask.count() == kept.sum()
    assert await ask.total("weight", parse) == (len(weights), weights.sum())
    assert sorted(np.concatenate(await ask.all_values("weight", parse))) == sorted(weights)
    assert await ask.triangles() == triangles
    counts = await ask.degree_counts()
    del counts[0]
    assert counts == Counter(degrees[degrees > 0].tolist())

    twice = stored.edge_ids.repeat(2)
    assert await ask.matches(twice) == 2 * kept.sum()
    assert sorted(await ask.values(twice, "weight", parse)) == sorted(weights.repeat(2))
    pairs = await ask.ends(stored.edge_ids)
    assert np.array_equal(pairs, stored.node_ids[ends[:, kept]])
    order = stored.node_ids.argsort()
    assert np.array_equal(await ask.degrees(stored.node_ids[order]), degrees[order])

    # The shares of all the edges add up to the truth, so the share of a random one is unbiased.
    pairs = pairs[:, pairs[0] != pairs[1]]
    held, parallel = await ask.held(pairs)
    assert (held / parallel).sum() / 2 == pytest.approx(triangles, rel=1e-12)
    assert held.max() <= np.sqrt(2 * len(graph))
    # A pair's answer does not depend on which others it is asked with.
    for row in range(0, len(held), len(held) // 3):
        alone = await ask.held(pairs[:, [row]])
        assert np.array_equal(alone, [held[[row]], parallel[[row]]])
