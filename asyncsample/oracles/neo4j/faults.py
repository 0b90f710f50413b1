"""Telling the driver's errors apart, and putting them in words."""

from collections.abc import Sequence

from neo4j import exceptions

from asyncsample.errors import DatabaseError

_TIMED_OUT = "Neo.ClientError.Transaction.TransactionTimedOut"
# Reads take no locks, so they can meet a record that is being deleted.
_DELETED = "Neo.ClientError.Statement.EntityNotFound"
# Driver 5 raises a full pool as a ClientError with no code, and a failed look-up as a ValueError.
_PASSING_MESSAGES = ("failed to obtain a connection from the pool", "Cannot resolve address")
# The other limits are shared, so other transactions may give memory back.
_OWN_MEMORY = "db.memory.transaction.max "


class OutOfMemoryError(DatabaseError):
    """A query needed more memory than the server would give it."""

    items: Sequence[int] = ()
    """What it asked about, if it could not be made any smaller."""


def refused(error: DatabaseError) -> bool:
    """Whether the server understood a query and declined it, as for a missing privilege."""
    cause = error.__cause__
    if isinstance(cause, exceptions.AuthError):
        return False
    return isinstance(cause, exceptions.ClientError) and not may_pass(cause)


def timed_out(error: object) -> bool:
    return isinstance(error, TimeoutError) or _code(error).startswith(_TIMED_OUT)


def out_of_memory(error: object) -> bool:
    return _code(error).endswith(("OutOfMemoryError", "TransactionMemoryLimit"))


def too_much(error: object) -> bool:
    return timed_out(error) or out_of_memory(error)


def unreachable(error: Exception) -> bool:
    return isinstance(error, exceptions.ServiceUnavailable | exceptions.SessionExpired)


def may_pass(error: Exception) -> bool:
    if timed_out(error) or any(message in str(error) for message in _PASSING_MESSAGES):
        return True
    if isinstance(error, exceptions.Neo4jError):
        too_large = out_of_memory(error) and _OWN_MEMORY in str(error)
        return (error.is_retryable() and not too_large) or error.code == _DELETED
    if isinstance(error, exceptions.DriverError):
        return error.is_retryable()
    return isinstance(error, OSError)


def translated(error: Exception, server: str, ending: str = "") -> DatabaseError:
    kind = OutOfMemoryError if out_of_memory(error) else DatabaseError
    return kind(_reason(error, server) + ending)


def _code(error: object) -> str:
    return (error.code or "") if isinstance(error, exceptions.Neo4jError) else ""


def _reason(error: Exception, server: str) -> str:
    if isinstance(error, exceptions.AuthError):
        return f"Neo4j refused the user name or password: {error.message}"
    if isinstance(error, exceptions.Neo4jError):
        return f"{error.message} [{error.code}]"
    if isinstance(error, ValueError) and "uuid.UUID" in str(error):
        return (
            "a parameter holds a UUID, which this server or this driver has no value for. If the "
            "property holds text, as randomUUID() gives, pass str(value). If not, upgrade both."
        )
    if not may_pass(error):
        return f"the Neo4j driver failed: {error}"
    detail = " ".join(str(error).split())
    return f"cannot reach {server}; check the address, and that it is up: {detail}"
