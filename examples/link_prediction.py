"""Link prediction with no export and no leak, in plain blocking code.

    NEO4J_URI=... NEO4J_PASSWORD=... python examples/link_prediction.py

To try it on SNAP's Facebook graph (McAuley and Leskovec, 2012), start a server with
`scripts/demo --edges facebook_combined.txt --keep`. It names a file with those variables, which
`set -a; . FILE` exports.

The model is a logistic regression on what two nodes have in common among the training edges.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

import asyncsample
from asyncsample import sample_edges, sample_non_edges

EXAMPLES = 5_000
Floats = NDArray[np.float64]
Pairs = NDArray[np.int64]


def edge_index(batch) -> Pairs:
    """PyTorch Geometric's layout. `torch.from_numpy` makes it a tensor, with no copy."""
    return np.stack([batch.sources, batch.targets])


def features(neighbours: dict[int, set[int]], pairs: Pairs) -> Floats:
    rows = []
    for u, v in pairs.T.tolist():
        common = neighbours[u] & neighbours[v]
        # The resource allocation index: a shared neighbour counts for less if it has many.
        allocated = sum(1 / len(neighbours[w]) for w in common)
        rows.append((1, np.log1p(len(common)), allocated))
    return np.array(rows)


def fit(positives: Floats, negatives: Floats) -> Floats:
    signed, coefficients = np.vstack([positives, -negatives]), np.zeros(3)
    for _ in range(300):
        coefficients += np.exp(-np.logaddexp(0, signed @ coefficients)) @ signed / len(signed)
    return coefficients


def auc(positives: Floats, negatives: Floats) -> float:
    """The chance that a positive scores above a negative, a tie counting half."""
    ranks = [np.sort(negatives).searchsorted(positives, side) for side in ("left", "right")]
    return float(np.mean(ranks) / len(negatives))


def main() -> None:
    with asyncsample.connect() as graph:
        parts = graph.split({"train": 0.9, "test": 0.1}, seed=7)
        # What a graph network would pass messages along: each training edge, in both directions.
        known = edge_index(sample_edges(parts["train"], replace=False).collect().result())
        known = np.hstack([known, known[::-1]])
        # Training negatives must not know of the test edges. If they avoided those too, the test
        # edges would be the only unseen pairs that training never pushes down.
        avoided = {"train": parts["train"], "test": graph}
        examples = {
            name: [
                edge_index(stream.collect().result())
                for stream in (
                    sample_edges(part, EXAMPLES, seed=0),
                    sample_non_edges(part, EXAMPLES, seed=0, avoid=avoided[name]),
                )
            ]
            for name, part in parts.items()
        }

    neighbours = defaultdict(set)
    for u, v in known.T.tolist():
        neighbours[u].add(v)
    coefficients = fit(*(features(neighbours, pairs) for pairs in examples["train"]))
    scores = [features(neighbours, pairs) @ coefficients for pairs in examples["test"]]
    print(f"edge_index of shape {known.shape}; AUC on the test part: {auc(*scores):.3f}")


if __name__ == "__main__":
    main()
