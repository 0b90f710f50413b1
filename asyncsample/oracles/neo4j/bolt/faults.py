"""Classifying the driver's errors, and translating them into messages that name the cause."""

import re
from collections.abc import Sequence

from neo4j import exceptions

from asyncsample.errors import DatabaseError

_TIMED_OUT = "Neo.ClientError.Transaction.TransactionTimedOut"
_ABOUT_THE_TRANSACTION = "Neo.ClientError.Transaction."
# Reads take no locks, so they can meet a record that is being deleted. A retry will not meet it.
_DELETED = "Neo.ClientError.Statement.EntityNotFound"
# Driver 5 raises a full pool as a ClientError with no code, and a failed look-up as a ValueError.
_PASSING_MESSAGES = ("failed to obtain a connection from the pool", "Cannot resolve address")
# This limit is on a single transaction, so a retry cannot help. The other memory limits are shared,
# and other transactions may give memory back.
_OWN_MEMORY = "db.memory.transaction.max "
_OLDEST_VERSION = 5, 23
_VERSIONS = "asyncsample needs Neo4j 5.23 or later, which includes 2025.01 and all since"
# What the driver says of a server whose protocol is too old, or that is not Neo4j.
_UNSUPPORTED = re.compile(
    "does not support communication with this driver|is not supported for the Bolt Protocol"
    "|UnsupportedServerProduct"
)


class NoReplyError(TimeoutError):
    """The server did not reply within `timeout`.

    We need a deadline of our own, because the server does not count planning against its limit.
    """


class OutOfMemoryError(DatabaseError):
    """A query needed more memory than the server would give it."""

    items: Sequence[int] = ()
    """The items that the query asked about, if it could not be divided any further."""


def refused(error: DatabaseError) -> bool:
    """Whether the server understood a query and declined it, as for a missing privilege."""
    cause = error.__cause__
    # A query that an administrator terminated must not be tried in another form.
    if isinstance(cause, exceptions.AuthError) or _code(cause).startswith(_ABOUT_THE_TRANSACTION):
        return False
    return isinstance(cause, exceptions.ClientError) and not may_pass(cause)


def timed_out(error: object) -> bool:
    return isinstance(error, TimeoutError) or _code(error).startswith(_TIMED_OUT)


def out_of_memory(error: object) -> bool:
    return _code(error).endswith(("OutOfMemoryError", "TransactionMemoryLimit"))


def too_much(error: object) -> bool:
    """Whether a query ran out of time or of memory."""
    return timed_out(error) or out_of_memory(error)


def unreachable(error: Exception) -> bool:
    return isinstance(error, exceptions.ServiceUnavailable | exceptions.SessionExpired)


def lost_contact(error: Exception) -> bool:
    """Whether the server or the database may have been stopped."""
    if isinstance(error, OSError):
        return not isinstance(error, NoReplyError)
    return unreachable(error) or _code(error).endswith(("DatabaseUnavailable", "DatabaseNotFound"))


def bad_bookmark(error: Exception) -> bool:
    return "Bookmark" in _code(error)


def may_pass(error: Exception) -> bool:
    """Whether the error may be temporary, so that the query is worth retrying."""
    if _unsupported(error):
        return False
    if timed_out(error) or any(message in str(error) for message in _PASSING_MESSAGES):
        return True
    if isinstance(error, exceptions.Neo4jError):
        too_large = out_of_memory(error) and _OWN_MEMORY in str(error)
        return (error.is_retryable() and not too_large) or error.code == _DELETED
    if isinstance(error, exceptions.DriverError):
        return error.is_retryable()
    return isinstance(error, OSError)


def translated(error: Exception, server: str, agent: str | None, ending: str = "") -> DatabaseError:
    """Turn one of the driver's errors into a `DatabaseError` that names the cause.

    `server` is our name for the server. `agent` is what the server calls itself, or None if it has
    never answered. `ending` is added to the message.
    """
    kind = OutOfMemoryError if out_of_memory(error) else DatabaseError
    if _unsupported(error):
        return kind(f"{_VERSIONS}, but the driver cannot work with this server: {error}")
    reason = _reason(error, server, agent) + ending
    if isinstance(error, exceptions.Neo4jError) and agent is not None and not _will_do(agent):
        return kind(f"{_VERSIONS}, but this server is {agent!r}. It failed a query: {reason}")
    return kind(reason)


def about_own_query(error: DatabaseError) -> DatabaseError:
    """Reword an error whose cause lies in a whole query of the user's, and not in a view."""
    cause = error.__cause__
    if timed_out(cause):
        return DatabaseError(
            "the query itself ran out of time, and a sample cannot reach the wanted error "
            "in reasonable time either. Raise the timeout, allow a larger error, or give "
            "max_seconds or max_samples to take the interval that a sample gives."
        )
    if isinstance(cause, exceptions.Neo4jError) and _code(cause).endswith("SyntaxError"):
        return DatabaseError(f"{cause.message} [{cause.code}]")
    return type(error)(*error.args)


def _unsupported(error: BaseException | None) -> bool:
    """Whether the server is too old for the driver, or is not Neo4j.

    The driver reports a failed handshake as a server that is down, so the causes are searched too.
    """
    if error is None or isinstance(error, exceptions.Neo4jError):
        return False
    said = f"{type(error).__name__} {error}"
    return _UNSUPPORTED.search(said) is not None or _unsupported(error.__cause__)


def _will_do(agent: str) -> bool:
    """Whether the server that calls itself `agent` is a version of Neo4j that we support."""
    version = re.fullmatch(r"Neo4j/(\d+)\.(\d+)\S*", agent)
    return version is not None and (int(version[1]), int(version[2])) >= _OLDEST_VERSION


def _code(error: object) -> str:
    return (error.code or "") if isinstance(error, exceptions.Neo4jError) else ""


def _reason(error: Exception, server: str, agent: str | None) -> str:
    if _code(error).startswith(_TIMED_OUT) or (isinstance(error, NoReplyError) and agent):
        detail = _code(error) or f"{server} gave {error}"
        return (
            "a query was too slow to plan or to run. Raise the timeout, or simplify the view "
            f"[{detail}]"
        )
    if isinstance(error, NoReplyError):
        return f"{server} gave {error}. Either it is too slow for that timeout, or it is not up"
    if isinstance(error, exceptions.AuthError):
        return f"Neo4j refused the user name or password: {error.message}"
    if _code(error).endswith("SyntaxError") and re.search(r"Variable `.*` not defined", str(error)):
        return (
            "your Cypher sees only the variables source, edge and target, or on a view of nodes "
            f"only node. {getattr(error, 'message', error)} [{_code(error)}]"
        )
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
