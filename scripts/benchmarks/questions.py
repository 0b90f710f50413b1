"""Oracle questions for one edge against n/√m, beside Eden and Rosenbaum's approximate sampler."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from asyncsample import MemoryOracle, sample_edges
from asyncsample.arrays import Ints
from scripts.benchmarks import plots, stores
from scripts.benchmarks.timing import Row

RUNS = 200
EPSILONS = (0.5, 0.01)


class Counting(MemoryOracle):
    """A question is one node's degree, or one neighbour."""

    questions = 0

    async def degrees(self, nodes: Ints) -> Any:
        self.questions += len(nodes)
        return await super().degrees(nodes)

    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: bool) -> Any:
        self.questions += len(nodes)
        return await super().neighbours(nodes, indices, outgoing)


async def ours(sources: Ints, targets: Ints, nodes: int) -> float:
    """The mean over streams of one edge, with all that their waves ask in vain."""
    oracle = Counting(sources, targets, node_count=nodes)
    for seed in range(RUNS):
        await anext(sample_edges(oracle, 1, seed=seed, method="light-heavy"))
    return oracle.questions / RUNS


def approximate(sources: Ints, targets: Ints, nodes: int, epsilon: float) -> tuple[float, float]:
    """Expected questions for an edge, and how far the least likely edge falls below the likeliest.

    With θ = √(2m/ε), a trial draws a light node's slot. Half of the time it returns that edge, and
    otherwise a random edge of the far end if that is heavy. Both figures are in closed form.
    """
    theta = math.ceil(math.sqrt(2 * len(sources) / epsilon))
    near, far = np.append(sources, targets), np.append(targets, sources)
    degrees = np.bincount(near, minlength=nodes)
    light = degrees <= theta
    light_share = np.bincount(near, light[far], nodes) / np.maximum(degrees, 1)
    # Each slot's chance in a trial, in units of 1/(2nθ).
    chance = np.where(light, 1, light_share)
    edges = chance[sources] + chance[targets]
    live, onward = light[near].sum(), (light[near] & ~light[far]).sum()
    questions = 1 + (1.5 * live + 0.5 * onward) / (nodes * theta)
    return questions * 2 * nodes * theta / edges.sum(), 1 - edges.min() / edges.max()


async def run(image: Path) -> list[Row]:
    clique = np.triu_indices(200, 1)
    families = {
        "a clique among isolated nodes": [(*clique, n) for n in (200, 2_000, 20_000, 200_000)],
        "power law": [
            (*stores.power_law(n, m), n)
            for n, m in [(250, 20_000), (2_000, 20_000), (40_000, 80_000), (4_000_000, 4_000_000)]
        ],
    }
    rows = []
    with plots.figure(image, panels=2) as panels:
        for axes, (family, members) in zip(panels, families.items(), strict=True):
            x = np.array([n / math.sqrt(len(sources)) for sources, _, n in members])
            y = np.array([await ours(*member) for member in members])
            axes.loglog(x, y, marker="o", label="light-heavy: exact")
            ratios = ", ".join(f"{b / a:.1f} at {a:,.0f}" for a, b in zip(x, y, strict=True))
            rows.append((f"`light-heavy`, {family}", f"times n/√m: {ratios}"))
            for epsilon in EPSILONS:
                cost, bias = np.array([approximate(*member, epsilon) for member in members]).T
                label = f"Eden–Rosenbaum, ε = {epsilon}"
                axes.loglog(x, cost, marker="s", label=f"{label}: bias up to {bias.max():.2%}")
                measured = f"{np.median(cost / x):.1f} times n/√m; bias up to {bias.max():.2%}"
                rows.append((f"{label}, {family}", measured))
            axes.loglog(x, x, color="grey", linestyle=":", label="n/√m")
            axes.set(title=family, xlabel="n/√m", ylabel="questions for one edge")
    return rows
