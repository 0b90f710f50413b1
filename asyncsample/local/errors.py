"""The error of this package."""

from collections.abc import Iterator
from contextlib import contextmanager

from asyncsample.errors import AsyncSampleError


class LocalError(AsyncSampleError):
    """The local server could not be fetched, started or loaded, or a file could not be read."""


@contextmanager
def needs_extra() -> Iterator[None]:
    """Wrap the import of a package that only the `local` extra installs."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise LocalError(
            f"the local server needs the 'local' extra, and {error.name} is not installed. "
            "In a clone of asyncsample, run: pip install '.[local]'"
        ) from error
