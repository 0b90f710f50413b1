"""`verify` passes our samplers, on quiet graphs and written ones, and catches the wrong ones."""

import asyncio
import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from asyncsample.cli.verify import findings, run, tally
from asyncsample.oracles.neo4j.backend import passes, reducing
from asyncsample.oracles.neo4j.catalog.store import Store
from asyncsample.populations.edges.light_heavy import factory
from asyncsample.populations.edges.light_heavy.trial import LightHeavy
from tests.cli.running import error, output
from tests.support import graphs, wrong
from tests.support.churn import Churn
from tests.support.oracles import HalvesLoops
from tests.support.uniformity import draw

PAPER = "--method light-heavy --max-multiplicity 1"
CHECKS = [*findings.CHECKS, "counts"]


def verdict(cli, more="", count=5_000):
    """Returns the verdict, and the checks that failed."""
    result = cli(f"verify --json --seed 1 -n {count} {more}")
    found = json.loads(result.stdout)
    assert result.exit_code == {"uniform": 0, "biased": 3, "unclear": 4}[found["verdict"]]
    return found["verdict"], {each["check"] for each in found["checks"] if not each["passed"]}


def drawing(monkeypatch, ids):
    """Puts a function from a count to ids in the sampler's place."""
    monkeypatch.setattr(run.Verification, "_draw", lambda self, count, number: ids(count))


def test_the_report_and_the_picture(cli, db, tmp_path):
    db.reset("CREATE (a) WITH a UNWIND range(1, 40) AS i CREATE (a)-[:`R\u001b[2J`]->()-[:S]->(a)")
    text = output(cli("verify -n 2000 --seed 1 --plot", tmp_path / "shares.png"))
    assert text.startswith("This check draws 4,000 edges, and reads all 80 relationships once")
    assert all(f"\n{check} " in text for check in CHECKS)
    assert (text.count("agrees"), "\x1b" in text) == (len(CHECKS), False)
    assert "No bias found in 2,000 edges drawn by id-" in text
    assert imread(tmp_path / "shares.png").std() > 0.05


def test_a_dry_run_draws_nothing(cli, tangle, queries):
    assert output(cli("verify --dry-run")).count("\n") == 1
    assert not queries.count("$own_ids")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--type a", "did you mean 'A'"),
        ("--where edge.weight<0", "matches"),
        ("-n 10", "1000"),
        ("--plot shares.txt", "ends in .png"),
    ],
)
def test_bad_input(cli, tangle, more, message):
    result = cli(f"verify --json {more}")
    assert message in error(result)


@pytest.mark.parametrize(
    "more", ["--no-probe-ids", "--type A --where edge.weight>20", "--source-label Even"]
)
@pytest.mark.long
def test_views_in_pages(cli, tangle, monkeypatch, more):
    monkeypatch.setattr(passes, "seconds_for_one_query", lambda store: 1e-9)
    monkeypatch.setattr(reducing, "_PAGE", 50)
    assert verdict(cli, more) == ("uniform", set())


def test_a_bound_on_the_ids_that_is_too_low(cli, db, monkeypatch):
    stored, real = db.load(graphs.flights()), Store.survey

    async def short(self, selection):
        survey = await real(self, selection)
        return replace(survey, id_range=range(survey.id_range.start, np.sort(stored.edge_ids)[-20]))

    monkeypatch.setattr(Store, "survey", short)
    found, failed = verdict(cli, "--method id-probe")
    assert (found, "place in the store" in failed) == ("biased", True)


@pytest.mark.parametrize("check", ["type", "degree", "repeats", "order", "counts"])
def test_each_check_catches_its_fault(cli, db, monkeypatch, check):
    stored, random = db.load(graphs.flights()), np.random.default_rng(1)
    data, size = stored.graph, len(stored.graph)
    chances = {
        "type": np.where(data.types == "route", 2.0, 1.0),
        # This is a random node, and then one of its edges.
        "degree": 1 / np.bincount(data.sources)[data.sources],
        "repeats": 1.0 + np.arange(size) % 2 * 2,
    }.get(check, np.ones(size))

    def ids(count):
        found = random.choice(stored.edge_ids, count, p=chances / chances.sum())
        if check == "counts":
            found[0] = stored.edge_ids.max() + 1
        return np.sort(found.reshape(-1, 50)).ravel() if check == "order" else found

    drawing(monkeypatch, ids)
    found, failed = verdict(cli)
    assert (found, check in failed) == ("biased", True)
    assert check in ("type", "degree") or failed == {check}


