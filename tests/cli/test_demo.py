"""The demo, on servers that it starts itself, and the arithmetic of its comparison."""

import re
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from asyncsample.cli.demo import rivals
from asyncsample.cli.demo import run as steps
from asyncsample.cli.demo.hubs import graph_with_hubs
from asyncsample.cli.demo.truth import Truth
from asyncsample.local import EdgeList
from asyncsample.populations.edges.light_heavy.bounds import heavy_threshold
from tests.cli.running import error, output, records, run, terminal
from tests.support.database import VERSION
from tests.support.uniformity import LEVEL, by_class


def truth_of(pairs):
    sources, targets = np.array(pairs).T
    return Truth(EdgeList(sources, targets, [str(node) for node in range(np.max(pairs) + 1)]))


def distances(text):
    """Ours, the shortcut's, and what chance allows."""
    [found] = re.findall(r"off by +([\d.]+)% +([\d.]+)%.*up to ([\d.]+)%", text, re.DOTALL)
    return map(float, found)


def test_the_generated_graph_is_simple_and_has_heavy_hubs():
    truth = Truth(graph_with_hubs())
    assert truth.max_multiplicity == 1
    assert (truth.degrees > heavy_threshold(len(truth.ends), 1)).sum() >= 5


def test_multiplicity_counts_both_directions_and_a_loop_twice():
    assert truth_of([(0, 1), (1, 0), (0, 1), (2, 2)]).max_multiplicity == 3
    assert truth_of([(0, 1), (1, 0), (0, 1), (2, 2), (2, 2)]).max_multiplicity == 4


def test_the_shortcuts_have_their_known_bias():
    # A star beside a lone edge, which has 2 of the 7 nodes and 1 of the 2 sources.
    truth = truth_of([(0, 1), (0, 2), (0, 3), (0, 4), (5, 6)])
    assert (truth.labels, truth.shares.tolist()) == (["1", "4–7"], [0.6, 0.4])
    random = np.random.default_rng(0)
    for shortcut, lone_in_14 in (rivals.random_neighbour, 4), (rivals.random_outgoing, 7):
        lone = shortcut(truth, 20_000, random).ends.min(axis=1) == 5
        assert by_class(np.where(lone, 0, 13), np.arange(14) < lone_in_14) > LEVEL


def test_the_bound_on_chance_holds_for_perfect_samples_and_is_tight():
    truth, random = Truth(graph_with_hubs()), np.random.default_rng(0)
    bound = truth.chance_distance(500, random)
    off = np.array(
        [truth.distance(truth.shares_of(random.choice(truth.ends, 500))) for _ in range(2000)]
    )
    assert (off > bound).mean() < 0.005 < (off > 0.8 * bound).mean()


@pytest.fixture
def theirs():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        yield listener


@pytest.mark.long
def test_the_demo_beats_the_shortcut_and_leaves_the_users_database_alone(
    theirs, monkeypatch, tmp_path
):
    monkeypatch.setenv("NEO4J_URI", f"bolt://127.0.0.1:{theirs.getsockname()[1]}")
    monkeypatch.setenv("NEO4J_DATABASE", "theirs")
    picture = tmp_path / "bias.png"
    text = output(run(f"demo -n 2000 --seed 1 --neo4j-version {VERSION} --plot", picture))
    assert f"Neo4j {VERSION}" in text
    assert "by light-heavy" in text
    ours, shortcut, by_chance = distances(text)
    assert ours < by_chance < shortcut / 4
    numbers = re.search(r"second run: \S+ \((\S+) to (\S+)\) in .*\n.*answer: +(\S+) in", text)
    low, high, exact = (int(number.replace(",", "")) for number in numbers.groups())
    assert low < exact < high < 1.15 * low
    assert imread(picture).shape[1] > 1000
    with pytest.raises(BlockingIOError):
        theirs.accept()


@pytest.mark.long
def test_a_users_multigraph_stays_exact_and_is_kept_until_ctrl_c(tmp_path):
    # With no bound on parallel edges, the paper's method would never reach the two hubs.
    rows = ["[bold]Zoë;Åsa"] * 200 + [f"n{n};n{n + 1}" for n in range(200)]
    path = tmp_path / "edges.csv"
    path.write_text("year;a;b\n" + "".join(f"1999;{row}\n" for row in rows), encoding="cp1252")
    with terminal(
        "demo --columns a,3 --header --delimiter semicolon --encoding cp1252 --method light-heavy "
        f"-n 1000 --seed 2 --keep --neo4j-version {VERSION} --edges",
        path,
    ) as screen:
        login = Path(screen.wait_for(r"--env-file (\S+)\n")[1])
        assert "203 nodes, 400 relationships" in screen.text
        assert "Both columns, 2 and 3, were read as one set of ids" in screen.text
        assert "([bold]Zoë) → (Åsa)" in screen.text
        ours, _, by_chance = distances(screen.text)
        assert ours < by_chance

        assert len(records(run("sample --distinct --env-file", login))) == 400
        assert login.stat().st_mode & 0o077 == 0
        assert re.search("PASSWORD=(.+)", login.read_text())[1] not in screen.text
        screen.type("\x03")
        assert screen.finish() == 0
    assert not login.exists()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", int(screen.wait_for(r"127.0.0.1:(\d+)")[1])))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--edges absent.txt", "does not exist"),
        ("--edges ragged.txt", "ragged.txt, line 3"),
        ("--edges ragged.txt --columns 1", "name a source and a target"),
        ("--edges ragged.txt --encoding klingon", "unknown encoding"),
        ("--no-header", "pass --edges FILE too"),
        ("--bipartite", "pass --edges FILE too"),
        ("--neo4j-version 4", "version must be a full Neo4j version"),
        ("--plot bias.txt", "ends in .png"),
        ("--plot absent/bias.png", "absent/bias.png: No such file"),
        ("-n 0", "'--count'"),
    ],
)
def test_bad_input_is_refused_before_a_server_starts(monkeypatch, tmp_path, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("ragged.txt").write_text("1 2\n2 3\n3\n4 5\n")
    assert message in error(run(f"demo {arguments}"))


def test_bipartite_keeps_the_two_sets_of_ids_apart(monkeypatch, tmp_path):
    given = []
    monkeypatch.setattr(steps, "run", lambda edges, *_, **__: given.append(edges))
    (tmp_path / "likes.csv").write_text("user,item\n1,1\n2,1\n")
    output(run("demo --bipartite --edges", tmp_path / "likes.csv"))
    [edges] = given
    assert edges.names == ["user:1", "user:2", "item:1"]
    assert Truth(edges).degrees.tolist() == [1, 1, 2]


def test_a_missing_extra_is_named_before_a_server_starts(monkeypatch, tmp_path):
    monkeypatch.delitem(sys.modules, "asyncsample.cli.plot", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    assert "pip install '.[plot]'" in error(run("demo --plot", tmp_path / "bias.png"))
