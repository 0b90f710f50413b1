"""Reading relationships or nodes by their ids, and turning the answers into columns."""

import itertools
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from itertools import chain
from typing import Any, TypeVar

from asyncsample.arrays import Bools, Ints, Objects, ints, objects
from asyncsample.convert.columns import Every
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.errors import DatabaseError
from asyncsample.oracles.neo4j.bolt.connection import Rows
from asyncsample.oracles.neo4j.bolt.faults import OutOfMemoryError
from asyncsample.oracles.neo4j.bolt.values import received
from asyncsample.oracles.neo4j.catalog.store import View
from asyncsample.oracles.neo4j.queries.cypher import Statement
from asyncsample.oracles.selection import Criteria

S = TypeVar("S", bound=Criteria)

_OWNERS = {"properties": "", "source_properties": "source's ", "target_properties": "target's "}


def can_exist(ids: Ints) -> Bools:
    # No entity has the id 2⁶³ − 1, and a seek for it spins a server thread for good.
    return (ids >= 0) & (ids < 2**63 - 1)


def seekable(ids: Ints) -> list[int]:
    return ids[can_exist(ids)].tolist()  # type: ignore[no-any-return]


async def read_rows(
    view: View[S],
    builder: Callable[[S, Fields, list[int], bool], Statement],
    ids: Ints,
    fields: Fields,
) -> Rows:
    """Sends the builder's query. If even one item is too large for the server's memory, the error
    says which of its properties is to blame."""

    async def read(wanted: list[int], some: Fields) -> Rows:
        def asking(piece: list[int]) -> Statement:
            return builder(view.selection, some, piece, view.tiny)

        return await view.store.pieces.rows(asking, wanted, paced=True)

    try:
        return await read(seekable(ids), fields)
    except OutOfMemoryError as error:
        if not (too_large := await _too_large(partial(read, list(error.items)), fields)):
            raise
        raise DatabaseError(
            f"{' with '.join(too_large)} is too large for the memory that Neo4j gives a query, at "
            f"the {view.selection.noun} {error.items[0]}. Leave it out, or raise the limit: {error}"
        ) from error.__cause__


async def _too_large(read: Callable[[Fields], Awaitable[Rows]], fields: Fields) -> list[str]:
    """Returns the property that does not fit, or all of them if each would fit alone. It returns
    none if the view's predicate is to blame."""

    async def fits(some: Fields) -> bool:
        try:
            await read(some)
        except OutOfMemoryError:
            return False
        return True

    each = {
        _property(field, name): Fields(**{field: (name,)})  # type: ignore[arg-type]
        for field in _OWNERS
        for name in getattr(fields, field)
    }
    if not each or not await fits(Fields()):
        return []
    for what, alone in each.items():
        if not await fits(alone):
            return [what]
    return list(each)


class ColumnReader:
    """Joins the lists in an answer's rows into columns. Each call takes the next column.

    A row starts with the type, or the labels, that all its items have.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._numbers = itertools.count(1)

    def kinds(self, shown: Callable[[Any], Any] = lambda kind: kind) -> Objects:
        rows = self._rows
        return objects([shown(row[0]) for row in rows]).repeat([len(row[1]) for row in rows])

    def ids(self) -> Ints:
        return ints(self._next())

    def objects(self) -> Objects:
        return objects(self._next())

    def properties(self, fields: Fields, field: str) -> dict[str, Objects]:
        names = getattr(fields, field)
        return {name: objects(self._next(field, name)) for name in names}

    def _next(self, field: str = "", name: str | None = None) -> list[Any]:
        number = next(self._numbers)
        parts: Iterable[list[Any]] = (row[number] for row in self._rows)
        if name is not None:
            check = _received_maps if isinstance(name, Every) else received
            parts = (check(_property(field, name), part) for part in parts)
        return list(chain.from_iterable(parts))


def _received_maps(what: str, maps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Checks every value in the maps of all of each item's properties."""
    # Without its Rust extension, the driver gives a stand-in for the whole list, or for one map.
    if type(maps) is not list or not set(map(type, maps)) <= {dict}:
        received(
            what, [each for each in maps if type(each) is not dict] if type(maps) is list else maps
        )
    for name in set().union(*maps):
        received(what.replace("'*'", repr(name)), [each.get(name) for each in maps])
    return maps


def edge_batch(rows: Rows, fields: Fields) -> EdgeBatch:
    # A relationship that is deleted during the query has no type.
    columns = ColumnReader([row for row in rows if row[0] is not None])
    return EdgeBatch(
        columns.ids(),
        columns.ids(),
        columns.ids(),
        columns.kinds(),
        columns.properties(fields, "properties"),
        columns.properties(fields, "source_properties"),
        columns.properties(fields, "target_properties"),
        *(columns.objects() for _ in range(3) if fields.element_ids),
    )


def _property(field: str, name: str) -> str:
    return f"the {_OWNERS[field]}property {name!r}"
