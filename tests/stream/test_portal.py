import asyncio
import signal
import threading

import anyio.from_thread
import pytest

from asyncsample.runtime.portal import Portal

pytestmark = pytest.mark.usefixtures("interruptible")


def interrupt():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.mark.parametrize("moment", ["thread starts", "work runs", "thread stops"])
def test_an_interrupt_at_any_moment_is_raised_and_leaves_no_thread(moment, monkeypatch):
    portal, before, ended = Portal(), threading.enumerate(), []

    class Interrupted(threading.Thread):
        def start(self):
            super().start()
            if moment == "thread starts":
                signal.raise_signal(signal.SIGINT)

        def join(self):
            if moment == "thread stops":
                signal.raise_signal(signal.SIGINT)
            super().join()

    async def work():
        try:
            if moment == "work runs":
                interrupt()
            if moment != "thread stops":
                await asyncio.Event().wait()
        finally:
            ended.append(True)

    with monkeypatch.context() as patch:
        patch.setattr(anyio.from_thread, "Thread", Interrupted)
        with pytest.raises(KeyboardInterrupt):
            portal.wait(work)
    assert bool(ended) == (moment != "thread starts")
    assert set(threading.enumerate()) <= set(before)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert portal.wait(lambda: asyncio.sleep(0, "usable")) == "usable"


def test_work_that_must_finish_does():
    ended = []

    async def work():
        interrupt()
        await asyncio.sleep(0.05)
        ended.append(True)

    with pytest.raises(KeyboardInterrupt):
        Portal().wait(work, finish=True)
    assert ended


def test_a_handler_that_raises_nothing_cancels_nothing():
    seen = threading.Event()

    async def work():
        interrupt()
        return await asyncio.to_thread(seen.wait, 30)

    signal.signal(signal.SIGINT, lambda *_: seen.set())
    assert Portal().wait(work)


def test_a_signal_that_does_not_wake_the_waiting_thread_still_interrupts():
    """That befalls a signal that lands just before the wait starts, or on another thread."""
    finished = []

    async def work():
        await asyncio.sleep(0.1)
        signal.pthread_kill(threading.get_ident(), signal.SIGINT)
        finished.append(await asyncio.sleep(10))

    with pytest.raises(KeyboardInterrupt):
        Portal().wait(work)
    assert not finished
