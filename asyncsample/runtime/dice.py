"""Exactly uniform random integers that depend only on the seed and on a trial's position.

Timing, batch sizes and retries therefore cannot change a draw, and a trial can be run again.
"""

import hashlib
import os
import random
from typing import TypeAlias

import numpy as np

from asyncsample import checks
from asyncsample.arrays import Ints, Words

Seed: TypeAlias = int | np.random.SeedSequence | None


def checked_seed(seed: Seed) -> Seed:
    if seed is None or isinstance(seed, np.random.SeedSequence):
        return seed
    return checks.integer("seed", seed, 0)


def child_seed(seed: Seed, name: str, number: int = 0) -> Seed:
    """Derive a seed whose dice are independent of those of `seed`. None stays None."""
    return None if seed is None else Dice.from_seed(seed).child(name).coins(number).getrandbits(128)


class Dice:
    """A stateless source of random numbers: the same request always gets the same answer."""

    def __init__(self, key: bytes) -> None:
        self._key = key

    @classmethod
    def from_seed(cls, seed: Seed) -> "Dice":
        if seed is None:
            return cls(os.urandom(32))
        if not isinstance(seed, np.random.SeedSequence):
            seed = np.random.SeedSequence(seed)
        # We do not call spawn(), because it would change the caller's SeedSequence.
        return cls(seed.generate_state(8).astype("<u4").tobytes())

    def child(self, name: object) -> "Dice":
        """Return dice that are independent of these, and of any child with another name."""
        return Dice(hashlib.blake2b(str(name).encode(), key=self._key, digest_size=32).digest())

    def below(self, name: str, bound: int, trials: range) -> Ints:
        """Return a uniform integer in [0, bound) for each trial, independently for each name."""
        lane = self.child(name)
        words = lane._bits().advance(trials.start).random_raw(len(trials))
        values = (words % np.uint64(bound)).astype(np.int64)
        # A word beyond the last whole multiple of the bound would favour small remainders, so such
        # a trial draws again from its own coins.
        for row in np.flatnonzero(words > np.uint64(2**64 - 1 - 2**64 % bound)):
            values[row] = lane.coins(trials[row]).randrange(bound)
        return values

    def below_each(self, name: str, bounds: Ints, trials: range) -> Ints:
        """Do what `below` does, with a bound of its own for each trial."""
        lane, wide = self.child(name), bounds.astype(np.uint64)
        words = lane._bits().advance(trials.start).random_raw(len(trials))
        values = (words % wide).astype(np.int64)
        # In 64 bits, -b % b is the remainder of 2⁶⁴, and ~r is 2⁶⁴ - 1 - r.
        for row in np.flatnonzero(words > ~(-wide % wide)):
            values[row] = lane.coins(trials[row]).randrange(int(bounds[row]))
        return values

    def coins(self, position: int) -> random.Random:
        """Return a generator for any further numbers that the trial at this position needs."""
        return random.Random(int.from_bytes(self.child(position)._key))

    def shuffled(self, values: Ints) -> Ints:
        return self.generator().permutation(values)

    def ranks(self, ids: Ints) -> Words:
        """Return a random word for each id, which depends on no other id. No two ids get the same
        one, so sorting any ids by their words shuffles them."""
        words = ids.astype(np.uint64)
        for salt in np.frombuffer(self._key, "<u8")[:3]:
            words = mixed(words ^ salt)
        return words

    def generator(self) -> np.random.Generator:
        """Return a generator for work that is always done in one piece."""
        return np.random.Generator(self._bits())

    def _bits(self) -> np.random.PCG64DXSM:
        return np.random.PCG64DXSM(int.from_bytes(self._key))


def mixed(words: Words) -> Words:
    """Applies the finaliser of SplitMix64, which is one-to-one. Splits are defined by it, so it
    must never change."""
    words = (words ^ (words >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(words ^ (words >> 31), np.uint64)
