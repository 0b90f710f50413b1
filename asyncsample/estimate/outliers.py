"""Widening each group's interval to allow for the outliers that other groups have met.

A group's interval widens with the range of its values. Suppose that one value in a thousand is
huge. A group of two thousand draws will then often have met none, and its interval would look
narrow and certain. But other groups have met some. So we stretch every group's range to hold such a
value, on that group's own scale. Groups that merely differ in scale have no outliers, and are left
as they are.
"""

import math
from collections.abc import Iterable

import numpy as np

from asyncsample.estimate.intervals import Moments

# A value is an outlier if it lies more than _FAR standard deviations from the mean of the other
# values. A group with fewer than _FEWEST values is too small to tell.
_FAR = 8
_FEWEST = 10
# A range of r widens the interval from n values by more than 12 r / n. Suppose that outliers moved
# another group's mean by s. A range of n s / 4 then widens this group's interval by 3 s, which is
# enough.
_ENOUGH = 1 / 4


class Outliers:
    """The outliers of all groups, each described by the four numbers that `_outliers` gives."""

    def __init__(self, groups: Iterable[Moments] = ()) -> None:
        found = [each for moments in groups for each in _outliers(moments)]
        self._reaches, self._shifts, self._scales, self._bodies = np.array(found).reshape(-1, 4).T

    def allowed_for(self, moments: Moments) -> Moments:
        """Return a group's moments, with its range stretched to hold such an outlier too."""
        if not len(self._reaches) or not moments.size:
            return moments
        scale = _scale(moments)
        with np.errstate(all="ignore"):
            # An outlier's reach is rescaled to this group. Outliers inflate the scale of their own
            # group, so we also compare with the scale of that group's other values. A group whose
            # values are as large as those takes the whole reach, and one with smaller values a
            # share.
            ratios = np.fmax(scale / self._scales, np.fmin(1, scale / self._bodies))
            # An outlier counts only as far as it shows spread that this group lacks. The far end of
            # a long tail that both groups have shows none. Nor does a value that a far larger group
            # has met just once.
            own = moments.squares / moments.size / ratios**2 / self._reaches
            shifts = np.fmax(self._shifts - own, 0)
            reaches = np.fmin(self._reaches, _ENOUGH * moments.size * shifts)
            reach = float(np.fmax.reduce(reaches * ratios))
        return moments._replace(most=max(moments.most, moments.least + reach))


def _scale(moments: Moments) -> float:
    """Return the typical size of a group's values, which is their root mean square."""
    return math.hypot(moments.mean, math.sqrt(moments.squares / moments.size))


def _outliers(moments: Moments) -> Iterable[tuple[float, float, float, float]]:
    """Describe the group's largest and smallest value, if they are outliers.

    Each gets four numbers. Its reach is its distance from the mean. Its shift is the most that
    values like it can have moved the mean. Then come the scale of all the group's values, and the
    scale of its body, which is the group without its outliers.
    """
    size, mean, squares, least, most = moments
    for gap in (most - mean, least - mean) if size >= _FEWEST else ():
        others = max(squares - gap * gap * size / (size - 1), 0) / (size - 2)
        if abs(gap) > _FAR * math.sqrt(others):
            # This bound on the shift is reached if all the spread comes from values this far out.
            shift = squares / size / gap
            yield abs(gap), abs(shift), _scale(moments), abs(mean - shift)
