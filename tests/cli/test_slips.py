"""Slips on the command line that would otherwise give a quiet answer to another question."""

import json

import pytest

from tests.cli.running import error, output


@pytest.fixture(autouse=True)
def _orders(db):
    db.load_cypher("UNWIND [1, 2, 3] AS n CREATE (:Order {n: n, m: 0})-[:FOR]->(:Product)")


@pytest.mark.parametrize(
    ("flags", "count", "warning"),
    [
        (
            "--nodes Order --where 'node.n > 2' --where='node.m = 0'",
            3,
            "--where is given 2 times, and only the last one counts. Join the conditions with AND.",
        ),
        ("--nodes Order --nodes", 6, "--nodes is given 2 times"),
        ("--source-label Product --source-label Order", 3, "write --where source:LABEL"),
        ("--nodes Order --param least=2", 3, "no --where or --compute uses $least"),
    ],
)
def test_a_flag_that_changes_nothing_gets_a_warning(cli, flags, count, warning):
    result = cli(f"estimate count --json {flags}")
    assert (result.exit_code, json.loads(result.stdout)["value"]) == (0, count)
    assert result.stderr.count("Warning: ") == 1
    assert warning in result.stderr


@pytest.mark.parametrize("command", ["sample -n 1", "profile", "explain"])
def test_every_command_notices_a_repeated_flag_and_shows_no_value(cli, server, command):
    result = cli(f"{command} -p hunter2 --password", server.auth[1])
    assert result.stderr == "Warning: --password is given 2 times, and only the last one counts.\n"


def test_repeatable_flags_and_used_parameters_get_none(cli):
    flags = "--where 'node.n > $a' --compute 'x=$`b c`' --param a=1 --param 'b c'=1 --by n --by x"
    assert json.loads(output(cli(f"estimate count --nodes Order --json --json {flags}")))["groups"]


@pytest.mark.parametrize("format_name", ["csv", "jsonl"])
def test_a_file_with_no_rows_says_if_time_ran_out(cli, format_name):
    result = cli(f"estimate count --nodes --by n --max-seconds 1e-9 --format {format_name}")
    assert "the run ended before it met any group" in result.stderr


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("estimate count --csv", "Try --format."),
        ("sample --label Order", "Try --nodes or --source-label or --target-label."),
        ("profile --nodes Order", "Try --source-label or --target-label."),
        ("sample --wher x", "--where"),
        ("estimate count --nodes --by n,m", "'n,m'; to name several, repeat the flag."),
        ("estimate count --by source.n,source.m", "repeat the flag."),
        ("profile --redact n,m", "repeat the flag."),
        ("estimate mean 'COUNT { (node)--() }' --nodes", "give it a name with --compute."),
        ("estimate mean 'n * 2' --nodes", "give it a name with --compute."),
    ],
)
def test_an_error_names_what_was_meant(cli, line, advice):
    assert advice in error(cli(line))
