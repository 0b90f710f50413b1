"""Keeping a costly survey. For a role that may not see all of a graph, a count is a scan."""

import time

from asyncsample.arrays import NO_INTS
from asyncsample.oracles.protocol import Oracle, Survey
from asyncsample.runtime.cache import Table
from asyncsample.runtime.meter import current_cost
from asyncsample.trials.freshness import Freshness


def kept_survey(oracle: Oracle) -> Table | None:
    return oracle.__asyncsample_tables__()["survey"].table


async def surveyed(oracle: Oracle, freshness: Freshness) -> tuple[Survey, Table | None]:
    """The survey, and if it is one to keep, a table that says for how long."""
    cache = oracle.__asyncsample_tables__()["survey"]

    async def read() -> tuple[Survey, Table | None]:
        began = time.monotonic()
        survey = await oracle.survey()
        table = Table(NO_INTS, survey, began, current_cost().running)
        cache.table = table if table.costly(oracle.max_age) else None
        return survey, cache.table

    # Streams wait for one another only where that saves a scan.
    if cache.table is None:
        return await read()
    async with cache.lock:
        kept, until = cache.table, time.monotonic() + freshness.margin
        if (
            kept is None
            or kept.read_at < freshness.oldest
            or not kept.young(freshness.limit, until)
        ):
            return await read()
    current_cost().cached = True
    assert isinstance(kept.version, Survey)
    return kept.version, kept
