"""One look for the benchmarks' plots."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure


@contextmanager
def figure(image: Path, panels: int = 1) -> Iterator[Any]:
    whole = Figure(figsize=(2.5 + 4.5 * panels, 4.2), layout="constrained")
    [row] = whole.subplots(1, panels, squeeze=False)
    yield row
    for axes in row:
        axes.grid(alpha=0.25)
        axes.legend(frameon=False, fontsize=9)
        axes.spines[["top", "right"]].set_visible(False)
    whole.savefig(image, dpi=100)
