"""Watches the trials of the paper's method for signs that `max_multiplicity` is too low.

There are two signs. One is a hub with more than 1/3 of its slots leading to hubs. The other is
fewer than 2m/(3Nθ) proposals per trial, which happens when some hubs cannot be reached. Each sign
is tested with a mixture of likelihood ratios. The mixture is a supermartingale while the assumption
holds. So by Ville's inequality it can be checked after every trial, and the probability that it
ever exceeds 1/α is still at most α.

Writes can cause either sign too, so an alarm only starts the audit, which looks for proof.
"""

import math

import numpy as np

from asyncsample.arrays import Floats
from asyncsample.trials.method import Proposals

FALSE_ALARMS = 1e-9
_HUB_SHARES = np.array([0.36, 0.42, 0.55, 0.75, 0.95])
_SHORTFALLS = np.array([0.1, 0.5, 0.75, 0.9, 0.96, 0.99])


class Guards:
    def __init__(self) -> None:
        self.alarmed = False
        self._threshold = math.log(2 / FALSE_ALARMS)
        self._watched = 0
        self._forget()

    def _forget(self) -> None:
        self._shortfall = np.zeros(len(_SHORTFALLS))
        self._hubs: dict[int, tuple[int, Floats]] = {}

    def stand_down(self) -> None:
        """Ends the alarm after an audit that found nothing.

        The next alarm needs four times the evidence, so audits grow rarer on a changing graph.
        """
        self.alarmed = False
        self._threshold *= 4
        self._forget()

    def observe(self, trials: range, proposals: Proposals, rate: float) -> None:
        # A trial that is run again after a refresh is not new evidence, so it is skipped.
        first = max(trials.start, self._watched)
        if first >= trials.stop or proposals.evidence is None:
            return
        self._watched = trials.stop

        proposed = int(np.count_nonzero(proposals.positions >= first))
        self._shortfall += _log_ratio(proposed, trials.stop - first, rate * _SHORTFALLS, rate)
        self._test(self._shortfall, 1)

        # Each row holds a trial's position, its hub, its looks, and how many of those found a hub.
        looks = proposals.evidence[proposals.evidence[:, 0] >= first]
        hubs, owner = np.unique(looks[:, 1], return_inverse=True)
        totals, heavy = (np.bincount(owner, looks[:, column]) for column in (2, 3))
        for hub, count, hits in zip(hubs.tolist(), totals, heavy, strict=True):
            rank, evidence = self._hubs.setdefault(
                hub, (len(self._hubs) + 1, np.zeros(len(_HUB_SHARES)))
            )
            evidence += _log_ratio(hits, count, _HUB_SHARES, 1 / 3)
            # The k-th hub gets the share 1/(k(k + 1)) of α. Those shares add up to at most α,
            # however many hubs there are.
            self._test(evidence, rank * (rank + 1))

    def _test(self, log_ratios: Floats, parts: int) -> None:
        if log_ratios.max() > self._threshold + math.log(parts * len(log_ratios)):
            self.alarmed = True


def _log_ratio(hits: float, count: float, others: Floats, null: float) -> Floats:
    ratio = hits * np.log(others / null) + (count - hits) * (np.log1p(-others) - math.log1p(-null))
    return np.asarray(ratio)
