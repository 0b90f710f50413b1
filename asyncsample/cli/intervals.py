"""Estimates in words, and their interval narrowing on a terminal."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from asyncsample.cli import terminal
from asyncsample.estimate import Estimate

_BAR = 40


def rounded(number: float, estimate: Estimate) -> str:
    """To three digits of the interval's width: further ones are noise."""
    width = estimate.high - estimate.low
    if not 0 < width < math.inf:
        return f"{number:,}".removesuffix(".0")
    return f"{number:,.{max(0, 2 - math.floor(math.log10(width)))}f}"


def describe(estimate: Estimate, confidence: float) -> str:
    if estimate.guarantee == "exact":
        return "exact: here that was cheaper than sampling"
    text = f"{100 * confidence:.10g}% interval {_span(estimate)} ({estimate.guarantee})"
    if not estimate.converged:
        text += "\nnot converged: --max-samples ended it before the interval was as narrow as asked"
    return text


@contextmanager
def narrowing(heading: str) -> Iterator[Callable[[Estimate], None]]:
    """Yield a function that shows the latest estimate, if stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda estimate: None
        return
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots", Text(heading))
    widest: Estimate | None = None

    def show(estimate: Estimate) -> None:
        nonlocal widest
        text = f"{heading}: {rounded(estimate.value, estimate)}\n  {_span(estimate)}"
        if 0 < estimate.high - estimate.low < math.inf:
            widest = widest or estimate
            text += f"\n  {_bar(estimate, widest)}"
        spinner.update(text=Text(text))
        live.refresh()

    console = terminal.console(sys.stderr)
    with Live(spinner, console=console, transient=True, redirect_stdout=False) as live:
        yield show


def _span(estimate: Estimate) -> str:
    low, high = (rounded(end, estimate) for end in (estimate.low, estimate.high))
    return f"{low} to {high}, from {estimate.samples:,} draws"


def _bar(estimate: Estimate, widest: Estimate) -> str:
    """Where the interval lies within the first one."""
    low, value, high = (
        min(max(round(_BAR * (number - widest.low) / (widest.high - widest.low)), 0), _BAR)
        for number in (estimate.low, estimate.value, estimate.high)
    )
    return "·" * low + "━" * (value - low) + "●" + "━" * (high - value) + "·" * (_BAR - high)
