"""What a caller asks of a stream, checked, and what the stream reports back."""

from dataclasses import dataclass

from asyncsample import checks
from asyncsample.edges import Fields
from asyncsample.methods.auto import METHODS
from asyncsample.oracles.protocol import Oracle, check_oracle
from asyncsample.runtime.dice import Seed, checked_seed

MAX_CONCURRENCY = 256
MAX_MULTIPLICITY = 10**9


@dataclass(frozen=True)
class StreamStats:
    """A stream's counters at one moment."""

    method: str
    """The method in use, or "auto" before one was chosen."""
    edges: int
    trials: int
    """Up to the last edge yielded, so the same for a seed at any concurrency."""
    queries: int
    retries: int
    refreshes: int
    refresh_interval: float
    """Seconds within which writes show: the oracle's `max_age`, unless it had to be stretched."""


@dataclass
class Request:
    oracle: Oracle
    count: int | None
    seed: Seed
    method: str
    replace: bool
    fields: Fields
    max_multiplicity: int | None
    concurrency: int

    def __post_init__(self) -> None:
        check_oracle(self.oracle)
        if self.method not in ("auto", *METHODS):
            known = ", ".join(map(repr, ("auto", *METHODS)))
            raise ValueError(f"method must be one of {known}, not {self.method!r}")
        checks.flag("replace", self.replace)
        self._whole("concurrency", 1, MAX_CONCURRENCY)
        if self.max_multiplicity is not None:
            self._whole("max_multiplicity", 1, MAX_MULTIPLICITY)
        self.seed = checked_seed(self.seed)
        if self.count is not None:
            self._whole("count", 0)

    def _whole(self, name: str, low: int, high: int | None = None) -> None:
        # As a Python int, because NumPy's overflow.
        setattr(self, name, checks.integer(name, getattr(self, name), low, high))
