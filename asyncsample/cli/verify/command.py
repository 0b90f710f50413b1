"""The arguments of `asyncsample verify`, and what it prints."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import click
import numpy as np

from asyncsample.arrays import Floats
from asyncsample.cli import files, intervals, options, terminal
from asyncsample.cli.login import Login
from asyncsample.cli.parsing import Subcommand
from asyncsample.cli.session import viewing
from asyncsample.cli.verify.findings import FALSE_ALARMS, Finding, smallest_caught
from asyncsample.cli.verify.run import PILOT, Outcome, Verification
from asyncsample.cli.verify.tally import STEPS, ClassCounts, tally_of

_STATUS = {"uniform": 0, "biased": 3, "unclear": 4}


@click.command(cls=Subcommand)
@click.option(
    "-n",
    "--count",
    type=click.IntRange(min=1_000),
    default=100_000,
    show_default=True,
    metavar="N",
    help="How many edges to draw. Four times as many show a bias of half the size.",
)
@options.seed
@options.method
@options.max_multiplicity
@click.option("--dry-run", is_flag=True, help="Say what the check would cost, and stop.")
@click.option("--plot", type=files.OUTPUT, help="Draw the shares by degree: .png, .svg or .pdf.")
@click.option("--json", "json", is_flag=True, help="Print the verdict as one JSON object.")
@options.unsplit_view
@options.login
@options.limits
def verify(
    *,
    count: int,
    seed: int | None,
    dry_run: bool,
    plot: Path | None,
    json: bool,
    view: options.ViewFlags,
    login: Login,
    limits: dict[str, Any],
    **how: Any,
) -> None:
    """Check on your own database that the sampled edges are uniform.

    It compares a sample with exact counts, which take one pass over the relationships. The exit
    status is 3 if it finds a bias, and 4 if the graph changes too fast to tell.
    """

    def say(text: str) -> None:
        click.echo(text, err=json)

    with ExitStack() as stack:
        picture = None
        if plot is not None and not dry_run:
            from asyncsample.cli.plot import format_of

            picture = format_of(plot), stack.enter_context(files.replacing(plot))
        with viewing(login, limits, view, ()) as session:
            verification = Verification(session, count, seed, how)
            rows, seconds = verification.rows, verification.rows * verification.seconds_a_row
            say(
                f"This check draws {count + min(PILOT, count):,} edges, and reads all {rows:,} "
                f"relationships once, which takes the server about {max(seconds, 0.1):,.1f} s. If "
                "writes leave a doubt, it does that twice. It writes nothing."
            )
            if dry_run:
                return
            outcome = verification.run(say)
        if picture is not None:
            _draw(*picture, outcome)
    if json:
        intervals.print_json(_as_dict(outcome))
    else:
        _print(outcome)
    raise click.exceptions.Exit(_STATUS[outcome.verdict])


def _print(outcome: Outcome) -> None:
    console, rows = terminal.console(), []
    for finding in outcome.findings:
        worst, result = _shown(finding), "DIFFERS" if finding.failed else "agrees"
        rows.append([finding.check, result, f"{worst[0]:,}", f"{worst[1]:,.0f}", worst[2]])
    console.line()
    header = "check", "result", "seen", "expected", "the comparison that is furthest off"
    for line in terminal.unbroken(header, rows, ("seen", "expected"), console.width):
        console.print(line, soft_wrap=True)
    console.line()
    console.print(_verdict(outcome))


def _shown(finding: Finding) -> tuple[int, float, str]:
    worst = max(finding.failed, key=lambda each: each.surprise, default=finding.worst)
    return worst.seen, worst.expected, worst.subject


def _verdict(outcome: Outcome) -> str:
    draws = len(outcome.drawn.ids) + outcome.drawn.gone
    sample = f"{draws:,} edges drawn by {outcome.method} from {outcome.truth.total:,}"
    if outcome.verdict == "unclear":
        return (
            f"Unclear: about {outcome.allowance.share / 2:.0%} of the graph changed during the "
            "check, which could explain any difference. Run it again at a quieter time."
        )
    if outcome.verdict == "biased":
        cause = "chance or writes" if outcome.written else "chance"
        return (
            f"BIASED: {sample} differ from the exact counts by more than {cause} can explain. Do "
            "not rely on this method here. Try --no-probe-ids or --method id-list, and please "
            "report it. A uniform sampler gets this verdict at most once in "
            f"{1 / FALSE_ALARMS:,.0f} runs."
        )
    caught = smallest_caught(draws) + outcome.allowance.share
    writes = " The graph may have been written during the check." if outcome.written else ""
    return (
        f"No bias found in {sample}. A share that was off by {100 * caught:.1f} percentage points "
        f"would probably have shown.{writes}"
    )


def _as_dict(outcome: Outcome) -> dict[str, Any]:
    return {
        "verdict": outcome.verdict,
        "method": outcome.method,
        "samples": len(outcome.drawn.ids) + outcome.drawn.gone,
        "edges": outcome.truth.total,
        "written": outcome.written,
        "checks": [
            {
                "check": each.check,
                "passed": not each.failed,
                **dict(zip(("seen", "expected", "subject"), _shown(each), strict=True)),
            }
            for each in outcome.findings
        ],
    }


def _draw(format_name: str, file: BinaryIO, outcome: Outcome) -> None:
    from asyncsample.cli import plot

    def shares(tally: ClassCounts) -> Floats:
        ends = (tally.of("higher") + tally.of("lower")).reshape(-1, STEPS).sum(1)
        return np.asarray(ends / max(ends.sum(), 1))

    true, ours = shares(outcome.truth), shares(tally_of(outcome.drawn))
    powers = np.flatnonzero(true + ours)
    panel = plot.Panel("asyncsample", outcome.method, len(outcome.drawn.ids), ours[powers])
    graph, labels = f"{outcome.truth.total:,} relationships", [f"{2**k:,}" for k in powers.tolist()]
    plot.draw(file, format_name, graph, labels, true[powers], [panel])
