"""Assigns each pair of nodes to one part of a split.

The assignment is a stored format, because people keep a seed in place of their training set.
docs/training.md defines it, and no release may change it. It therefore uses none of NumPy's
generators, whose output can change between versions.
"""

import hashlib
import itertools
import math
import reprlib
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from asyncsample import checks
from asyncsample.arrays import Bools, Ints, Objects, Words
from asyncsample.edges import EdgeBatch
from asyncsample.errors import AssumptionError
from asyncsample.runtime.dice import mixed

_PLACES = 2**64
# The shares may miss a total of 1 by this much, which allows for rounding to single precision.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Share:
    """One part of a split. It holds the pairs whose place, a 64-bit hash, is in `places`."""

    name: str
    seed: int
    key: str | None
    places: range

    def __str__(self) -> str:
        return f"{self.seed} {self.key!r} {self.places}"

    @property
    def size(self) -> float:
        return (self.places.stop - self.places.start) / _PLACES

    def holds(self, edges: EdgeBatch) -> Bools:
        """Returns a mask of the edges that are in this part.

        If the split has a key, the batch must hold that property for both ends.
        """
        if (key := self.key) is None:
            ends = edges.sources.astype(np.uint64), edges.targets.astype(np.uint64)
        else:
            ends = (
                _words(key, edges.source_properties[key], edges.sources),
                _words(key, edges.target_properties[key], edges.targets),
            )
        found = _places(self.seed, *ends)
        return np.asarray((found >= self.places.start) & (found < self.places.stop))


def divided(shares: object, seed: object, key: object) -> list[Share]:
    """Checks the arguments of `split`, and returns the parts in the order of `shares`.

    The ranges of places are assigned in the order of the names, so that equal dictionaries give
    equal splits.
    """
    if not isinstance(shares, Mapping):
        raise TypeError(
            "shares must map names to shares, as {'train': 0.9, 'test': 0.1} does, not be a "
            + type(shares).__name__
        )
    sizes = {
        checks.text("each name in shares", name): Fraction(
            checks.positive(f"the share of {name!r}", share, zero=True)
        )
        for name, share in shares.items()
    }
    if abs((total := sum(sizes.values(), Fraction())) - 1) > Fraction(_TOLERANCE):
        raise ValueError(f"shares must add up to 1, not to {sum(map(float, sizes.values())):.7g}")
    how = checks.integer("seed", seed, 0), None if key is None else checks.text("key", key)
    sums = itertools.accumulate((sizes[name] for name in sorted(sizes)), initial=Fraction())
    cuts = itertools.pairwise(math.floor(_PLACES * each / total) for each in sums)
    places = dict(zip(sorted(sizes), itertools.starmap(range, cuts), strict=True))
    return [Share(name, *how, places[name]) for name in sizes]


def _places(seed: int, ones: Words, others: Words) -> Words:
    first, second = (np.uint64(_hashed(f"{seed}/{number}")) for number in (0, 1))
    low, high = np.minimum(ones, others), np.maximum(ones, others)
    return mixed(mixed(mixed(low ^ first) ^ high) ^ second)


def _hashed(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode(errors="surrogatepass")).digest()[:8])


def _words(key: str, values: Objects, nodes: Ints) -> Words:
    if set(map(type, values.tolist())) == {int} and max(map(abs, values.tolist())) < 2**63:
        return values.astype(np.int64).astype(np.uint64)
    words = [_word(key, *each) for each in zip(values.tolist(), nodes.tolist(), strict=True)]
    return np.array(words, np.uint64)


def _word(key: str, value: Any, node: int) -> int:
    """Returns the 64-bit word that stands for a node's key.

    An export can turn 7 into 7.0, or a UUID into its text, so those give the same word.
    """
    if isinstance(value, str | uuid.UUID):
        return _hashed(str.__str__(value) if isinstance(value, str) else str(value))
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return int(value) % _PLACES
    if isinstance(value, float) and value.is_integer():
        return int(value) % _PLACES
    if value is None:
        raise AssumptionError(
            f"the node {node} has no property {key!r}, which is the key of this split. Give every "
            "node one, or narrow the view to those that have it."
        )
    raise AssumptionError(
        f"the key of a split must be text or a whole number, but the property {key!r} of the node "
        f"{node} is the {type(value).__name__} {reprlib.repr(value)}"
    )
