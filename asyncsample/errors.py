"""Our errors, and our warning. A bad argument is a plain ValueError or TypeError."""


class AsyncSampleError(Exception):
    """The root of asyncsample's errors."""


class NoEdgesError(AsyncSampleError):
    """No relationship matches, or fewer than `replace=False` needs."""


class AssumptionError(AsyncSampleError):
    """Something that the method relies on does not hold here, so it cannot go on exactly."""


class DatabaseError(AsyncSampleError):
    """A query failed for good. The driver's error is the `__cause__`."""


class AsyncSampleWarning(UserWarning):
    """The result is right, but the question looks mistaken: a name is misspelt, say."""
