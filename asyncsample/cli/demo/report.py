"""What the demo prints."""

import math
import shlex
from collections.abc import Sequence
from pathlib import Path

from asyncsample.cli import terminal
from asyncsample.cli.demo.rivals import Sample
from asyncsample.cli.demo.truth import Truth
from asyncsample.populations.edges.light_heavy.bounds import heavy_threshold

# How many standard errors, at the least, mark a class as wrong.
_FAR_OFF = 4


def say(text: str = "", style: str | None = None) -> None:
    terminal.console().print(terminal.visible(text, lines=True), style=style)


def graph(truth: Truth, origin: str, notes: Sequence[str]) -> None:
    say(f"{origin}: {len(truth.degrees):,} nodes, {len(truth.ends):,} relationships.", "bold")
    loops = int((truth.ends[:, 0] == truth.ends[:, 1]).sum())
    say(
        f"Largest degree {truth.degrees.max():,}; self-loops {loops:,}; "
        f"most between two nodes {truth.max_multiplicity:,}."
    )
    for note in notes:
        say(note, "yellow")


def heavy_nodes(truth: Truth) -> None:
    theta = heavy_threshold(len(truth.ends), truth.max_multiplicity)
    heavy = int((truth.degrees > theta).sum())
    say(f"That is the paper's method. Heavy nodes, of degree above θ = {theta:,}: {heavy:,}.")


def first_edges(pairs: Sequence[Sequence[str]]) -> None:
    for source, target in pairs:
        say(f"  ({source}) → ({target})", "cyan")
    say("  …", "cyan")


def comparison(truth: Truth, ours: Sample, rival: Sample, by_chance: float) -> None:
    from rich.text import Text

    both = [truth.shares_of(sample.ends) for sample in (ours, rival)]
    table = terminal.table()
    for header in "degree", "true", ours.name, "÷ true", rival.name.replace(", ", ",\n"), "÷ true":
        table.add_column(header, justify="right")
    for label, true, *sampled in zip(truth.labels, truth.shares, *both, strict=True):
        cells: list[str | Text] = [label, f"{true:.2%}"]
        for share in sampled:
            near = abs(share - true) < _FAR_OFF * math.sqrt(true / len(ours.ends))
            cells += [f"{share:.2%}", Text(f"{share / true:.2f}", "" if near else "red")]
        table.add_row(*cells)
    ours_off, rival_off = (float(truth.distance(shares)) for shares in both)
    table.add_row("off by", "", f"{ours_off:.2%}", "", f"{rival_off:.2%}", "", style="bold")

    say("\nThe share of edge ends, by the degree of their node", "bold")
    terminal.console().print(table)
    say(
        '\n"Off by" is the share of ends in the wrong class. By chance alone, a perfect\n'
        f"sample of this size is off by up to {by_chance:.2%}, 999 times in 1,000.\n"
        f"The shortcut was {rival.how}."
    )


def kept(uri: str, login: Path) -> None:
    say(f"\nThe server stays up at {uri} until Ctrl-C.", "bold")
    say("Its user name and password are in the file below. In another terminal:")
    command = (
        f"asyncsample sample -n 10 --source-property name --env-file {shlex.quote(str(login))}"
    )
    terminal.console().print(f"  {terminal.visible(command)}", style="cyan", soft_wrap=True)
