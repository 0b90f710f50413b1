"""`profile` reports what the library's finds."""

import pytest
from rich.cells import cell_len

from asyncsample.cli import terminal
from tests.cli.running import error, output, records

GRAPH = "UNWIND ['[bold]\\u001b[2J', 'b'] AS t CREATE (:A {t: t})-[:R {n: 1}]->(:B), (:Lonely)"


def test_the_report(cli, db):
    db.reset(GRAPH)
    rows = [line.split() for line in output(cli("profile")).splitlines()]
    assert ["A", "R", "B", "2", "exact"] in rows
    assert ["Lonely", "none"] in rows
    assert ["R", "none", "n", "INTEGER", "100.00%", "exact", "1", "(100%)"] in rows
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
    assert (about["values"][0]["value"], about["ranges"]) == (1, {"INTEGER": {"min": 1, "max": 1}})
    assert {each["type"] for each in found["indexes"]} >= {"LOOKUP"}


def test_redaction_and_depth(cli, db):
    db.reset(GRAPH)
    report = output(cli("profile --redact t"))
    assert ("bold" in report, report.count("redacted")) == (False, 1)
    [found] = records(cli("profile --json --redact-all --min-share 0.001"))
    assert (found["edge_properties"]["R"]["n"]["examples"], found["min_share"]) == ([], 0.001)
    assert "no value was read" in error(cli("profile --redact t --redact misspelt_name"))
    assert "--min-share must be from 0 to 1" in error(cli("profile --min-share 5"))


def test_no_value_is_broken_at_100_columns(cli, db, monkeypatch):
    texts = ["a b " * 20, "https://example.org/" + "x" * 50, "東京" * 15]
    db.reset(
        "UNWIND $texts AS t CREATE (:CustomerAccountHolder {preferred_contact_address: t, "
        "at: datetime('2024-01-01T00:00Z') + duration({days: size(t)})})",
        texts=texts,
    )
    monkeypatch.setattr(terminal, "_NO_WRAPPING", 100)
    report = output(cli("profile"))
    assert max(map(cell_len, report.splitlines())) <= 100
    for whole in *texts, "preferred_contact_address", '"2024-01-31T00:00:00+00:00" to "2024-03-21T':
        assert whole in report


@pytest.mark.long
def test_explain_shows_what_a_profile_sends(cli, db, queries):
    db.reset(GRAPH)
    shown = output(cli("explain --estimators"))
    queries.sent.clear()
    output(cli("profile"))
    ours = [text for text in queries.sent if "$questions" in text or text.startswith("SHOW")]
    assert len(set(ours)) >= 4
    assert [text for text in ours if f"\n{text};\n" not in shown] == []
