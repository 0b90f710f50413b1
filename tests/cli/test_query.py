"""`asyncsample query`, and `explain --query`."""

import csv
import io

import pytest
from click.testing import CliRunner
from pyarrow import parquet

from asyncsample.cli import command, session
from tests.cli.running import error, log_in, output, records, run, terminal
from tests.queries.shop import FIGURES, HOSTILE, PAIRS, TRIPLES, shop

KINDS = """MATCH (p:Product) WHERE p.kind <> $not // Zoë's
RETURN p.kind AS kind, count(*) AS n ORDER BY n"""


@pytest.fixture
def logged_in(db, server, monkeypatch):
    db.load(shop())
    log_in(monkeypatch, server)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_argument_a_file_and_standard_input_give_the_same(logged_in, db, tmp_path, encoding):
    [answer] = records(run("query --json --param not=toy", KINDS))
    assert [[row["kind"], row["n"]["value"]] for row in answer["rows"]] == db.read(
        KINDS, **{"not": "toy"}
    )
    (path := tmp_path / "kinds.cypher").write_text(KINDS + ";\n", encoding, newline="\r\n")
    assert records(run("query --json --param not=toy -f", path)) == [answer]
    piped = CliRunner().invoke(
        command, ["query", "--json", "--param", "not=toy"], path.read_bytes()
    )
    assert records(piped) == [answer]


def test_a_table_and_a_csv_keep_text_as_text(logged_in, sampling):
    table = output(run("query --max-samples 1500 --seed 1", FIGURES))
    assert "=1+1 <b>\\u001b[31m" in table
    assert "From 1,500 draws, not converged" in table
    assert "--max-samples ended it" in table
    assert "asymptotic" in table
    rows = list(
        csv.DictReader(io.StringIO(output(run("query --max-samples 1500 --format csv", FIGURES))))
    )
    assert [row["kind"] for row in rows] == [f"'{HOSTILE}", "book", "toy"]
    assert float(rows[1]["n.low"]) < float(rows[1]["n"]) < float(rows[1]["n.high"])
    assert (rows[1]["n.guarantee"], 0 < float(rows[1]["unseen"]) < 1) == ("asymptotic", True)


@pytest.mark.long
def test_a_terminal_shows_the_intervals_narrow(logged_in):
    with terminal("query --rel-error 10% --seed 1", TRIPLES) as screen:
        assert screen.finish() == 0
    assert screen.text.count("●") >= 2
    assert "The intervals hold together at 95%" in screen.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["MATCH (n) RETURN max( max_age )"], "    MATCH (n) RETURN max( max_age )\n"),
        (["CREATE ()"], "only reads"),
        (["slow.cypher"], "write --file slow.cypher"),
        ([" "], "the query is empty"),
        (["RETURN count(*)", "-f", __file__], "not both"),
    ],
)
def test_a_bad_query_is_refused_before_any_connection(monkeypatch, arguments, message):
    monkeypatch.setattr(session, "OnAPortal", None)
    monkeypatch.setenv("NEO4J_URI", "bolt://127.0.0.1")
    assert message in error(run("query", *arguments))


@pytest.mark.long
def test_explain_shows_the_anchor_and_every_query_that_is_sent(logged_in, sampling, queries):
    text = (
        "MATCH (c:Customer)-[b:BOUGHT]->(p) WITH c, count(*) AS n WHERE c.number > $n RETURN avg(n)"
    )
    shown = output(run("explain --param n=5 --query", text))
    assert "the node (c:Customer), since the query merges rows by it" in shown
    assert "follows (c:Customer)-[b:BOUGHT]->(p)" in " ".join(shown.split())
    queries.sent.clear()
    output(run("query --max-samples 100 --param n=5", text))
    assert [
        sent
        for sent in queries.sent
        if sent not in shown and "db.info" not in sent and sent != "RETURN 1"
    ] == []
    assert "count store" in output(run("explain --query", "MATCH (c:Customer) RETURN count(*)"))
    assert "--type does not apply" in error(run("explain --type A --query", PAIRS))


CHAINS = "MATCH (a:Customer)-[:BOUGHT]->(p)<-[:BOUGHT]-(b) WHERE p.kind <> $not RETURN a, p.kind"


def test_sample_draws_the_rows_of_a_query(logged_in, tmp_path):
    line = "sample -n 200 --seed 1 --param not=toy"
    drawn = records(run(f"{line} --query", CHAINS))
    assert (len(drawn), drawn[0]["a"]["labels"]) == (200, ["Customer"])
    assert {row["p.kind"] for row in drawn} == {HOSTILE, "book"}
    piped = CliRunner().invoke(command, [*line.split(), "--query", "-"], CHAINS)
    assert records(piped) == drawn
    table = csv.DictReader(io.StringIO(output(run(f"{line} --format csv --query", CHAINS))))
    assert {row["p.kind"] for row in table} == {f"'{HOSTILE}", "book"}
    output(run(f"{line} --query", CHAINS, "-o", path := tmp_path / "rows.parquet"))
    assert parquet.read_table(path)["p.kind"].to_pylist() == [row["p.kind"] for row in drawn]
    assert "--type does not apply to a query" in error(run(f"{line} --type A --query", CHAINS))
    assert "leave out ORDER BY" in error(run(f"{line} --query", f"{CHAINS} LIMIT 5"))


def test_explain_says_how_rows_are_drawn_and_why(logged_in, queries):
    def explained(line, text):
        return " ".join(output(run(f"explain {line} --query", text)).split())

    plan = explained("--param not=toy", CHAINS)
    assert "row-list not used: the query has more than 1,000 rows" in plan
    assert "degree-bound not used: exact weights cost hardly more" in plan
    assert "match-weights used first" in plan
    assert "anchor-counts used if that wastes too many trials" in plan
    # Every query that the stream sends with the user's Cypher in it was shown.
    queries.sent.clear()
    records(run("sample -n 1 --param not=toy --query", CHAINS))
    assert all(" ".join(text.split()) in plan for text in queries.sent if "BOUGHT" in text)
    optional = "MATCH (c:Customer) OPTIONAL MATCH (c)-[:BOUGHT]->(p) RETURN c, "
    assert "match-weights not used: an OPTIONAL MATCH can" in explained("", f"{optional}p")
    assert "The query has only" in explained("-n 5", "MATCH (p:Product) RETURN p, count(*)")
    proof = "--guarantee finite-sample"
    assert "is sent, since an OPTIONAL MATCH" in explained(proof, f"{optional}count(*)")
    assert "match-weights used first" in explained(proof, PAIRS)


def test_the_guarantee_has_a_flag(logged_in):
    assert "assume nothing" in output(run("query --guarantee finite-sample --seed 1", PAIRS))
    assert "only counts" in error(run("query --guarantee finite-sample", FIGURES))
