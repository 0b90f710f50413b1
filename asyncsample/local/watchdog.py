"""A script that cleans up after its parent, however the parent ends.

Its stdin is a pipe from the parent. The operating system closes that pipe even when the parent is
killed outright, so the end of input is a death notice that needs nothing platform-specific.

    watchdog.py run COMMAND...   Run the command, with its output on stderr, and exit as it does.
                                 Input `t` asks it to stop; any other, or the end, kills it.
    watchdog.py remove FOLDER    Remove the folder at the end of input.

It runs by path and imports only the standard library, so that it starts at once.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading

TERMINATE = b"t"
KILL = b"k"


def run(command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sys.stderr)

    def obey() -> None:
        while os.read(0, 1) == TERMINATE:
            child.terminate()
        child.kill()

    signal.signal(signal.SIGTERM, lambda *_: child.kill())
    threading.Thread(target=obey, daemon=True).start()
    status = child.wait()
    return status if status >= 0 else 128 - status


def remove(folder: str) -> None:
    # A supervisor may signal every process at once, and this one has to outlast the others.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.stdin.buffer.read()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    if sys.argv[1] == "run":
        sys.exit(run(sys.argv[2:]))
    remove(sys.argv[2])
