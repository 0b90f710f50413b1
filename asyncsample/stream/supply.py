"""Whether there are enough matching edges, which no number of misses can show."""

from functools import partial

from asyncsample.errors import NoEdgesError
from asyncsample.methods.asking import Dialogue
from asyncsample.oracles.protocol import Oracle, Page, Survey
from asyncsample.stream.drawn import Drawn


def too_few(count: int, available: int) -> NoEdgesError:
    return NoEdgesError(
        f"replace=False cannot give {count:,} distinct edges: no more than {available:,} match. "
        "Ask for fewer, or leave out the count to get all of them."
    )


class Tally:
    """Lists matching ids until `enough` are undrawn. Goes on where it was cancelled."""

    def __init__(self, oracle: Oracle, survey: Survey, dialogue: Dialogue, enough: int) -> None:
        self._list_pages = partial(oracle.id_pages, survey)
        self._dialogue = dialogue
        self.enough = enough

    async def count(self, drawn: Drawn) -> int:
        async def undrawn(page: Page) -> int:
            return int((await drawn.fresh(await page())).sum())

        dialogue = self._dialogue.rewound()
        pages = await dialogue.ask(self._list_pages)
        found, step = 0, dialogue.asker.concurrency
        for at in range(0, len(pages), step):
            found += sum(
                await dialogue.ask_all([partial(undrawn, p) for p in pages[at : at + step]])
            )
            if found >= self.enough:
                break
        return found
