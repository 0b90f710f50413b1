"""The loaders give PyTorch Geometric's batches, from any number of processes, and leak nothing."""

import pickle
import signal
from functools import cache
from itertools import islice

import numpy as np
import psutil
import pytest

import asyncsample
from asyncsample import (
    AssumptionError,
    AsyncSampleWarning,
    MemoryOracle,
    NoEdgesError,
    sample_edges,
)
from tests.support import graphs

torch = pytest.importorskip("torch")
pytest.importorskip("torch_geometric")

from torch.utils.data import DataLoader  # noqa: E402
from torch_geometric.utils import trim_to_layer  # noqa: E402

from asyncsample.pyg import LinkLoader, NodeLoader  # noqa: E402

pytestmark = pytest.mark.torch

SIZE = 64
SHOP = """
UNWIND range(0, 9) AS i CREATE (item:Item {n: i, words: [i, 0.5, -1.0]})
WITH collect(item) AS items
UNWIND range(0, 29) AS u CREATE (user:User {n: u, age: 20 + u})
WITH user, items UNWIND [user.n % 10, (user.n * 3 + 1) % 10] AS i
WITH user, items[i] AS item CREATE (user)-[:BOUGHT]->(item)
"""


@cache
def town():
    """It has hubs, loops, and parallel and opposed edges. A node's features give its number."""
    pairs = (80 * np.random.default_rng(0).random((600, 2)) ** 2).astype(int)
    properties = [{"n": n, "x": [n / 2, -1.0], "class": n % 3} for n in range(80)]
    return graphs.from_pairs(pairs, node_count=80, node_properties=properties)


@pytest.fixture
def live(server):
    with asyncsample.connect(server.uri, auth=server.auth) as graph:
        yield graph


@pytest.fixture
def parts(db, live):
    db.load(town())
    return live.split({"train": 0.8, "test": 0.2}, seed=1)


def edges_of(view):
    batch = sample_edges(view, replace=False).collect().result()
    return {edge.id: (edge.source, edge.target) for edge in batch}


def pairs_of(index, batch):
    return [*map(tuple, batch.n_id[index].T.tolist())]


def both_ways(pairs):
    return {*pairs, *((v, u) for u, v in pairs)}


def plain(batches):
    return [{k: np.asarray(v).tolist() for k, v in each.to_dict().items()} for each in batches]


def inputs_of(batches):
    return [id_ for batch in batches for id_ in batch.input_id.tolist()]


def check_epoch(batches, messages, predicted, avoided):
    """Each argument but the first maps the ids of some edges to their ends."""
    assert sorted(inputs_of(batches)) == sorted(predicted)
    for batch in batches:
        assert batch.validate()
        scored, count = pairs_of(batch.edge_label_index, batch), len(batch.input_id)
        assert scored[:count] == [predicted[id_] for id_ in batch.input_id.tolist()]
        assert batch.edge_label.tolist() == [1] * count + [0] * (len(scored) - count)
        assert not {*scored[count:]} & both_ways(avoided.values())
        passing = pairs_of(batch.edge_index, batch)
        assert [{*pair} for pair in passing] == [{*messages[i]} for i in batch.e_id.tolist()]
        assert not {*passing} & both_ways(scored)


