"""What an outlier in one group says of the others.

A group's interval widens with the range of its values. If one value in a thousand is huge, a group
of two thousand draws will often have met none, and would look narrow and certain. But other groups
have met some. So every group's range is stretched to hold such a value, on that group's own scale.
Groups that merely differ in scale have no outliers, and are left as they are.
"""

import math
from collections.abc import Iterable

import numpy as np

from asyncsample.estimate.intervals import Moments

# A value is an outlier if it is so many standard deviations of the other values from their mean.
_FAR = 8
_FEWEST = 10
# A range of r widens an interval from n values by over 12 r / n. So this share of n times what
# outliers did to another group's mean is range enough for three times that.
_ENOUGH = 1 / 4


class Outliers:
    def __init__(self, groups: Iterable[Moments] = ()) -> None:
        found = [each for moments in groups for each in _outliers(moments)]
        self._reaches, self._shifts, self._scales, self._bodies = np.array(found).reshape(-1, 4).T

    def allowed_for(self, moments: Moments) -> Moments:
        """The same values, with a range that holds an outlier like those of the other groups."""
        if not len(self._reaches) or not moments.size:
            return moments
        scale = _scale(moments)
        with np.errstate(all="ignore"):
            # Outliers inflate their group's scale. So a group that is as large as the rest of
            # theirs takes their whole reach, and a smaller one its share.
            ratios = np.fmax(scale / self._scales, np.fmin(1, scale / self._bodies))
            # Only the spread that this group lacks is evidence. The far end of a long tail that
            # both have is none, and nor is a value that a far larger group has met just once.
            own = moments.squares / moments.size / ratios**2 / self._reaches
            shifts = np.fmax(self._shifts - own, 0)
            reaches = np.fmin(self._reaches, _ENOUGH * moments.size * shifts)
            reach = float(np.fmax.reduce(reaches * ratios))
        return moments._replace(most=max(moments.most, moments.least + reach))


def _scale(moments: Moments) -> float:
    """The root mean square."""
    return math.hypot(moments.mean, math.sqrt(moments.squares / moments.size))


def _outliers(moments: Moments) -> Iterable[tuple[float, float, float, float]]:
    """For each far end: its distance from the mean, how far values like it have moved the mean at
    most, the scale of all the values, and that of the others."""
    size, mean, squares, least, most = moments
    for gap in (most - mean, least - mean) if size >= _FEWEST else ():
        others = max(squares - gap * gap * size / (size - 1), 0) / (size - 2)
        if abs(gap) > _FAR * math.sqrt(others):
            # That is the shift exactly, if all the spread comes from values as far out as this.
            shift = squares / size / gap
            yield abs(gap), abs(shift), _scale(moments), abs(mean - shift)
