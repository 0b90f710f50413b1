"""Turning errors and warnings into one message on stderr, and an exit status."""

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

# The library's messages name Python arguments. In the command, they must name flags instead.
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
    "graph.nodes(label)": "--nodes LABEL",
    "make it a computed property": "give it a name with --compute",
    "a computed property": "--compute",
    "give each one separately": "repeat the flag",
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
    """Reword a message of the library so that its advice names flags, not Python arguments.

    A name in quotes is the user's own, such as a property, and is left as it is.
    """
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
    """Run a command so that a warning is one line, and an expected error has no traceback."""
    try:
        with warnings.catch_warnings(action="always", category=AsyncSampleWarning):
            warnings.showwarning = _show_warning
            yield
        sys.stdout.flush()
    except BrokenPipeError:
        # The pipe's reader has all that it wants, which is no error. We discard the rest of the
        # output, or Python's own flush at exit would fail too.
        _discard_output()
    except (KeyboardInterrupt, EOFError):
        _discard_output()
        raise click.exceptions.Exit(INTERRUPTED) from None
    except OSError as error:
        _discard_output()
        place = f"{error.filename}: " if error.filename else ""
        raise _failure(f"{place}{error.strerror or error}") from error
    except (AsyncSampleError, ModuleNotFoundError, TypeError, ValueError) as error:
        # An indented line quotes the user's query, which must stay as it is.
        message, indent, quoted = str(error).partition("\n    ")
        raise _failure(in_flags(message) + indent + quoted) from error


def _show_warning(message: object, *where: object, **more: object) -> None:
    # A progress bar replaces sys.stderr so as to print above itself. click.echo would bypass that.
    print(f"Warning: {visible(in_flags(str(message)))}", file=sys.stderr, flush=True)


def _failure(message: str) -> click.ClickException:
    return click.ClickException(visible(message, lines=True))


def _discard_output() -> None:
    if sys.__stdout__ is not None and sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.__stdout__.fileno())
