"""An event loop that runs only while a command waits for the database.

Output is written outside it, where Ctrl-C interrupts even a write to a full pipe.
"""

import asyncio
import signal
import threading
from collections.abc import Awaitable, Callable
from typing import TypeVar

T = TypeVar("T")


def wait(loop: asyncio.AbstractEventLoop, start: Callable[..., Awaitable[T]], *values: object) -> T:
    """Run `start(*values)`. An interrupt cancels it, and is raised once it has ended.

    `asyncio.Runner.run` does that too, but not just before and after its task runs. An interrupt
    there would leave a coroutine that was never awaited, and a warning.
    """
    interrupted = False

    def restore() -> None:
        for number in ours:
            signal.signal(number, signal.default_int_handler)

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        # A second one does not wait.
        restore()
        loop.call_soon_threadsafe(lambda: task.cancel())

    ours = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ]
    for number in ours:
        signal.signal(number, interrupt)
    try:
        task = asyncio.ensure_future(start(*values), loop=loop)
        return loop.run_until_complete(task)
    finally:
        restore()
        if interrupted:
            raise KeyboardInterrupt
