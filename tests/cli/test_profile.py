"""`profile` reports what the library's finds."""

from tests.cli.running import error, output, records

GRAPH = "UNWIND ['[bold]\\u001b[2J', 'b'] AS t CREATE (:A {t: t})-[:R {n: 1}]->(:B), (:Lonely)"


def test_the_report(cli, db):
    db.reset(GRAPH)
    rows = [line.split() for line in output(cli("profile")).splitlines()]
    assert ["A", "R", "B", "2", "exact"] in rows
    assert ["Lonely", "none"] in rows
    assert ["R", "none", "n", "INTEGER", "100.00%", "exact", "1"] in rows
    assert '"[bold]\\u001b[2J"' in str.join(" ", map(" ".join, rows))
    assert "did you mean 'R'" in error(cli("profile --type r"))


def test_json(cli, db):
    db.reset(GRAPH)
    [found] = records(cli("profile --json --max-seconds 100 --seed 1 --source-label A"))
    [pattern] = found["patterns"]
    assert [pattern[key] for key in ("source", "type", "target", "value")] == ["A", "R", "B", 2]
    about = found["edge_properties"]["R"]["n"]
    assert (about["types"], about["share"]["value"], about["examples"]) == (["INTEGER"], 1, [1])
    assert (found["unseen_by_label"], found["converged"]) == ({"A": 0, "B": 0}, True)
    [schema] = records(cli("profile --graphrag"))
    assert schema["relationships"] == [{"start": "A", "type": "R", "end": "B"}]