def test_a_batch_has_the_fields_of_a_link_neighbor_loader(db, parts):
    loader = LinkLoader(parts["train"], [3, 2], features=["n", "x"], batch_size=SIZE, negatives=2)
    batches, train = list(loader), edges_of(parts["train"])
    assert len(loader) == len(batches) == -(-len(train) // SIZE)
    check_epoch(batches, train, train, train)
    batch = batches[0]
    assert batch.edge_label_index.shape == (2, 3 * SIZE)
    assert batch.x.dtype == batch.edge_label.dtype == torch.float32
    assert batch.edge_index.dtype == batch.n_id.dtype == torch.int64
    assert batch.n_id.tolist() == db.load(town()).node_ids[batch.x[:, 0].int()].tolist()
    assert batch.x[:, 1].tolist() == (batch.x[:, 0] / 2).tolist()
    counts = batch.num_sampled_nodes, batch.num_sampled_edges
    x, edge_index, _ = trim_to_layer(1, *counts, batch.x, batch.edge_index)
    assert edge_index.max() < len(x) == sum(counts[0][:2])
    assert edge_index[1].max() < counts[0][0]


def test_evaluation_passes_messages_along_training_edges_and_avoids_all_edges(live, parts):
    batches = list(LinkLoader(parts["train"], [-1], edges=parts["test"], negatives=20))
    check_epoch(batches, edges_of(parts["train"]), edges_of(parts["test"]), edges_of(live))


def test_training_negatives_know_nothing_of_the_test_edges(parts):
    [batch] = LinkLoader(parts["train"], [], batch_size=1000, negatives=20)
    assert {*pairs_of(batch.edge_label_index, batch)} & {*edges_of(parts["test"]).values()}


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_two_workers_give_each_training_edge_once_and_no_test_edge(parts, start):
    options = {"features": ["x"], "batch_size": SIZE, "seed": 1}
    alone, train = LinkLoader(parts["train"], [3, 2], **options), edges_of(parts["train"])
    loader = LinkLoader(
        parts["train"], [3, 2], num_workers=2, multiprocessing_context=start, **options
    )
    before = children()
    try:
        # An epoch that is left early does not spill into the next.
        next(iter(loader)), next(iter(alone))
        epochs = [list(loader) for _ in range(2)]
        workers = children() - before
    finally:
        loader.close()
    assert len(workers) == 2
    assert not psutil.wait_procs(workers, 30)[1]
    for batches in epochs:
        check_epoch(batches, train, train, train)
        assert plain(batches) == plain(alone)
    assert inputs_of(epochs[0]) != inputs_of(epochs[1])


@pytest.mark.parametrize(
    ("start", "seed", "persistent"), [("fork", None, False), ("fork", 1, True), ("spawn", 1, True)]
)
def test_the_workers_of_a_data_loader_share_an_epoch(parts, start, seed, persistent):
    loader, train = (
        LinkLoader(parts["train"], [2], batch_size=SIZE, seed=seed),
        edges_of(parts["train"]),
    )
    outer = DataLoader(
        loader, None, num_workers=2, multiprocessing_context=start, persistent_workers=persistent
    )
    # The short last batch of a worker can make one more than `len` says, so `list` must not ask.
    first, second = (list(islice(outer, 100)) for _ in range(2))
    for batches in first, second:
        check_epoch(batches, train, train, train)
    assert inputs_of(first) != inputs_of(second)
    loader.set_epoch(5)
    assert inputs_of(outer) == inputs_of(outer)


def test_a_pickle_connects_by_itself_and_an_epoch_can_be_repeated(db, server):
    db.load(town())
    with asyncsample.connect(server.uri, auth=server.auth) as graph:
        view = graph.matching(where="source.n > $n", parameters={"n": 5})
        loader = LinkLoader(view, [2], features=["x"], batch_size=200, seed=1)
        pickled, epochs = pickle.dumps(loader), [plain(loader) for _ in range(2)]
    assert epochs[0] != epochs[1]
    copy = pickle.loads(pickled)
    for epoch in 1, 0, 0:
        copy.set_epoch(epoch)
        assert plain(copy) == epochs[epoch]
        copy.close()


async def test_a_loader_on_an_async_connection_opens_a_blocking_one(db, graph):
    stored = db.load(town())
    loader = LinkLoader(graph, [2], batch_size=SIZE)
    try:
        assert sorted(inputs_of(loader)) == sorted(stored.edge_ids)
    finally:
        loader.close()


def test_a_graph_in_memory_and_a_split_by_time():
    sources, targets = town().sources, town().targets
    graph = asyncsample.MemoryOracle(sources, targets, properties={"day": np.arange(600) // 6})
    parts = graph.split_at("day", {"train": 80, "test": None})
    ends = dict(enumerate(zip(sources.tolist(), targets.tolist(), strict=True)))
    train, test = ({i: ends[i] for i in ids} for ids in (range(480), range(480, 600)))
    loader = LinkLoader(parts["train"], [3], edges=parts["test"], batch_size=SIZE, num_workers=2)
    check_epoch(list(loader), train, test, ends)
    loader.close()


@pytest.mark.parametrize("negatives", [1, 3])
def test_users_and_items(db, live, negatives):
    db.load_cypher(SHOP)
    bought = live.matching(types=["BOUGHT"], source_label="User", target_label="Item")
    features = {"User": ["age"], "Item": ["words"]}
    options = {"batch_size": 20, "negatives": negatives, "triplets": True}
    batch = next(iter(LinkLoader(bought, [2, 2], features=features, **options)))
    assert batch.dst_neg_index.shape == ((20,) if negatives == 1 else (20, 3))
    assert set(batch.node_type[batch.src_index].tolist()) == {0}
    for index in batch.dst_pos_index, batch.dst_neg_index:
        assert set(batch.node_type[index].ravel().tolist()) == {1}
    ours = zip(batch.n_id.tolist(), batch.x.tolist(), strict=True)
    rows = db.read("MATCH (n) RETURN id(n), [coalesce(n.age, 0)] + coalesce(n.words, [0, 0, 0])")
    assert all(dict(rows)[node] == x for node, x in ours)
    wrong = torch.stack([batch.src_index.repeat_interleave(negatives), batch.dst_neg_index.ravel()])
    assert not {*pairs_of(wrong, batch)} & {*edges_of(bought).values()}
    with pytest.raises(AssumptionError, match="'age'"):
        list(LinkLoader(bought, [2], features=["age"], batch_size=20))


@pytest.mark.parametrize("workers", [0, 2])
def test_a_node_loader_gives_each_node_once_and_only_its_own_answer(db, live, workers):
    ids, known = db.load(town()).node_ids, live.nodes(where="node.n < 50")
    loader = NodeLoader(
        live, [3], nodes=known, features=["n"], y="class", batch_size=16, num_workers=workers
    )
    batches = list(loader)
    assert len(loader) == len(batches)
    loader.close()
    assert [batch.batch_size for batch in batches] == [16, 16, 16, 2]
    assert sorted(inputs_of(batches)) == sorted(ids[:50])
    for batch in batches:
        own = batch.batch_size
        assert batch.n_id[:own].tolist() == batch.input_id.tolist()
        assert batch.y.dtype == torch.int64
        assert batch.y.tolist() == [*batch.x[:own, 0] % 3] + [-100] * (batch.num_nodes - own)


def test_a_node_that_is_deleted_during_an_epoch_is_left_out(db, live):
    stored = db.load(town())
    batches = iter(LinkLoader(live, [3], features=["x"], batch_size=SIZE, seed=1))
    first, gone = next(batches), stored.node_ids[:3].tolist()
    db.write("MATCH (n) WHERE id(n) IN $ids DETACH DELETE n", ids=gone)
    rest = list(batches)
    assert not {*gone} & {id_ for batch in rest for id_ in batch.n_id.tolist()}
    assert sorted(inputs_of(rest)) == sorted({*edges_of(live)} - {*inputs_of([first])})


@pytest.mark.parametrize("workers", [0, 1])
def test_a_missing_feature_names_its_node_from_any_process(db, live, workers):
    node = db.load(town()).node_ids[0]
    db.write("MATCH (n {n: 0}) REMOVE n.x")
    loader = LinkLoader(live, [3], features=["x"], num_workers=workers)
    with pytest.raises(AssumptionError, match=rf"node {node}\b"):
        list(loader)
    loader.close()
    batch = next(iter(LinkLoader(live, [3], features=["x"], fill=7)))
    assert batch.x[batch.n_id == node].tolist() == [[7, 7]]


def children():
    return {p for p in psutil.Process().children() if "resource_tracker" not in str(p.cmdline())}


def test_workers_outlast_ctrl_c_but_not_an_error_or_a_close():
    graph, before = town().in_memory(), children()
    loader = LinkLoader(graph, [2], batch_size=SIZE, num_workers=2)
    first = iter(loader)
    next(first), next(first)
    for worker in children() - before:
        worker.send_signal(signal.SIGINT)
    assert sorted(inputs_of(loader)) == list(range(600))
    with pytest.raises(RuntimeError, match="one pass at a time"):
        next(first)
    next(held := iter(loader))
    loader.close()
    assert children() <= before
    with pytest.raises(RuntimeError, match="close"):
        next(held)
    empty = graph.split({"all": 1, "none": 0}, seed=1)["none"]
    with pytest.raises(NoEdgesError) as kept:
        next(iter(LinkLoader(empty, [2], num_workers=1)))
    assert children() <= before, kept


def test_negatives_by_degree_go_by_the_edges_that_carry_messages():
    # Only the nodes 0 to 9 have training edges, and only 10 to 19 have test edges.
    graph = MemoryOracle(
        range(20), [*range(1, 10), 0, *range(11, 20), 10], properties={"t": range(20)}
    )
    parts = graph.split_at("t", {"train": 10, "test": None})
    [batch] = LinkLoader(parts["train"], [], edges=parts["test"], negatives=50, by_degree=0.75)
    assert {target for _, target in pairs_of(batch.edge_label_index, batch)[10:]} == {*range(10)}


def test_slips_that_would_leak_or_learn_nothing_are_loud(live, parts):
    with pytest.warns(AsyncSampleWarning, match="carry messages for one another"):
        LinkLoader(live, [2], edges=parts["test"])
    with pytest.warns(AsyncSampleWarning, match="smaller batch_size"):
        list(LinkLoader(parts["train"], [2], batch_size=1000))
    early, late = (live.matching(where="source.n / 40 = $k", parameters={"k": k}) for k in (0, 1))
    with pytest.raises(ValueError, match="Give avoid"):
        LinkLoader(early, [2], edges=late)


def test_training_on_a_part_of_the_training_edges_knows_nothing_of_the_test_edges(parts):
    inner = parts["train"].split({"messages": 0.7, "scored": 0.3}, seed=2)
    [batch] = LinkLoader(inner["messages"], [2], edges=inner["scored"], negatives=50)
    check_epoch([batch], *map(edges_of, (*inner.values(), parts["train"])))
    assert {*pairs_of(batch.edge_label_index, batch)} & {*edges_of(parts["test"]).values()}


def test_computed_features(live, parts):
    known = live.nodes(where="node.n < $k", parameters={"k": 5}).computing({"n": "-node.n"})
    options = {"features": ["x", "n", "twice"], "computing": {"twice": "2 * node.n"}}
    for loader, sign in (
        (NodeLoader(parts["train"], [3], nodes=known, **options), -1),
        (LinkLoader(parts["train"], [3], batch_size=SIZE, **options), 1),
    ):
        x = next(iter(pickle.loads(pickle.dumps(loader)))).x
        assert x[:, 0].max() > 5
        assert x[:, 2:].tolist() == (x[:, :1] * torch.tensor([2 * sign, 4])).tolist()


def test_a_length_is_not_guessed_from_ragged_lists():
    graph = MemoryOracle([0, 1], [1, 2], node_properties={"a": [[1.0], [1.0, 2.0], None]})
    with pytest.raises(AssumptionError, match="Give its length"):
        list(NodeLoader(graph, [], nodes=graph.nodes(), features=["a"], fill=0))
    [batch] = NodeLoader(graph, [], nodes=graph.nodes(), features={"a": 3}, fill=0)
    assert batch.x[batch.n_id.argsort()].tolist() == [[1, 0, 0], [1, 2, 0], [0, 0, 0]]


def test_bad_arguments():
    graph, other = town().in_memory(), town().in_memory()
    for error, words, options in (
        (ValueError, "batch_size", {"batch_size": 0}),
        (ValueError, "negatives", {"negatives": 0, "triplets": True}),
        (ValueError, "direction", {"direction": "up"}),
        (TypeError, "features", {"features": "x"}),
        (ValueError, "edges", {"edges": other}),
    ):
        with pytest.raises(error, match=words):
            LinkLoader(graph, [2], **options)
    with pytest.raises(TypeError, match="fanout"):
        LinkLoader(graph, 10)
    with pytest.raises(ValueError, match="see the answer"):
        NodeLoader(graph, [2], nodes=graph.nodes(), features=["n"], y="n")
    with pytest.raises(TypeError, match=r"graph\.nodes"):
        NodeLoader(graph, [2], nodes=[1, 2])
