"""The example's model learns from the database what it learns in memory, and nothing from noise."""

import numpy as np
import pytest

import asyncsample
from asyncsample import sample_edges
from tests.cli.running import log_in
from tests.support import graphs

torch = pytest.importorskip("torch")
pytest.importorskip("torch_geometric")

from torch_geometric.data import Data  # noqa: E402

from examples import link_prediction  # noqa: E402

pytestmark = pytest.mark.torch


@pytest.fixture(autouse=True)
def _one_thread():
    """The server and the other process of the run need the cores."""
    torch.set_num_threads(1)


class InMemory:
    """Makes batches from arrays of all the edges, with none of the library's code."""

    def __init__(self, x, messages, predicted, avoided):
        self.x, self.predicted, self.random = x, predicted, np.random.default_rng(0)
        self.messages, self.joined = np.hstack([messages, messages[::-1]]), self.matrix(avoided)
        self.joined |= np.eye(len(x), dtype=bool)

    def matrix(self, pairs):
        joined = np.full((len(self.x),) * 2, False)
        joined[*pairs] = joined[*pairs[::-1]] = True
        return joined

    def __len__(self):
        return -(-self.predicted.shape[1] // 512)

    def __iter__(self):
        order = self.random.permutation(self.predicted.shape[1])
        for rows in np.split(order, range(512, len(order), 512)):
            wrong = self.predicted[:, rows]
            while (again := self.joined[*wrong]).any():
                wrong[1, again] = self.random.integers(len(self.x), size=again.sum())
            pairs = np.hstack([self.predicted[:, rows], wrong])
            seen = self.messages[:, ~self.matrix(pairs)[*self.messages]]
            seen = seen[:, np.lexsort([self.random.random(seen.shape[1]), seen[1]])]
            places = np.arange(seen.shape[1]) - seen[1].searchsorted(seen[1])
            yield Data(
                x=self.x,
                edge_index=torch.tensor(seen[:, places < 10]),
                edge_label_index=torch.tensor(pairs),
                edge_label=torch.tensor([1.0, 0.0]).repeat_interleave(len(rows)),
            )


def nearby():
    """Airports are joined if they are near, and are joined to many if they are in the north."""
    random = np.random.default_rng(0)
    places = random.random((1000, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    pairs = np.argwhere(random.random(distances.shape) < np.exp(-distances / 0.06) * places[:, :1])
    return airports(pairs[pairs[:, 0] != pairs[:, 1]], places)


def noise():
    random = np.random.default_rng(0)
    pairs = np.argwhere(np.triu(random.random((400, 400)) < 0.06, 1))
    # Each pair is joined both ways, so that an edge's reverse would give it away.
    return airports(np.vstack([pairs, pairs[:, ::-1]]), random.random((400, 2)))


def airports(pairs, places):
    return graphs.from_pairs(
        pairs,
        types=np.full(len(pairs), "route"),
        labels={"airport": range(len(places))},
        node_count=len(places),
        node_properties=[{"lat": lat, "lon": lon} for lat, lon in places.tolist()],
    )


@pytest.mark.parametrize(("make", "epochs"), [(nearby, 4), (graphs.air_routes, 1)])
def test_the_model_learns_as_much_as_in_memory(db, server, monkeypatch, make, epochs):
    db.load(make())
    log_in(monkeypatch, server)
    arguments = f"--type route --label airport --features lat lon --epochs {epochs}"
    ours = link_prediction.main(arguments.split())

    rows = db.read("MATCH (n:airport) RETURN id(n), n.lat, n.lon ORDER BY id(n)")
    ids, x = np.array([row[0] for row in rows]), torch.tensor([row[1:] for row in rows])
    with asyncsample.connect() as graph:
        parts = graph.matching(types=["route"]).split({"train": 0.9, "test": 0.1}, seed=7)
        batches = (
            sample_edges(parts[name], replace=False).collect().result()
            for name in ("train", "test")
        )
        train, test = (ids.searchsorted([each.sources, each.targets]) for each in batches)
    model = link_prediction.Model()
    link_prediction.train(model, InMemory(x, train, train, train), epochs)
    # With ten negatives for each edge, as the example has, chance moves the difference by 0.003.
    testing = InMemory(x, train, test.repeat(10, 1), np.hstack([train, test]))
    theirs = link_prediction.auc(model, testing)
    print(f"from the database {ours:.3f}, in memory {theirs:.3f}")
    assert theirs > 0.9
    assert abs(ours - theirs) < 0.02


def test_the_model_learns_nothing_from_noise(db, server, monkeypatch):
    db.load(noise())
    log_in(monkeypatch, server)
    # With 480 test pairs, chance moves the AUC by 0.016.
    assert abs(link_prediction.main(["--epochs", "3", "--workers", "2"]) - 0.5) < 0.08