@pytest.mark.long
@pytest.mark.parametrize(
    ("owner", "name", "piece", "count", "check"),
    [
        # The edges between hubs get 7.68% of the draws in place of 8.33%. That is 9.1 standard
        # errors, and the check rejects from 5.
        (factory, "half_over_p", wrong.no_factory, 150_000, "degree"),
        (factory, "half_over_p", wrong.returning_on_zero, 40_000, "degree"),
        (LightHeavy, "run", wrong.quickest_first, 150_000, "order"),
    ],
    ids=["no factory", "returning on zero", "completion order"],
)
def test_the_papers_method_with_a_wrong_piece(
    cli, db, monkeypatch, owner, name, piece, count, check
):
    db.load(graphs.joined_hubs())
    monkeypatch.setattr(owner, name, piece)
    found, failed = verdict(cli, PAPER, count)
    assert (found, check in failed) == ("biased", True)


@pytest.mark.long
@pytest.mark.parametrize("fault", ["far end", "loops"])
def test_the_other_wrong_samplers(cli, db, monkeypatch, fault):
    stored = db.load(graphs.joined_hubs() if fault == "far end" else graphs.skewed())
    if fault == "far end":
        rows = asyncio.run(wrong.far_end_as_printed(stored.graph, 4_000_000))
    else:
        rows = asyncio.run(
            draw(HalvesLoops(stored.graph.in_memory()), 20_000, seed=1, method="light-heavy")
        )
    drawing(monkeypatch, lambda count: stored.edge_ids[rows[:count]])
    found, failed = verdict(cli, count=20_000)
    assert (found, "degree" in failed) == ("biased", True)


@pytest.mark.parametrize("biased", [False, True])
def test_a_write_that_moves_a_hub_is_no_bias_and_hides_none(cli, db, monkeypatch, biased):
    """Each sample is classed before a write, and each pass comes after it."""
    db.reset("CREATE (a:Hub) WITH a UNWIND range(1, 1023) AS i CREATE (a)-[:R]->(), ()-[:S]->()")
    writes = ["MATCH ()-[r:R]->() WITH r LIMIT 1 DELETE r", "MATCH (a:Hub) CREATE (a)-[:R]->()"]
    ids, types = np.array(db.read("MATCH ()-[r]->() RETURN id(r), toInteger(r:R)")).T
    chances, random, counted = 1 + types * biased / 2, np.random.default_rng(1), tally.counted
    drawing(monkeypatch, lambda count: random.choice(ids, count, p=chances / chances.sum()))

    async def after_a_write(*arguments):
        db.write(writes.pop())
        return await counted(*arguments)

    monkeypatch.setattr(tally, "counted", after_a_write)
    found, failed = verdict(cli)
    assert (found, "type" in failed, writes) == ("biased" if biased else "uniform", biased, [])


def test_writes_that_begin_after_the_first_sample_and_keep_the_count(cli, db, monkeypatch):
    db.reset("UNWIND range(1, 100) AS i CREATE ()-[:R]->()")
    counted = tally.counted

    async def after_a_write(*arguments):
        db.write("MATCH ()-[r:NEW]->() DELETE r")
        db.write("UNWIND range(1, 100) AS i CREATE ()-[:NEW]->()")
        return await counted(*arguments)

    monkeypatch.setattr(tally, "counted", after_a_write)
    assert verdict(cli)[0] == "unclear"


@pytest.mark.long
def test_a_graph_that_is_turned_over_is_never_called_biased(cli, db, tangle, server):
    db.write("RETURN 1")
    with Churn(server, tangle.node_ids, new_nodes=False):
        assert verdict(cli, count=20_000)[0] in ("unclear", "uniform")


@pytest.mark.parametrize(
    ("edges", "draws"), [(2, 1_000), (300, 1_000), (10**6, 1_000), (10**5, 10**4)]
)
def test_uniform_samples_raise_no_alarm(edges, draws):
    """One alarm in a thousand is allowed, so three in these 200 would be a chance of a
    thousandth."""
    random, alarms = np.random.default_rng(1), 0
    classes = {kind: np.arange(edges) % 2 for kind in tally.KINDS}
    classes["higher"] = np.minimum(random.geometric(0.05, edges), 200)
    types = np.where(np.arange(edges) % 100, "A", "B").astype(object)
    truth = tally.tally_of(tally.Classed(np.arange(edges), types, classes, 0))
    for _ in range(200):
        ids = random.integers(edges, size=draws)
        drawn = tally.Classed(
            ids, types[ids], {kind: each[ids] for kind, each in classes.items()}, 0
        )
        found = findings.findings(drawn, [truth], [0], findings.Allowance())
        alarms += any(each.failed for each in found)
    assert alarms < 3
