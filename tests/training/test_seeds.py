"""Nothing but the seed and the graph decides a draw: no fault, cancellation, refresh or batch."""

import itertools
import random

import anyio
import pytest

import asyncsample
from asyncsample import sample_edges, sample_non_edges
from tests.cli.running import error, log_in, output, records, run
from tests.support import graphs
from tests.support.oracles import Jittery

SHARES = {"train": 0.7, "test": 0.3}
SPLIT = "--split train=0.7,test=0.3 --split-seed 1 --split-key code --part train"
WEIGHTED = {"seed": 4, "weight": "weight"}


def part(graph):
    return graph.split(SHARES, seed=1, key="code")["train"]


# By the flags that give the same draws.
STREAMS = {
    "--weight weight": lambda g, n: sample_edges(g, n, **WEIGHTED),
    "--weight weight --max-weight 10": lambda g, n: sample_edges(g, n, **WEIGHTED, max_weight=10),
    "--weight weight --max-weight 150": lambda g, n: sample_edges(g, n, **WEIGHTED, max_weight=150),
    SPLIT: lambda g, n: sample_edges(part(g), n, seed=4),
    "--non-edges": lambda g, n: sample_non_edges(g, n, seed=4),
    f"--non-edges {SPLIT} --avoid train": (
        lambda g, n: sample_non_edges(part(g), n, seed=4, avoid=part(g))
    ),
    f"--non-edges --by-degree {SPLIT} --avoid all": (
        lambda g, n: sample_non_edges(part(g), n, seed=4, by_degree=True, avoid=g)
    ),
}
each_stream = pytest.mark.parametrize("flags", STREAMS)


@each_stream
async def test_cancellations_refreshes_counts_and_batches(flags):
    make, graph = STREAMS[flags], graphs.village().in_memory()
    if "--non-edges" not in flags or "--by-degree" in flags:
        graph = Jittery(graph, seed=1)
    expected = list(await make(graph, 9000).collect())
    graph.max_age, chance, found, cancelled = 0.005, random.Random(1), [], 0
    stream = make(graph, 6000)

    async def cancel(scope):
        for _ in range(chance.randrange(300 if len(found) % 2 else 4)):
            await anyio.lowlevel.checkpoint()
        scope.cancel()

    with anyio.fail_after(120):
        while len(found) < 6000:
            async with anyio.create_task_group() as group:
                group.start_soon(cancel, group.cancel_scope)
                cancelled += 1
                found += await anext(stream.batches(333))
                cancelled -= 1
            found += [] if len(found) == 6000 or chance.random() < 0.5 else [await anext(stream)]
    assert found == expected[:6000]
    assert cancelled


@each_stream
@pytest.mark.long
async def test_cuts_and_stalls_and_the_command(db, server, graph, proxy, monkeypatch, flags):
    db.load(graphs.village())
    expected = list(await STREAMS[flags](graph, 300).collect())
    chance, kinds = random.Random(1), itertools.cycle(["cut", "cut", "stall", "cut", None])
    proxy.fault = lambda: (kind := next(kinds)) and (kind, chance.randrange(300, 1500))
    with asyncsample.connect(proxy.uri, auth=server.auth, timeout=0.2) as faulty:
        assert list(STREAMS[flags](faulty, 300)) == expected
    assert proxy.faults >= 2

    log_in(monkeypatch, server)
    lines = records(run(f"sample -n 300 --seed 4 {flags}"))
    assert [tuple(line.values()) for line in lines] == [each[:4] for each in expected]


def test_other_formats_and_commands(db, server, monkeypatch, tmp_path):
    db.load(graphs.village())
    log_in(monkeypatch, server)
    assert output(run("sample -n 0 --non-edges --format csv")).split() == ["source,target"]
    assert len(output(run("sample -n 3 --non-edges --format table")).splitlines()) >= 4
    output(run("sample -n 3 --non-edges -o", tmp_path / "pairs.parquet"))
    [counted] = records(run(f"estimate count --json {SPLIT}"))
    assert counted["value"] == len(records(run(f"sample --distinct {SPLIT}"))) < 20
    assert output(run(f"profile {SPLIT}"))
    assert "did you mean 'code'" in error(run(f"sample -n 1 {SPLIT} --split-key cod"))
    assert "one of 'view', 'all'" in error(run("sample -n 1 --non-edges --avoid train"))
    assert "--max-weight is 2" in error(run("sample -n 99 --weight weight --max-weight 2"))
    assert "--distinct cannot" in error(run("sample -n 1 --weight weight --distinct"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--by-degree", "is for --non-edges"),
        ("--avoid all", "is for --non-edges"),
        ("--non-edges --property x", "takes no --property"),
        ("--non-edges --distinct", "takes no --distinct"),
        ("--part train", "needs three flags"),
        ("--split 0.9,0.1", "NAME=SHARE"),
        ("--split a=0.5,a=0.5", "given twice"),
        ("--split a=0.5,b=0.4 --split-seed 1 --part a", "add up to 1"),
        ("--split a=1 --split-seed 1 --part b", "one of 'a'"),
    ],
)
def test_bad_flags(flags, message):
    assert message in error(run(f"sample -n 1 {flags}"))
