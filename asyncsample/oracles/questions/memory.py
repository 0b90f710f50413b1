"""What a MemoryOracle can answer from its arrays. Its lists are built once for each view."""

from weakref import WeakKeyDictionary

from asyncsample.edges import Ints
from asyncsample.oracles.memory import MemoryOracle
from asyncsample.oracles.questions.general import Questions
from asyncsample.oracles.questions.oriented import Oriented
from asyncsample.tasks import compute

_LISTS: WeakKeyDictionary[MemoryOracle, Oriented] = WeakKeyDictionary()


class MemoryQuestions(Questions):
    _oracle: MemoryOracle

    async def held(self, ends: Ints) -> tuple[Ints, Ints]:
        oracle = self._oracle
        if oracle not in _LISTS:
            kept = oracle._matching
            _LISTS[oracle] = await compute(
                4 * len(kept), lambda: Oriented.whole(oracle._sources[kept], oracle._targets[kept])
            )
        lists = _LISTS[oracle]
        return await compute(100 * ends.size, lambda: lists.held(*ends))

    async def property_names(self) -> list[str]:
        return list(self._oracle._properties)
