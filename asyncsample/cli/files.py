"""Writing a file so that a failed run leaves the old one as it was."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import click

OUTPUT = click.Path(dir_okay=False, readable=False, writable=True, path_type=Path)
_DEVICES = Path("/dev"), Path("/dev/fd")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Click's own atomic file would be moved into place after an error too."""
    if path.parent in _DEVICES or (path.exists() and not path.is_file()):
        # A device or a pipe must be written to, not replaced. So must /dev/stdout, though it may
        # lead to a plain file that the shell has opened.
        with path.open("ab") as file:
            yield file
        return
    real = path.resolve()
    partial = real.with_name(f".asyncsample-{secrets.token_hex(8)}.part")
    try:
        with partial.open("xb") as file:
            if real.exists():
                shutil.copymode(real, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(real)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)
