"""Finds out, after an alarm, whether the bound μ is too low or the graph merely changed.

The method is biased only if some hub (a heavy node) has more than 1/3 of its slots leading to hubs.
If the graph has at most m edges, that requires more than μ of its slots to lead to a single hub.
The audit looks for such a pair of hubs, which costs one pass over the degrees.
"""

import numpy as np

from asyncsample.arrays import Ints
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.slots import Slots
from asyncsample.populations.edges.light_heavy import feige
from asyncsample.populations.edges.light_heavy.bounds import Bounds
from asyncsample.runtime.dice import Dice

_NODES_AT_ONCE = 200_000
# If 1/3 of a hub's slots lead to hubs, this many random looks at its slots show a share under 1/6
# about once in 10⁹ times.
_LOOKS = 256
_MOST_SLOTS = 1_000_000


async def audit(slots: Slots, bounds: Bounds, dice: Dice) -> None:
    """Raises `AssumptionError` if it finds proof that a bound is too low, and otherwise returns."""
    total, found = 0, []
    for start in range(0, bounds.nodes, _NODES_AT_ONCE):
        nodes = np.arange(start, min(start + _NODES_AT_ONCE, bounds.nodes))
        degrees, outgoing = await slots.degrees_above(nodes, bounds.theta if bounds.counted else 0)
        total += int(degrees.sum())
        found.append(np.stack([nodes, degrees, outgoing])[:, degrees > bounds.theta])
    hubs, degrees, outgoing = np.concatenate(found, axis=1)

    for hub, degree, out in zip(hubs.tolist(), degrees.tolist(), outgoing.tolist(), strict=True):
        looks = dice.child("audit").child(hub).below("look", degree, range(_LOOKS))
        _, far = await _read(slots, hub, out, looks)
        if np.isin(far, hubs).mean() > 1 / 6:
            await _check_pairs(slots, hub, degree, out, hubs, bounds.mu)

    if not bounds.counted and total > 2 * bounds.edges:
        # The edge count is estimated again. If the new bound holds, the graph has merely grown.
        _, bound = await feige.edge_range(slots, bounds.nodes, bounds.mu, dice.child("count"))
        if total > 2 * bound:
            raise AssumptionError(
                f"the graph was estimated to have at most {bound:,} edges, but has {total // 2:,}. "
                "Discard this sample. Give the oracle an edge count, or use method='auto'."
            )


async def _check_pairs(slots: Slots, hub: int, degree: int, out: int, hubs: Ints, mu: int) -> None:
    wanted = np.arange(0, degree, -(-degree // _MOST_SLOTS))
    ids, far = await _read(slots, hub, out, wanted)
    ends, counts = np.unique(far[np.isin(far, hubs)], return_counts=True)
    if 3 * counts.sum() <= len(wanted) or counts.max() <= mu:
        return
    other = int(ends[counts.argmax()])
    # The edges that both reads see all existed at once, between the reads. So a write cannot have
    # inflated their count.
    again, far_again = await _read(slots, hub, out, wanted)
    lasting = len(np.intersect1d(ids[far == other], again[far_again == other]))
    multiplicity = 2 * lasting if other == hub else lasting
    if multiplicity > mu:
        what = (
            f"node {hub} has at least {lasting:,} self-loops, which count twice"
            if other == hub
            else f"nodes {hub} and {other} are joined by at least {lasting:,} relationships"
        )
        raise AssumptionError(
            f"{what}, but max_multiplicity is {mu:,}, so 'light-heavy' is biased here. Discard "
            f"the edges drawn so far. Raise max_multiplicity to {multiplicity:,} or more, or "
            "leave it out and use method='auto', which is exact on any multigraph."
        )


async def _read(slots: Slots, hub: int, outgoing: int, wanted: Ints) -> tuple[Ints, Ints]:
    return await slots.read(np.full(len(wanted), hub), wanted, np.full(len(wanted), outgoing))
