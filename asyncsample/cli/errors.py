"""How a command ends when something goes wrong: one message and a status."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from asyncsample.cli.terminal import visible
from asyncsample.errors import AsyncSampleError

INTERRUPTED = 130

# The library's advice names its arguments. Here the way out is a flag.
_FLAGS = {
    r"replace=False": "--distinct",
    r"method='auto'": "--method auto",
    r"probe_ids is False": "--no-probe-ids was given",
    r"pass them as auth": "pass them as -u and -p",
    r"leave out the count": "leave out -n",
    r"(max_(multiplicity|table_bytes|query_rate|age|samples)|(rel|abs)_error|retry_for)": r"--\1",
}


def in_flags(message: str) -> str:
    for words, flag in _FLAGS.items():
        message = re.sub(rf"(?<![^\s(]){words}(?![\w'])", flag, message)
    return re.sub(r"(?<!\S)--\w+", lambda flag: flag[0].replace("_", "-"), message)


@contextmanager
def reported() -> Iterator[None]:
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has all it wants. Python's own flush at exit must not fail too.
        _discard_output()
    except (KeyboardInterrupt, click.Abort):
        _discard_output()
        raise click.exceptions.Exit(INTERRUPTED) from None
    except OSError as error:
        _discard_output()
        place = f"{error.filename}: " if error.filename else ""
        raise _failure(f"{place}{error.strerror or error}") from error
    except (AsyncSampleError, ModuleNotFoundError, TypeError, ValueError) as error:
        raise _failure(in_flags(str(error))) from error


def _failure(message: str) -> click.ClickException:
    return click.ClickException(visible(message, lines=True))


def _discard_output() -> None:
    if sys.__stdout__ is not None and sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.__stdout__.fileno())
