"""Signs that `max_multiplicity` is too low, watched as the paper's method runs.

Two things betray it: a hub with more than 1/3 of its slots leading to hubs, and fewer proposals
than 2m/(3Nθ) a trial, as when hubs are out of reach. Each is tested with a mixture of likelihood
ratios. That is a supermartingale while the assumption holds, so by Ville's inequality it can be
read after every trial and still pass 1/α with probability at most α.

Writes can set off either sign, so an alarm only calls for the audit, which looks for proof.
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
        """After an audit that found nothing. Audits grow rarer on a graph that keeps changing."""
        self.alarmed = False
        self._threshold *= 4
        self._forget()

    def observe(self, trials: range, proposals: Proposals, rate: float) -> None:
        # A trial that is run again after a refresh is no new evidence.
        first = max(trials.start, self._watched)
        if first >= trials.stop or proposals.evidence is None:
            return
        self._watched = trials.stop

        proposed = int(np.count_nonzero(proposals.positions >= first))
        self._shortfall += _log_ratio(proposed, trials.stop - first, rate * _SHORTFALLS, rate)
        self._test(self._shortfall, 1)

        # Rows of (position, hub, looks at it, looks that found another hub).
        looks = proposals.evidence[proposals.evidence[:, 0] >= first]
        hubs, owner = np.unique(looks[:, 1], return_inverse=True)
        totals, heavy = (np.bincount(owner, looks[:, column]) for column in (2, 3))
        for hub, count, hits in zip(hubs.tolist(), totals, heavy, strict=True):
            rank, evidence = self._hubs.setdefault(
                hub, (len(self._hubs) + 1, np.zeros(len(_HUB_SHARES)))
            )
            evidence += _log_ratio(hits, count, _HUB_SHARES, 1 / 3)
            # The shares 1/(k(k + 1)) of α add up to α, however many hubs there are.
            self._test(evidence, rank * (rank + 1))

    def _test(self, log_ratios: Floats, parts: int) -> None:
        if log_ratios.max() > self._threshold + math.log(parts * len(log_ratios)):
            self.alarmed = True


def _log_ratio(hits: float, count: float, others: Floats, null: float) -> Floats:
    ratio = hits * np.log(others / null) + (count - hits) * (np.log1p(-others) - math.log1p(-null))
    return np.asarray(ratio)
