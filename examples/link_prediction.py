"""Trains GraphSAGE to predict links, straight from the database. It needs the extra `pyg`.

    NEO4J_URI=... NEO4J_PASSWORD=... python examples/link_prediction.py \\
        --type route --label airport --features lat lon

Those names are from Kelvin Lawrence's air-routes graph. With no arguments, the example uses the
whole graph and learns an embedding for each node in place of features. To try that on SNAP's
Facebook graph (McAuley and Leskovec, 2012), start a server with
`scripts/demo --edges facebook_combined.txt --keep`. It names a file with those variables, which
`set -a; . FILE` exports.
"""

import argparse
from collections.abc import Sequence

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits
from torch_geometric.data import Data
from torch_geometric.nn import GraphSAGE

import asyncsample
from asyncsample.pyg import LinkLoader

FANOUT, WIDTH = [10, 10], 64


class Model(torch.nn.Module):
    """It reads only fields that the batches of `LinkNeighborLoader` have too."""

    def __init__(self, embeddings: int | None = None) -> None:
        super().__init__()
        self.embedding = None if embeddings is None else torch.nn.Embedding(embeddings, WIDTH)
        # Stored properties come in any units, so the model scales them itself.
        self.scale = torch.nn.LazyBatchNorm1d()
        self.encoder = GraphSAGE(-1, WIDTH, len(FANOUT))
        self.score = torch.nn.Linear(WIDTH, 1)

    def forward(self, batch: Data) -> torch.Tensor:
        x = batch.x if self.embedding is None else self.embedding(batch.n_id)
        sources, targets = self.encoder(self.scale(x), batch.edge_index)[batch.edge_label_index]
        return self.score(sources * targets).squeeze(1)


def train(model: Model, batches: LinkLoader, epochs: int) -> None:
    optimiser = torch.optim.Adam(model.train().parameters(), lr=0.01)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, epochs * len(batches))
    for epoch in range(epochs):
        losses = []
        for batch in batches:
            optimiser.zero_grad()
            loss = binary_cross_entropy_with_logits(model(batch), batch.edge_label)
            loss.backward()
            optimiser.step()
            schedule.step()
            losses.append(loss.item())
        print(f"epoch {epoch}: loss {np.mean(losses):.3f}")


@torch.no_grad()
def auc(model: Model, batches: LinkLoader) -> float:
    """Returns the chance that a positive scores above a negative, with a tie counting half."""
    pairs = [(model.eval()(batch), batch.edge_label) for batch in batches]
    scores, labels = (torch.cat(each).numpy() for each in zip(*pairs, strict=True))
    positives, negatives = scores[labels == 1], np.sort(scores[labels == 0])
    ranks = [negatives.searchsorted(positives, side) for side in ("left", "right")]
    return float(np.mean(ranks) / len(negatives))


def main(arguments: Sequence[str] | None = None) -> float:
    parser = argparse.ArgumentParser(description="Trains GraphSAGE to predict links.")
    parser.add_argument("--type", nargs="+", help="the relationship types to predict")
    parser.add_argument("--label", help="the label of the nodes at both ends")
    parser.add_argument("--features", nargs="+", default=[], help="node properties with numbers")
    parser.add_argument("--epochs", type=int, default=2)
    parser.add_argument("--workers", type=int, default=0, help="processes that build batches")
    given = parser.parse_args(arguments)

    torch.manual_seed(0)
    with asyncsample.connect() as graph:
        view = graph.matching(types=given.type, source_label=given.label, target_label=given.label)
        parts = view.split({"train": 0.9, "test": 0.1}, seed=7)
        model = Model(None if given.features else graph.node_bound().result())
        # Messages pass along the training edges alone, in evaluation too.
        options = {"features": given.features, "seed": 0}
        training = LinkLoader(parts["train"], FANOUT, num_workers=given.workers, **options)
        testing = LinkLoader(parts["train"], FANOUT, edges=parts["test"], negatives=10, **options)
        train(model, training, given.epochs)
        print(f"AUC on the test part: {(found := auc(model, testing)):.3f}")
    return found


if __name__ == "__main__":
    main()
