"""The options of `connect` and `Neo4jOracle`, and the checks on their values."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import neo4j
from neo4j.api import AsyncBookmarkManager, BookmarkManager

from asyncsample import checks
from asyncsample.oracles.protocol import Oracle

Auth: TypeAlias = tuple[str, str] | neo4j.Auth
Bookmarks: TypeAlias = neo4j.Bookmarks | Iterable[str] | AsyncBookmarkManager | BookmarkManager


@dataclass
class Options:
    """A connection's options, which `connect` describes. A bad one raises an error on creation."""

    database: str | None = None
    timeout: float = 30
    retry_for: float = 30
    probe_ids: bool | None = None
    max_age: float = Oracle.max_age
    max_query_rate: float | None = None
    max_table_bytes: int = Oracle.max_table_bytes
    bookmarks: Bookmarks | None = None
    impersonated_user: str | None = None
    auth: Auth | None = field(default=None, repr=False)
    for_sessions: dict[str, Any] = field(init=False, repr=False, default_factory=dict)
    """`bookmarks`, `impersonated_user` and `auth`, as arguments for the driver's `session`."""

    def __post_init__(self) -> None:
        if self.database is not None:
            self.database = checks.text("database", self.database)
        self.timeout = checks.positive("timeout", self.timeout)
        self.retry_for = checks.positive("retry_for", self.retry_for, zero=True, infinite=True)
        if self.max_query_rate is not None:
            self.max_query_rate = checks.positive("max_query_rate", self.max_query_rate)
        if self.probe_ids is not None:
            checks.flag("probe_ids", self.probe_ids)
        self.max_age = checks.positive("max_age", self.max_age, infinite=True)
        self.max_table_bytes = checks.integer("max_table_bytes", self.max_table_bytes, 0)
        if isinstance(self.bookmarks, AsyncBookmarkManager | BookmarkManager):
            self.for_sessions["bookmark_manager"] = self.bookmarks
        elif isinstance(self.bookmarks, neo4j.Bookmarks):
            self.for_sessions["bookmarks"] = self.bookmarks
        elif self.bookmarks is not None:
            raw = checks.names("bookmarks", self.bookmarks)
            self.for_sessions["bookmarks"] = neo4j.Bookmarks.from_raw_values(raw)
        if self.impersonated_user is not None:
            user = checks.text("impersonated_user", self.impersonated_user)
            self.for_sessions["impersonated_user"] = user
        if self.auth is not None:
            self.for_sessions["auth"] = checked_auth(self.auth)

    def for_session(self, bookmark: str | None) -> dict[str, Any]:
        """Return the arguments for a session that waits for this bookmark as well as the user's."""
        if bookmark is None:
            return self.for_sessions
        users = (
            self.for_sessions["bookmarks"].raw_values if "bookmarks" in self.for_sessions else ()
        )
        both = neo4j.Bookmarks.from_raw_values([*users, bookmark])
        return self.for_sessions | {"bookmarks": both}


def checked_auth(auth: object) -> object:
    pair = isinstance(auth, tuple) and len(auth) == 2 and all(isinstance(s, str) for s in auth)
    if not pair and not isinstance(auth, neo4j.Auth):
        raise TypeError("auth must be a (user name, password) pair of strings, or a neo4j.Auth")
    return auth
