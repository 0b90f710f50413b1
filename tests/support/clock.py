"""A clock that a test moves, and an oracle whose graph and speed a test sets."""

import sys
import time

from tests.support.oracles import Passing


class Clock:
    """Stands in for time.monotonic, and moves only when it is told to."""

    def __init__(self, monkeypatch):
        self.now = 1000.0
        for name, module in sys.modules.items():
            if name.startswith("asyncsample.") and getattr(module, "time", None) is time:
                monkeypatch.setattr(module, "time", self)

    def monotonic(self):
        return self.now


class Live(Passing):
    """Its graph can be swapped, and each answer takes `seconds` on the clock."""

    def __init__(self, inner, clock, seconds=0.0):
        super().__init__(inner)
        self.max_age, self.clock, self.seconds = 5.0, clock, seconds

    async def pause(self):
        self.clock.now += self.seconds
