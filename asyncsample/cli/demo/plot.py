"""The picture: each sampler's share by degree, over the true share."""

from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from asyncsample.cli.demo.rivals import Sample
from asyncsample.cli.demo.truth import Truth
from asyncsample.extras import needs

with needs("plot"):
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine
    from matplotlib.ticker import PercentFormatter

_FORMATS = ("png", "svg", "pdf")
_OURS, _OTHERS, _TRUE, _NOTE = "#0b6fb8", "#d1541c", "#d4d7db", "#555555"


def format_of(path: Path) -> str:
    if (name := path.suffix[1:].lower()) not in _FORMATS:
        raise ValueError(f"--plot needs a file name that ends in .{', .'.join(_FORMATS)}")
    return name


def draw(file: BinaryIO, format_name: str, truth: Truth, samples: Sequence[Sample]) -> None:
    """`samples` are six, ours first."""
    figure = Figure(figsize=(11, 6.4), layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.06))
    panels = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    for number, (panel, sample) in enumerate(zip(panels, samples, strict=True)):
        _panel(panel, truth, sample, _OTHERS if number else _OURS)
    panels[0].legend(frameon=False, loc="upper left", reverse=True, ncols=2, columnspacing=1)
    figure.suptitle(
        f"Where sampled edges end, on a graph of {len(truth.degrees):,} nodes and "
        f"{len(truth.ends):,} relationships",
        fontsize=13,
    )
    figure.supxlabel("degree of the node, in classes that double: 1, 2–3, 4–7, …", fontsize=10)
    figure.supylabel("share of edge ends", fontsize=10)
    figure.savefig(file, format=format_name, dpi=110)


def _panel(panel: Axes, truth: Truth, sample: Sample, colour: str) -> None:
    shares, places = truth.shares_of(sample.ends), range(len(truth.labels))
    panel.bar(places, truth.shares, color=_TRUE, label="true")
    panel.plot(places, shares, "o-", color=colour, markersize=5, linewidth=1.2, label="sampled")
    panel.set_title(sample.name, loc="left", fontsize=10.5, weight="bold", color=colour, pad=18)
    note = f"{sample.how}; {len(sample.ends):,} edges"
    panel.text(0, 1.03, note, transform=panel.transAxes, fontsize=9, color=_NOTE)
    off = f"off by {float(truth.distance(shares)):.1%}" if len(sample.ends) else "no edges"
    panel.text(0.99, 0.91, off, transform=panel.transAxes, fontsize=11, ha="right")
    step = len(places) // 8 + 1
    panel.set_xticks(places[::step], [label.partition("–")[0] for label in truth.labels[::step]])
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    # Room for the legend and the distance.
    panel.set_ymargin(0.2)
    panel.spines[["top", "right"]].set_visible(False)
