"""Judging a model's scores."""

import numpy as np


def auc(positives, negatives):
    """The chance that a positive scores above a negative, a tie counting half."""
    ranks = [np.sort(negatives).searchsorted(positives, side) for side in ("left", "right")]
    return float(np.mean(ranks) / len(negatives))
