"""Showing estimates to a person: in words, as a table, and live while their intervals narrow."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from asyncsample.cli import terminal
from asyncsample.cli.errors import in_flags
from asyncsample.convert.plain import as_json, as_shown
from asyncsample.estimate import Answer, Estimate, Groups, Profile
from asyncsample.estimate.groups import caveat_of, key_names, key_parts, summary
from asyncsample.estimate.queries.answer import estimated_columns, footnote, is_exact, rests_on
from asyncsample.estimate.result import caveat, rounded

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.table import Table

_BAR, _BAR_IN_A_TABLE = 40, 20
_LIVE_GROUPS = 15


def print_json(value: object) -> None:
    """Print a value as one line of JSON. On a terminal, control characters are escaped."""
    text = as_json(value)
    click.echo(terminal.visible(text) if sys.stdout.isatty() else text)


def print_result(
    result: Estimate | Groups, heading: str, confidence: float, limit: str, console: "Console"
) -> None:
    """Print a final result for a person. `limit` is as for `describe`."""
    if isinstance(result, Estimate):
        console.print(f"{heading}: {rounded(result)[0]}", style="bold")
        console.print(describe(result, confidence, limit))
    else:
        console.print(heading, style="bold")
        console.print(group_table(result))
        console.print(describe_groups(result, confidence))


def print_answer(answer: Answer, confidence: float, limit: str, console: "Console") -> None:
    """Print a query's final answer for a person. `limit` is as for `describe`."""
    console.print(answer_table(answer))
    if is_exact(answer):
        console.print(footnote(answer))
        return
    console.print(f"The intervals hold together at {100 * confidence:.10g}%. {footnote(answer)}")
    if not answer.converged:
        console.print(f"{limit} ended it before the intervals were as narrow as asked.")
    console.print(rests_on(answer))


def answer_table(answer: Answer, widest: dict[Any, Estimate] | None = None) -> "Table":
    """Build a table of a query's rows, with the interval after each estimate.

    Passing `widest` asks for the live form, as for `group_table`. The bar is the first estimate's.
    """
    estimated, rows = estimated_columns(answer), []
    spans = [] if is_exact(answer) else estimated
    for row in answer[: None if widest is None else _LIVE_GROUPS]:
        cells = []
        for name, cell in row.items():
            value, low, high = (
                rounded(cell) if isinstance(cell, Estimate) else (as_shown(cell),) * 3
            )
            cells += ["null" if cell is None else value, *[f"{low} to {high}"] * (name in spans)]
        if widest is not None and spans:
            key = as_json([cell for name, cell in row.items() if name not in estimated])
            cells.append(_bar(row[spans[0]], key, widest, _BAR_IN_A_TABLE))
        rows.append(cells)
    header = [each for name in answer.columns for each in [name, *["interval"] * (name in spans)]]
    header += [""] * bool(widest is not None and spans)
    return terminal.filled(header, rows, right=[*estimated, "interval"])


def describe(estimate: Estimate, confidence: float, limit: str) -> str:
    """Say how far an estimate can be trusted.

    `limit` is the flag to name as the cause if the estimate has not converged.
    """
    if estimate.guarantee == "exact":
        return "exact: here that was cheaper than sampling"
    text = f"{100 * confidence:.10g}% interval {_span(estimate)} ({estimate.guarantee})"
    if not estimate.converged:
        text += f"\nnot converged: {limit} ended it before the interval was as narrow as asked"
    return f"{text}\n{in_flags(caveat(estimate, confidence))}".rstrip()


def describe_groups(groups: Groups, confidence: float) -> str:
    """Say how far the groups' intervals can be trusted, and what the draws may have missed."""
    if not groups.unseen or not groups:
        return summary(groups)
    guarantee = next(iter(groups.values())).guarantee
    together = f"The intervals hold together at {100 * confidence:.10g}% ({guarantee})."
    return f"{together} {summary(groups)}\n{in_flags(caveat_of(groups, confidence))}".rstrip()


def group_table(groups: Groups, widest: dict[Any, Estimate] | None = None) -> "Table":
    """Build a table with a row for each group, and a column for each name that they are by.

    Passing `widest` asks for the live form, which has only the largest groups, each with a bar.
    `widest` holds each group's first interval, and new groups are added to it.
    """
    rows = []
    for key, estimate in islice(groups.items(), None if widest is None else _LIVE_GROUPS):
        bar = () if widest is None else (_bar(estimate, key, widest, _BAR_IN_A_TABLE),)
        parts = ("(missing)" if part is None else as_shown(part) for part in key_parts(groups, key))
        rows.append((*parts, *rounded(estimate), f"{estimate.samples:,}", *bar))
    numbers = "value", "low", "high", "draws"
    header = *key_names(groups), *numbers, *([] if widest is None else [""])
    return terminal.filled(header, rows, right=numbers)


@contextmanager
def narrowing(heading: str) -> Iterator[Callable[[Estimate | Groups | Profile | Answer], None]]:
    """Yield a function that shows the latest result live on stderr, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda result: None
        return
    from rich.console import Group
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots", Text(heading))
    widest: dict[Any, Estimate] = {}

    def show(result: Estimate | Groups | Profile | Answer) -> None:
        text = f"{heading}: {result.samples:,} draws"
        below: list[RenderableType] = []
        if isinstance(result, Estimate):
            bar = _bar(result, None, widest, _BAR)
            text = f"{heading}: {rounded(result)[0]}\n  {_span(result)}\n  {bar}".rstrip()
        elif isinstance(result, Groups):
            text += f", {len(result):,} groups"
            below.append(group_table(result, widest))
        elif isinstance(result, Answer):
            below.append(answer_table(result, widest))
        spinner.update(text=Text(text))
        live.update(Group(spinner, *below), refresh=True)

    console = terminal.console(sys.stderr)
    with Live(spinner, console=console, transient=True, redirect_stdout=False) as live:
        yield show


def _span(estimate: Estimate) -> str:
    _, low, high = rounded(estimate)
    return f"{low} to {high}, from {estimate.samples:,} draws"


def _bar(estimate: Estimate, key: object, widest: dict[Any, Estimate], width: int) -> str:
    """Draw where the interval lies within the key's first interval, which `widest` remembers."""
    if not 0 < estimate.high - estimate.low < math.inf:
        return ""
    first = widest.setdefault(key, estimate)
    low, value, high = (
        round(width * min(max((number - first.low) / (first.high - first.low), 0), 1))
        for number in (estimate.low, estimate.value, estimate.high)
    )
    return "·" * low + "━" * (value - low) + "●" + "━" * (high - value) + "·" * (width - high)
