"""The error of this package."""

from collections.abc import Iterator
from contextlib import contextmanager

from asyncsample.errors import AsyncSampleError
from asyncsample.extras import needs


class LocalError(AsyncSampleError):
    """The local server could not be fetched, started or loaded, or a file could not be read."""


@contextmanager
def needs_extra() -> Iterator[None]:
    """Wrap the import of a package that only the `local` extra installs."""
    try:
        with needs("local"):
            yield
    except ModuleNotFoundError as error:
        raise LocalError(str(error)) from error
