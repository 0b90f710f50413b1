import math

import pytest

from asyncsample.populations.matches import degree_bound, row_list


@pytest.fixture
def rejecting(monkeypatch):
    """Lets rejection by degrees be used on a graph so small that weights would be cheaper."""
    monkeypatch.setattr(degree_bound, "CHEAP_ENTRIES", 0)
    monkeypatch.setattr(degree_bound, "_SKEWED", math.inf)


@pytest.fixture
def no_list(monkeypatch):
    """Makes a small graph's rows too many for a list."""
    monkeypatch.setattr(row_list, "FEW_ROWS", 1)
