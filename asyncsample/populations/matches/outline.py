"""What a method finds out about a query before it reads much: the counts, the nodes that pass
their own conditions if those are few, and the cheapest forest."""

from collections.abc import Awaitable, Callable, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from asyncsample.arrays import NO_INTS, Ints, distinct, stretches
from asyncsample.cypher.anchors import Anchor, labels_of
from asyncsample.cypher.forest import Forest, entries_in, forest_from, own_check
from asyncsample.cypher.itinerary import Check
from asyncsample.cypher.sizes import PatternSizes
from asyncsample.errors import DatabaseError
from asyncsample.oracles.backend.matcher import Opening
from asyncsample.populations.id_list import SHORT, list_pages
from asyncsample.populations.matches.population import Matches
from asyncsample.runtime.cache import Page, require_room
from asyncsample.runtime.limiter import LARGEST_QUERY
from asyncsample.runtime.replay import Replay

T = TypeVar("T")

# Each variable whose nodes are listed may cost a scan of its label.
_MOST_LISTED = 3
_MOST_ROOTS_TRIED = 16


class Outline(NamedTuple):
    opening: Opening
    sizes: PatternSizes
    known: dict[str, Ints]
    """For some variables, all the nodes that pass their own tests, in ascending order."""

    @property
    def indexed(self) -> bool:
        """Whether the store would start the user's own query from an index."""
        return self.opening in ("few", "index")

    def forest(self, matches: Matches) -> tuple[Forest, float]:
        """Returns the forest that reaches the fewest nodes and relationships, and their number."""
        parsed, known = matches.parsed, {name: len(ids) for name, ids in self.known.items()}
        roots = [*known, *parsed.core.nodes]
        forests = (forest_from(parsed, self.sizes, [r, *roots]) for r in roots[:_MOST_ROOTS_TRIED])
        costs = ((each, entries_in(parsed, self.sizes, each, known)) for each in forests)
        return min(costs, key=lambda pair: pair[1])


async def counts_only(matches: Matches, replay: Replay) -> Outline:
    opening = await replay.ask(partial(matches.matcher.opening, matches.parsed))
    return Outline(opening, await replay.ask(partial(matches.matcher.sizes, matches.parsed)), {})


async def with_known(matches: Matches, replay: Replay, outline: Outline) -> Outline:
    parsed, known = matches.parsed, {}
    tested = [name for name in parsed.core.nodes if own_check(parsed, name).conditions]
    for name in tested[:_MOST_LISTED]:
        labels, check = _among(matches, outline, name).labels, own_check(parsed, name)
        asking = partial(matches.matcher.first_nodes, parsed, name, labels, check, SHORT)
        ids = await replay.ask(partial(unless_too_much, matches, asking))
        if isinstance(ids, DatabaseError):
            # A pass finds the same nodes, so a clock does not decide what follows.
            ids = await nodes_of(matches, replay, outline, name)
        if ids is not None and len(ids) <= SHORT:
            known[name] = distinct(ids)
    return outline._replace(known=known)


async def unless_too_much(
    matches: Matches, question: Callable[[], Awaitable[T]]
) -> T | DatabaseError:
    """Returns the error in place of the answer, if the query ran out of time or of memory."""
    try:
        return await question()
    except DatabaseError as error:
        if matches.matcher.too_much(error):
            return error
        raise


async def late_if_refused(
    work: Callable[[Matches, Replay], Awaitable[T]], matches: Matches, replay: Replay
) -> T:
    """We test a condition as early as we can, and it may fail with an error on a node that is in no
    match. The work is then done again, with conditions that are tested only on whole matches."""
    early, refusals = replay.once(lambda: (Replay(replay.limiter), list[DatabaseError]()))
    early.limiter = replay.limiter
    if not refusals:
        try:
            return await work(matches, early.rewound())
        except DatabaseError as error:
            if not (matches.parsed.core.conditions and matches.matcher.refused(error)):
                raise
            refusals.append(error)
    late = copy(matches)
    late.parsed = matches.parsed.testing_late
    return await work(late, replay)


def rarest(sizes: PatternSizes, labels: Sequence[str]) -> Anchor:
    """Returns the nodes that have the rarest of the labels, or all nodes if there is no label."""
    one = tuple(sorted(labels, key=lambda label: sizes.nodes([label]))[:1])
    return Anchor("", None, one, (None, None), None, sizes.nodes(one))


def _among(matches: Matches, outline: Outline, name: str) -> Anchor:
    return rarest(outline.sizes, labels_of(matches.parsed.core, outline.sizes, name))


async def pages_of(matches: Matches, replay: Replay, anchor: Anchor) -> Sequence[Page]:
    view = matches.view(anchor)
    survey = await replay.ask(view.survey)
    return [] if survey.matches == 0 else await replay.ask(partial(list_pages, view, survey))


async def all_nodes(matches: Matches, replay: Replay, nodes: Anchor) -> Ints:
    require_room("list of nodes", nodes.candidates, matches.max_table_bytes)
    parts = await replay.ask_all(await pages_of(matches, replay, nodes))
    return await replay.compute(
        nodes.candidates, lambda: distinct(np.concatenate([NO_INTS, *parts]))
    )


async def nodes_of(matches: Matches, replay: Replay, outline: Outline, name: str) -> Ints:
    """Returns the nodes that the variable can be, going by its own tests, in ascending order."""
    if name in outline.known:
        return outline.known[name]
    nodes = _among(matches, outline, name)
    check = own_check(matches.parsed, name, nodes.labels)
    return await passing(matches, replay, name, check, await all_nodes(matches, replay, nodes))


async def passing(matches: Matches, replay: Replay, name: str, check: Check, ids: Ints) -> Ints:
    """Returns those of the ascending ids that pass the check."""
    if not any(check):
        return ids
    question = partial(matches.matcher.passing, matches.parsed, name, check)
    pieces = stretches(range(len(ids)), LARGEST_QUERY)
    parts = await replay.ask_all([partial(question, ids[p.start : p.stop]) for p in pieces])
    return await replay.compute(len(ids), lambda: distinct(np.concatenate([NO_INTS, *parts])))
