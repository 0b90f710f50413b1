"""`explain` says what sampling really does."""

import re

import pytest

from asyncsample.oracles.neo4j import oracle
from asyncsample.oracles.neo4j.queries import cypher
from tests.cli.running import error, output, records
from tests.support import graphs
from tests.support.uniformity import WITH_AUTO

VIEWS = [
    "",
    "--no-probe-ids --type A --property weight --element-ids",
    "--source-label Small --where 'edge.weight > $low' --param low=110",
]


@pytest.fixture
def sent(queries):
    return queries.sent


def explained(cli, arguments):
    return " ".join(output(cli(f"explain {arguments}")).split())


def assert_explained(cli, sent, arguments, count=40):
    shown = output(cli(f"explain {arguments}"))
    sent.clear()
    # So short an age that the stream refreshes.
    assert len(records(cli(f"sample -n {count} --max-age 0.01 {arguments}"))) == count
    assert len(set(sent)) > 5
    assert [text for text in sent if f"\n{text};\n" not in shown] == []


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("method", WITH_AUTO[1:])
def test_every_query_that_sampling_sends_is_shown(cli, tangle, sent, view, method):
    count = 4 if method == "light-heavy" else 40
    assert_explained(cli, sent, f"{view} --method {method} --max-multiplicity 4", count)


@pytest.mark.parametrize(
    "arguments",
    [
        "--weight weight --max-weight 1e9",
        "--weight weight --no-probe-ids --split a=.4,b=.6 --split-seed 1 --part a --split-key code",
        "--non-edges --source-label Small --target-label Even --where 'edge.weight > 1' "
        "--avoid view",
        "--non-edges --type A --where 'edge.weight > 1' --avoid all",
        "--non-edges --by-degree --no-probe-ids --split a=1 --split-seed 1 --part a --avoid a",
    ],
)
def test_also_for_training_data(cli, db, sent, arguments):
    db.load(graphs.village())
    assert_explained(cli, sent, arguments, count=2000)


@pytest.mark.parametrize("view", ["", "--no-probe-ids"])
def test_also_where_ids_and_types_are_read_in_pages(cli, db, sent, monkeypatch, view):
    db.reset("UNWIND range(1, 9) AS i CREATE (:N)-[:A]->(:N)-[:B]->(:N)-[:C]->(:N)")
    monkeypatch.setattr(oracle, "_ONE_SCAN", 0)
    monkeypatch.setattr(cypher, "NAMES_A_SCAN", 2)
    assert_explained(cli, sent, f"--method id-list {view}")


@pytest.mark.parametrize("view", ["", "--no-probe-ids --type A --source-label Small"])
@pytest.mark.long
def test_every_query_that_an_estimate_sends_is_shown(cli, tangle, sent, view):
    view += " --compute one=1"
    shown = output(cli(f"explain --estimators --property weight --by one {view}"))
    sent.clear()
    grouped = "count --by one", "sum weight --by one"
    for statistic in (
        "mean weight",
        "quantile weight 0.5",
        "count",
        "stars 2",
        "triangles",
        *grouped,
    ):
        for stop in "--max-samples 20", "--rel-error 1e-9":
            output(cli(f"estimate {statistic} {stop} {view}"))
    assert len(set(sent)) > 12
    assert [text for text in sent if f"\n{text};\n" not in shown] == []


def test_explaining_makes_no_pass(cli, tangle, sent):
    shown = output(cli("explain --no-probe-ids"))
    passes = re.findall(r"^(MATCH .*|UNWIND range.*);$", shown, re.MULTILINE)
    assert len(passes) >= 3
    assert not set(passes) & set(sent)


def test_it_gives_the_sizes_the_route_and_the_reasons(cli, tangle):
    text = explained(cli, "--timeout 7 --max-query-rate 900")
    assert "format record-" in text
    assert f"nodes 125 relationships {len(tangle.graph)} match" in text
    assert "timeout 7 s a query, which replaces the server's db.transaction.timeout" in text
    assert "does not promise as access control: log in with the reader role" in text
    assert "no scan, unless the login's role" in text
    assert "at most 900 queries a second" in text
    assert "not light-heavy: relationship ids can be probed here" in text

    text = explained(cli, "--no-probe-ids")
    assert "not id-probe: --no-probe-ids was given" in text
    assert "not light-heavy: it is exact only with a bound from --max-multiplicity" in text

    # 3Nθ/(2m), with N = 125, m = 121 and θ = ⌈√(6 · 121 · 4)⌉ = 54.
    text = explained(cli, "--method light-heavy --max-multiplicity 4 -n 100")
    assert "about 83.68 an edge, so 8,368 for 100" in text


def test_it_says_how_a_filter_is_listed_and_what_is_kept(cli, tangle):
    text = explained(cli, "--where 'edge.weight > 9'")
    assert "filter no index serves it, so listing its matches takes a scan" in text
    assert "id-list, which lists the matching ids in one query" in text
    assert "for an hour, while the server's bookmarks show no write" in text
    assert "filter an index serves it" in explained(cli, "--where 'id(source) = 3'")
    assert "may read the clock" in explained(cli, "--where 'edge.weight < timestamp()'")


@pytest.mark.parametrize("view", VIEWS)
def test_the_first_method_is_the_one_that_sampling_starts_with(cli, tangle, caplog, view):
    [method] = re.findall(r"starts with +([\w-]+)", output(cli(f"explain {view}")))
    with caplog.at_level("INFO", "asyncsample"):
        output(cli(f"sample -n 1 {view}"))
    assert re.findall(r"sampling by ([\w-]+)", caplog.text)[0] == method


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--where 'edge.weight >'", "SyntaxError"),
        ("--type a", "did you mean 'A'?"),
        ("--method id-probe --no-probe-ids", "cannot work here"),
        ("--no-probe-ids --max-table-bytes 8", "larger than --max-table-bytes"),
    ],
)
def test_it_fails_where_sampling_would(cli, tangle, arguments, message):
    assert message in error(cli(f"explain {arguments}"))
