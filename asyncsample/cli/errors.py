"""How a command ends when something goes wrong: one message and a status."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from asyncsample.cli.terminal import visible
from asyncsample.cli.times import EXAMPLES
from asyncsample.errors import AsyncSampleError, AsyncSampleWarning

INTERRUPTED = 130

# The library's advice names its arguments. Here the way out is a flag.
_ARGUMENTS = (
    "max_multiplicity",
    "max_weight",
    "max_table_bytes",
    "max_query_rate",
    "max_age",
    "retry_for",
    "max_samples",
    "max_seconds",
    "min_share",
    "rel_error",
    "abs_error",
)
_FLAGS = {
    "replace=False": "--distinct",
    "bounds=(low, high)": "--bounds LOW HIGH",
    "method='auto'": "--method auto",
    "probe_ids is False": "--no-probe-ids was given",
    "pass them as auth": "pass them as -u and -p",
    "name as database": "name as -d",
    "leave out the count": "leave out -n",
    **{name: "--" + name.replace("_", "-") for name in _ARGUMENTS},
}
# What the library's hints call each type, and the function that writes one in --param.
_TIMES = {
    "a date": "date",
    "a datetime with a time zone": "datetime",
    "a datetime with no time zone": "localdatetime",
    "a time with a time zone": "time",
    "a time with no time zone": "localtime",
}
_TEXT_FOR_A_TIME = re.compile(
    rf"the parameter '([^']+)' holds text, but (?:what the where reads|\S+) holds "
    rf"({'|'.join(_TIMES)})\b.*?nothing matches\."
)


def in_flags(message: str) -> str:
    """Quoted names are the user's own, and stay as they are."""
    message = re.sub(r"(?<!\S)(source|target)_label=", r"--\1-label ", message)
    message = re.sub(r"(?<!\S)(source|target)_properties=\[(.+?)\]", r"--\1-property \2", message)
    message = re.sub(r"(?<!\S)computing\(\{'(.+?)': '(.+?)'\}\)", r"--compute '\1=\2'", message)
    message = _TEXT_FOR_A_TIME.sub(_with_the_form_for_a_time, message)
    arguments = "|".join(map(re.escape, _FLAGS))
    return re.sub(rf"(?<!\S)({arguments})(?![\w'])", lambda found: _FLAGS[found[0]], message)


def _with_the_form_for_a_time(hint: re.Match[str]) -> str:
    name, kind = hint.groups()
    return f"{hint[0]} To pass {kind}, write --param '{name}={EXAMPLES[_TIMES[kind]]}'."


@contextmanager
def reported() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="always", category=AsyncSampleWarning):
            warnings.showwarning = _show_warning
            yield
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has all it wants. Python's own flush at exit must not fail too.
        _discard_output()
    except (KeyboardInterrupt, EOFError):
        _discard_output()
        raise click.exceptions.Exit(INTERRUPTED) from None
    except OSError as error:
        _discard_output()
        place = f"{error.filename}: " if error.filename else ""
        raise _failure(f"{place}{error.strerror or error}") from error
    except (AsyncSampleError, ModuleNotFoundError, TypeError, ValueError) as error:
        raise _failure(in_flags(str(error))) from error


def _show_warning(message: object, *where: object, **more: object) -> None:
    # Not by click.echo, which goes round the stand-in that a progress bar puts in sys.stderr.
    print(f"Warning: {visible(in_flags(str(message)))}", file=sys.stderr, flush=True)


def _failure(message: str) -> click.ClickException:
    return click.ClickException(visible(message, lines=True))


def _discard_output() -> None:
    if sys.__stdout__ is not None and sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.__stdout__.fileno())
