"""A loopback TCP proxy that delays, stalls and cuts the server's replies, on its own thread."""

import asyncio
import contextlib
import threading
import time


class Proxy:
    def __init__(self, target_port, delay=0.0, tls=None):
        """With `tls`, an SSLContext, clients must speak TLS to it."""
        self._tls = tls
        self.target_port = target_port
        self.delay = delay
        """Seconds added to each round trip."""
        self.fault = lambda: None
        """Called for each new connection: None, or ("cut" or "stall", after how many bytes)."""
        self.faults = 0
        self.received = 0
        """Bytes that the server has sent."""
        self.sent = bytearray()
        """What clients have sent, if `recording`."""
        self.recording = False
        self._open = set()
        self._started = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    def __enter__(self):
        self._thread.start()
        assert self._started.wait(10)
        return self

    def __exit__(self, *error):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join(10)

    @property
    def uri(self):
        return f"bolt://127.0.0.1:{self.port}"

    @property
    def connections(self):
        return len(self._open)

    def cut_all(self):
        async def cut():
            for task in self._open:
                task.cancel()
            await asyncio.gather(*self._open, return_exceptions=True)

        asyncio.run_coroutine_threadsafe(cut(), self._loop).result(10)

    async def _serve(self):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        listener = await asyncio.start_server(self._accept, "127.0.0.1", 0, ssl=self._tls)
        self.port = listener.sockets[0].getsockname()[1]
        self._started.set()
        await self._stop.wait()
        listener.close()
        for task in self._open:
            task.cancel()
        await asyncio.gather(*self._open, return_exceptions=True)
        await asyncio.sleep(0.01)

    async def _accept(self, client_reader, client):
        task, writers, pumps = asyncio.current_task(), [client], []
        self._open.add(task)
        try:
            with contextlib.suppress(OSError, asyncio.CancelledError):
                reader, server = await asyncio.open_connection("127.0.0.1", self.target_port)
                writers.append(server)
                replies = asyncio.Queue()
                pumps = [
                    asyncio.create_task(self._forward(client_reader, server)),
                    asyncio.create_task(self._collect(reader, replies)),
                    asyncio.create_task(self._deliver(replies, client)),
                ]
                await asyncio.wait([pumps[0], pumps[2]], return_when=asyncio.FIRST_COMPLETED)
        finally:
            for pump in pumps:
                pump.cancel()
            for writer in writers:
                writer.close()
            self._open.discard(task)

    async def _forward(self, reader, writer):
        while data := await _read(reader):
            if self.recording:
                self.sent += data
            writer.write(data)

    async def _collect(self, reader, replies):
        while data := await _read(reader):
            self.received += len(data)
            replies.put_nowait((time.monotonic() + self.delay, data))
        replies.put_nowait((0, b""))

    async def _deliver(self, replies, writer):
        kind, left = self.fault() or (None, 2**63)
        while True:
            due, data = await replies.get()
            if not data:
                return
            await asyncio.sleep(due - time.monotonic())
            writer.write(data[:left])
            left -= len(data)
            if left < 0:
                self.faults += 1
                if kind == "stall":
                    await asyncio.Event().wait()
                return


async def _read(reader):
    try:
        return await reader.read(1 << 20)
    except OSError:
        return b""
