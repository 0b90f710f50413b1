"""The picture: each sampler's share by degree, over the true share."""

from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from asyncsample.arrays import Floats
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


class Panel(NamedTuple):
    name: str
    how: str
    edges: int
    shares: Floats
    """The share of the sampled edges' ends in each class of degrees."""


def draw(
    file: BinaryIO,
    format_name: str,
    graph: str,
    labels: Sequence[str],
    true: Floats,
    panels: Sequence[Panel],
) -> None:
    """Draws one panel or six, with ours first. `graph` says what was sampled, and `labels` name the
    classes."""
    shape, size = ((2, 3), (11, 6.4)) if len(panels) > 1 else ((1, 1), (8, 4.8))
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.06))
    axes = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False).ravel()
    for number, (each, sample) in enumerate(zip(axes, panels, strict=True)):
        _panel(each, labels, true, sample, _OTHERS if number else _OURS)
    axes[0].legend(frameon=False, loc="upper left", reverse=True, ncols=2, columnspacing=1)
    figure.suptitle(f"Where sampled edges end, on {graph}", fontsize=13)
    figure.supxlabel("degree of the node, in classes that double: 1, 2–3, 4–7, …", fontsize=10)
    figure.supylabel("share of edge ends", fontsize=10)
    figure.savefig(file, format=format_name, dpi=110)


def _panel(panel: Axes, labels: Sequence[str], true: Floats, sample: Panel, colour: str) -> None:
    shares, places = sample.shares, range(len(labels))
    panel.bar(places, true, color=_TRUE, label="true")
    panel.plot(places, shares, "o-", color=colour, markersize=5, linewidth=1.2, label="sampled")
    panel.set_title(sample.name, loc="left", fontsize=10.5, weight="bold", color=colour, pad=18)
    note = f"{sample.how}; {sample.edges:,} edges"
    panel.text(0, 1.03, note, transform=panel.transAxes, fontsize=9, color=_NOTE)
    off = f"off by {np.abs(shares - true).sum() / 2:.1%}" if sample.edges else "no edges"
    panel.text(0.99, 0.91, off, transform=panel.transAxes, fontsize=11, ha="right")
    step = len(places) // 8 + 1
    panel.set_xticks(places[::step], [label.partition("–")[0] for label in labels[::step]])
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    # Room for the legend and the distance.
    panel.set_ymargin(0.2)
    panel.spines[["top", "right"]].set_visible(False)
