"""`estimate` reports what the library's estimators find."""

import asyncio
import re
from dataclasses import asdict

import numpy as np
import pytest

import asyncsample
from asyncsample import Estimate, estimate
from asyncsample.estimate.result import rounded
from tests.cli.running import error, output, records, terminal
from tests.support import graphs

_random = np.random.default_rng(0)
GRAPH = graphs.Graph(
    *_random.integers(200, size=(2, 10_000)),
    properties={"w": _random.integers(100, size=10_000).tolist(), "note": ["text"] * 10_000},
)


@pytest.fixture(autouse=True)
def _loaded(db):
    db.load(GRAPH)


@pytest.mark.parametrize(
    ("words", "estimator", "arguments"),
    [
        ("mean w --bounds -1 100", estimate.mean, {"name": "w", "bounds": (-1, 100)}),
        ("quantile w 0.25", estimate.quantile, {"name": "w", "q": 0.25}),
        ("sum w --bounds 0 99", estimate.sum, {"name": "w", "bounds": (0, 99)}),
        ("count", estimate.count, {}),
        ("stars 3", estimate.stars, {"size": 3}),
        ("triangles --max-samples 200", estimate.triangles, {"max_samples": 200}),
    ],
)
def test_json_is_the_librarys_estimate(cli, words, estimator, arguments):
    async def expected():
        async with asyncsample.connect() as graph:
            view = graph.matching(where="edge.w > $low", parameters={"low": 9})
            return await estimator(view, rel_error=0.2, confidence=0.9, seed=3, **arguments)

    [printed] = records(
        cli(
            f"estimate {words} --json --rel-error 0.2 --confidence 0.9 --seed 3 "
            "--where 'edge.w > $low' --param low=9"
        )
    )
    assert printed == asdict(asyncio.run(expected()))
    assert printed["samples"] > 0


def test_the_words_say_how_sure_it_is(cli):
    assert output(cli("estimate count")).startswith("relationships: 10,000\nexact")
    text = output(cli("estimate mean w --bounds 0 99 --abs-error 5 --confidence 0.999999"))
    low, high = re.search(
        r"99.9999% interval (\S+) to (\S+), .* \(finite-sample\)\n$", text
    ).groups()
    assert float(low) < np.mean(GRAPH.properties["w"]) < float(high) <= float(low) + 10.1


@pytest.mark.parametrize("more", ["", "--compute one=1 --by one"])
def test_an_asymptotic_interval_says_what_it_assumes(cli, more):
    text = output(cli(f"estimate mean w --max-samples 3000 {more}"))
    for words in "assumes", "fewer than 1 in 1,000 edges", "--bounds LOW HIGH":
        assert words in text


@pytest.mark.parametrize("line", ["estimate count --by w", "sample -n 9000 -o {}"])
@pytest.mark.long
def test_a_warning_under_a_progress_bar_is_whole(cli, tmp_path, line):
    name = "_".join(f"word{number}" for number in range(40))
    line = line.format(tmp_path / "edges.csv")
    with terminal(f"{line} --where 'edge.{name} IS NULL'") as screen:
        assert screen.finish() == 0
    # It starts on a line of its own, so the bar knows of it, and is not drawn over it.
    assert re.search(rb"(\x1b\[2K|\n)Warning: nothing", screen.raw)
    assert f"'{name}'." in screen.text.replace("\n", "")


def test_a_run_cut_short_says_so_and_stays_json(cli):
    assert "not converged" in output(cli("estimate quantile w 0.5 --max-samples 2"))
    [printed] = records(cli("estimate quantile w 0.5 --max-samples 2 --json"))
    assert (printed["converged"], printed["high"]) == (False, "Infinity")


def test_the_interval_narrows_on_a_terminal(cli):
    with terminal("estimate mean w --bounds 0 99 --rel-error 0.085 --seed 1") as screen:
        assert screen.finish() == 0
    lengths = [len(bar) for bar in re.findall("━*●━*", screen.text)]
    assert lengths[-1] < lengths[0]
    screen.wait_for(r"mean of w: \S+\n95% interval .*\n$")


@pytest.mark.parametrize(
    ("value", "width", "shown"),
    [(1212.918261, 24, "1,212.9"), (1612010.4, 9e4, "1,612,010"), (2**63 - 1, 0, f"{2**63 - 1:,}")],
)
def test_digits_follow_the_interval(value, width, shown):
    assert rounded(Estimate(value, value, value + width, 1, True, "asymptotic"))[0] == shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("mean nots", "did you mean 'note'?"),
        ("mean note", "must hold numbers"),
        ("mean w --bounds 0 5", "outside the bounds"),
        ("quantile w 50", "q must be between 0 and 1"),
        ("sum note", "compute: toFloat(edge.note)"),
        ("count --by nots", "did you mean 'note'?"),
        ("count --min-share 2", "--min-share must be from 0 to 1"),
        ("count --max-seconds 0", "--max-seconds must be above 0"),
        ("mean x --compute 'edge.w >= 5'", "write NAME=EXPRESSION"),
        ("mean x --compute x=1 --compute x=2", "given twice"),
        ("mean x --compute 'x=(1'", "never closed"),
        ("stars 0", "size must be at least 1"),
        ("count --type edge", "did you mean 'EDGE'?"),
        ("count --rel-error 0", "--rel-error must be above 0"),
        ("triangles --confidence 95", "confidence must be between 0 and 1"),
    ],
)
def test_bad_input_gets_one_message_that_names_it(cli, arguments, message):
    assert message in error(cli(f"estimate {arguments}"))


BY = "--compute 'sign=CASE WHEN edge.w < 50 THEN $low END' --param 'low=\"[red]\\u001b\"' --by sign"


def test_groups_as_json_and_as_a_table(cli):
    [printed] = records(cli(f"estimate sum w {BY} --json --rel-error 1e-9"))
    values = np.array(GRAPH.properties["w"])
    assert {each["key"]: each["value"] for each in printed["groups"]} == {
        "[red]\x1b": values[values < 50].sum(),
        None: values[values >= 50].sum(),
    }
    assert (printed["converged"], printed["unseen"]) == (True, 0)
    text = output(cli(f"estimate count {BY} --max-samples 100 --min-share 0.2 --seed 1"))
    assert re.search(r"\n *\[red\]\\u001b +[\d,]+ .*\n", text)
    assert "(missing)" in text
    assert "together at 95% (finite-sample). From 100 draws, not converged" in text


def test_groups_narrow_on_a_terminal(cli):
    with terminal(f"estimate mean w --bounds 0 99 {BY} --max-samples 990 --seed 1") as screen:
        assert screen.finish() == 0
    lengths = [len(bar) for bar in re.findall(r"\(missing\).*?(━*●━*)", screen.text)]
    assert lengths[-1] < lengths[0]
    assert "[red]\\u001b" in screen.text


def test_max_seconds_is_named_when_it_ends_a_run(cli):
    assert "not converged: --max-seconds" in output(cli("estimate mean w --max-seconds 1e-9"))


def test_sample_writes_what_is_computed(cli):
    [edge] = records(cli("sample -n 1 --property w --compute 'big=edge.w >= 0' --compute x=1"))
    assert (list(edge)[-3:], edge["big"]) == (["w", "big", "x"], True)
