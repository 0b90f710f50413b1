"""Importing a package that only an extra installs."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs(extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"this needs the {extra!r} extra, and {error.name} is not installed. "
            f"In a clone of asyncsample, run: pip install '.[{extra}]'",
            name=error.name,
        ) from error
