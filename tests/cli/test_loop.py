import asyncio
import signal

import pytest

from asyncsample.cli.loop import wait


@pytest.fixture
def loop():
    with asyncio.Runner() as runner:
        yield runner.get_loop()


@pytest.mark.parametrize("moment", ["before", "during", "after"])
def test_an_interrupt_at_any_moment_is_raised_and_leaves_the_loop_usable(loop, moment):
    def interrupt(now):
        if now == moment:
            signal.raise_signal(signal.SIGINT)

    async def work():
        asyncio.current_task().add_done_callback(lambda _: interrupt("after"))
        interrupt("during")
        if moment != "after":
            await asyncio.Event().wait()

    def start():
        coroutine = work()
        interrupt("before")
        return coroutine

    with pytest.raises(KeyboardInterrupt):
        wait(loop, start)
    assert not asyncio.all_tasks(loop)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert wait(loop, asyncio.sleep, 0, "closed") == "closed"
