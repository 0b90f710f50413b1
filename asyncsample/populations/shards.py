"""Gives one worker its share of a shuffled pass over all the items.

The seed gives each id a random 64-bit *rank*. The pass is the items in the order of their ranks,
and the i-th of n shares has those whose rank leaves the remainder i. Both depend on nothing but the
seed and the id. So workers need not talk to each other, and their shares are disjoint even if they
see the graph at different moments, or find its ids in different ways.

A worker takes the ranks one *window* at a time, which bounds its memory. It finds the ids in a
window without a query if ids are dense, and otherwise by listing the view's ids. Either way, it
reads only the items of its own share.
"""

from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from asyncsample import checks
from asyncsample.arrays import NO_INTS, Ints, distinct, ints
from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.survey import Survey, packed_ids
from asyncsample.populations.id_list import pages_of
from asyncsample.runtime.dice import Dice, Seed
from asyncsample.runtime.replay import Replay
from asyncsample.trials.method import Drawable, Forecast, Method, Proposals, Scale, Setup
from asyncsample.trials.population import Population

_RANKS = 2**64
# Sorting a window takes four arrays, and may use an eighth of `max_table_bytes`.
_BYTES_AN_ID = 8 * 4 * 8
_FEWEST_IDS = 1_024
# Where a window costs no query, it is kept small, so that the first item comes soon.
_QUICK_IDS, _MOST_WINDOWS = 2**19, 32


def shard_of(population: Population, shard: object, replace: bool, seed: Seed) -> Population:
    """Checks the argument `shard`, and narrows the population to that share unless it is None."""
    if shard is None:
        return population
    if not isinstance(shard, Sequence) or isinstance(shard, str) or len(shard) != 2:
        raise TypeError(f"shard must be a pair such as (0, 2), for the first of two, not {shard!r}")
    count = checks.integer("the number of shards", shard[1], 1, 2**32)
    index = checks.integer(f"the index among {count:,} shards", shard[0], 0, count - 1)
    if replace:
        raise ValueError("shard divides one pass over the graph, so it needs replace=False")
    if seed is None:
        raise ValueError("shard needs a seed, and the same in each worker, or the shares overlap")
    if population.method_name != "auto":
        raise ValueError("shard has a method of its own, so leave out method")
    population.shard, population.methods = (index, count), [ShardPass]
    return population


class ShardPass(Method):
    """The trials of one window. Each proposes the next id of the share."""

    name = "shard"
    idea = "goes through its share of the ids, in the order of their random ranks"
    rate = 1.0
    end: int

    def __init__(self, ids: Ints, start: int, ranks: range, dice: Dice) -> None:
        self._ids, self._start, self._ranks, self.dice = ids, start, ranks, dice
        self.end, self.continued = start + len(ids), ranks.stop < _RANKS

    @classmethod
    def forecast(cls, population: Drawable, survey: Survey) -> Forecast:
        return Forecast(None)

    @classmethod
    async def prepare(cls, setup: Setup, dice: Dice) -> Self:
        earlier, population, replay = setup.earlier, setup.population, setup.replay
        assert isinstance(population, Population)
        assert population.shard is not None
        first, (index, count) = 0, population.shard
        if isinstance(earlier, cls):
            if setup.position < earlier.end or not earlier.continued:
                return earlier
            first = earlier._ranks.stop
        # A part would read every edge to list its own, so the view that was split is listed.
        whole = population.backend
        whole = whole if whole.unsplit is None else backend_of(whole.unsplit)
        survey = await replay.ask(whole.survey)
        width = _RANKS // _windows(survey, population.max_table_bytes, count) + 1
        ranks = range(first, min(first + width, _RANKS))

        async def own(ids: Ints) -> Ints:
            found = dice.ranks(ids)
            inside = np.flatnonzero((found >= ranks.start) & (found <= ranks.stop - 1))
            return np.asarray(ids[inside[found[inside] % np.uint64(count) == index]])

        pages = await replay.ask_all(await replay.ask(partial(pages_of, whole, survey, own)))

        def in_order() -> Ints:
            # An id that is reused during the listing can come twice.
            ids = distinct(np.concatenate([NO_INTS, *pages]), in_place=True)
            return ids[dice.ranks(ids).argsort()]

        ids = await replay.compute(sum(map(len, pages)), in_order)
        return cls(ids, setup.position, ranks, dice)

    async def run(self, replay: Replay, trials: range) -> Proposals:
        return Proposals(ints(trials), self._ids[ints(trials) - self._start])


def _windows(survey: Survey, max_bytes: int, shards: int) -> int:
    """Returns how many windows the ranks should be cut into."""
    dense, size = packed_ids(survey), max(_FEWEST_IDS, max_bytes // _BYTES_AN_ID)
    ids = (Scale.of(survey).listed if dense is None else len(dense)) // shards
    if dense is not None:
        size = min(size, max(_QUICK_IDS, ids // _MOST_WINDOWS))
    return ids // size + 1
