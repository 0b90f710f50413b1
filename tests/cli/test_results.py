"""The formats of `estimate`, and the values that its flags take."""

import csv
import io
import json
import shlex

import pytest

from asyncsample.cli import intervals, results, terminal
from asyncsample.cli.estimate import estimate
from asyncsample.estimate import MeanAccumulator
from asyncsample.estimate.groups import known_groups
from asyncsample.estimate.result import exact
from tests.cli.running import error, output, records

FIELDS = ["value", "low", "high", "samples", "converged", "guarantee"]


@pytest.fixture
def orders(db):
    db.reset(
        "UNWIND [['=1+1', 0.1, '2024-01-30'], ['=1+1', 0.2, '2024-01-31'], "
        "[null, 7, '2024-02-01']] AS row CREATE ()-[:T {shop: row[0], price: row[1], "
        "day: date(row[2]), at: datetime(row[2] + 'T12:00Z')}]->()"
    )


def rows(text):
    return list(csv.reader(io.StringIO(text)))


def parsed(line):
    return estimate.commands["count"].make_context("count", shlex.split(line)).params


def test_csv_keeps_text_as_text_and_every_digit(cli, orders):
    line = "estimate sum price --by shop --format csv"
    header, first, second = rows(output(cli(line)))
    assert header == ["shop", *FIELDS, "unseen"]
    assert (first[:2], first[-3:]) == (["'=1+1", repr(0.1 + 0.2)], ["true", "exact", "0.0"])
    assert second[:2] == ["", "7.0"]
    assert rows(output(cli(f"{line} --raw-csv")))[1][0] == "=1+1"
    header, only = rows(output(cli("estimate median price --format csv -o -")))
    assert (header, only[0]) == (FIELDS, "0.2")


def test_the_suffix_chooses_the_format_and_a_failure_keeps_the_file(cli, orders, tmp_path):
    def written(name, flags=""):
        assert not output(cli(f"estimate sum price --by shop {flags} -o", tmp_path / name))
        return (tmp_path / name).read_text()

    assert [json.loads(written("a.json"))] == records(cli("estimate sum price --by shop --json"))
    assert [json.loads(line)["shop"] for line in written("a.jsonl").splitlines()] == ["=1+1", None]
    assert " 0.3 " in written("a.txt", "--format table")
    before = written("a.csv")
    assert rows(before)[0][0] == "shop"
    assert "must hold numbers" in error(cli("estimate sum shop -o", tmp_path / "a.csv"))
    assert (tmp_path / "a.csv").read_text() == before


def test_several_names_have_a_column_each(tmp_path):
    estimates = {("US", None): exact(2, 1), (("a", "b"), 5): MeanAccumulator().estimate()}
    groups = known_groups(("country", "value"), estimates, 1, False, 0.25)
    with results.Destination(tmp_path / "a.csv", "csv", False).opened() as write:
        write(groups, print)
    assert rows((tmp_path / "a.csv").read_text()) == [
        ["country", "key.value", *FIELDS, "unseen"],
        ["US", "", "2", "2", "2", "1", "true", "exact", "0.25"],
        ['["a","b"]', "5", "", "", "", "0", "false", "asymptotic", "0.25"],
    ]
    terminal.console(text := io.StringIO()).print(intervals.group_table(groups))
    header, _, first, _ = map(str.split, text.getvalue().splitlines())
    assert header == ["country", "value", "value", "low", "high", "draws"]
    assert first == ["US", "(missing)", "2", "2", "2", "1"]


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ("", "by", None),
        ("--by a", "by", "a"),
        ("--by a --by a", "by", "a"),
        ("--by b --by a", "by", ["b", "a"]),
        ("--rel-error 7%", "rel_error", 0.07),
        ("--rel-error 200%", "rel_error", 2),
        ("--rel-error 5e-1", "rel_error", 0.5),
        ("--param day=2024-01-31", "parameters", {"day": "2024-01-31"}),
        ("--param 'a=time(out)'", "parameters", {"a": "time(out)"}),
        (r"""--param 'a="date(\"x\")"'""", "parameters", {"a": 'date("x")'}),
    ],
)
def test_what_the_flags_pass_on(line, name, value):
    assert parsed(line)[name] == value


def test_a_bare_number_as_the_relative_error_gets_a_warning(cli, orders):
    result = cli("estimate median price --rel-error 5")
    assert (result.exit_code, result.stdout.splitlines()[0]) == (0, "median of price: 0.2")
    assert result.stderr == "Warning: --rel-error 5 means 500%. For 5%, write 5% or 0.05.\n"


TIMES = [
    'date("2024-02-29")',
    "Date('0001-01-01')",
    'datetime("2024-01-31T12:00Z")',
    'datetime("2024-01-31T12:00:00.123456789-03:30")',
    'datetime("2024-07-01T12:00:00.5[Europe/Zurich]")',
    'datetime("2024-03-31T02:30[Europe/Zurich]")',
    'datetime("2024-10-27T02:30[Europe/Zurich]")',
    'datetime("2024-10-27T02:30+01:00[Europe/Zurich]")',
    'localdatetime("2024-01-31")',
    'localdatetime("2024-01-31T23:59:59.000000001")',
    'time("12:00Z")',
    'time("23:59:01.000000001-03:30")',
    'localtime("00:00")',
    'duration("P1Y2M3W4DT25H6M7.000000008S")',
    'duration("-P1DT0.5S")',
    'duration("P-1DT-1.5S")',
    'duration("PT0S")',
]


def test_a_time_as_a_parameter_is_what_cypher_makes_of_the_same_call(cli, orders):
    flags = [
        word
        for at, call in enumerate(TIMES)
        for word in ("--param", f"p{at}={call}", "--compute", f"same{at}=$p{at} = {call}")
    ]
    [edge] = records(cli("sample -n 1", *flags))
    assert [call for at, call in enumerate(TIMES) if edge[f"same{at}"] is not True] == []


@pytest.mark.parametrize(("name", "form"), [("day", "date"), ("at", "datetime")])
def test_the_hint_for_text_against_a_date_gives_a_flag_that_works(cli, orders, name, form):
    line = f"estimate count --where 'edge.{name} >= $since'"
    hint = cli(f"{line} --param since=2024-01-31").stderr
    flag = hint.partition(", write ")[2].rstrip(".\n")
    assert flag.startswith(f"--param 'since={form}(")
    assert output(cli(f"{line} {flag}")).startswith("relationships: 2\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--rel-error", "five%"], "neither a share such as 0.05 nor a percentage"),
        (["--json", "--format", "csv"], "different formats"),
        (["-o", "groups.xlsx"], "cannot tell the format from 'groups.xlsx'"),
        (["--param", 'a=date("31/01/2024")'], 'Write it like date("2024-01-31")'),
        (["--param", 'a=date("2023-02-29")'], "range"),
        (["--param", 'a=localtime("25:00")'], "out of range"),
        (["--param", 'a=datetime("2024-01-31T12:00")'], "no time zone"),
        (["--param", 'a=datetime("2024-01-31T12:00[Mars]")'], "no time zone named 'Mars'"),
        (["--param", 'a=datetime("2024-01-31T12:00Z[Asia/Tokyo]")'], "not have the offset Z"),
        (["--param", 'a=duration("P")'], "Write it like duration("),
        (["--param", f'a=duration("P{10**30}D")'], "out of range"),
    ],
)
def test_bad_values_get_one_message_that_names_the_cause(cli, words, message):
    assert message in error(cli("estimate count", *words))
