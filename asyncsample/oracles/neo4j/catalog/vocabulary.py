"""Finds out which types, labels and property names a database has.

A name that has been seen once is remembered, and costs no further query.
"""

from collections.abc import Collection
from itertools import compress

from asyncsample.errors import DatabaseError
from asyncsample.oracles.naming import names
from asyncsample.oracles.naming.names import Names
from asyncsample.oracles.neo4j.bolt.connection import Connection
from asyncsample.oracles.neo4j.bolt.faults import refused
from asyncsample.oracles.neo4j.queries import counting, cypher
from asyncsample.runtime.cache import Recent

LISTS = (counting.TYPES, counting.LABELS, counting.PROPERTY_KEYS)


class Vocabulary:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._seen: tuple[set[str], ...] = set(), set(), set()
        self.known = Names(*self._seen)
        self._by_owner: Recent[dict[str, set[str]]] = Recent()

    def by_owner(self, view: str, variables: Collection[str]) -> dict[str, set[str]]:
        """Returns the property names seen so far on each of a view's variables.

        The sets are not copies, so the caller can add to them.
        """
        seen = self._by_owner.get(view) or {owner: set() for owner in variables}
        self._by_owner.put(view, seen)
        return seen

    def learn(self, found: Names) -> None:
        for seen, more in zip(self._seen, found, strict=True):
            seen.update(more)

    async def unknown(self, used: Names) -> Names:
        """Returns those of the `used` names that the database does not have.

        A restricted role's lists can leave out a type or a label that the role can match. So a list
        only proves that a name exists. An unlisted name is looked for with a match.
        """
        if not any(unseen := used.without(self.known)):
            return unseen
        doubted = list(zip(unseen, LISTS, strict=True))
        lists = [await self.listed(text) if some else [] for some, text in doubted]
        # If this user may not list the property names, all of them are assumed to exist.
        properties = used.properties if lists[2] is None else lists[2]
        self.learn(Names(lists[0] or (), lists[1] or (), properties))
        types, labels, properties = used.without(self.known)
        # Only the first few names are looked for. Each takes a subquery, and nobody would read
        # thousands of warnings.
        types, labels = (list(each)[: cypher.FEW_NAMES] for each in (types, labels))
        if types or labels:
            [(typed, labelled)] = await self._connection.send(counting.existing(types, labels))
            self.learn(Names([*compress(types, typed)], [*compress(labels, labelled)]))
        return Names(types, labels, properties).without(self.known)

    async def complaints(self, used: Names, computed: Collection[str]) -> list[str]:
        return list(names.complaints(await self.unknown(used), self.known, computed))

    async def listed(self, text: str) -> list[str] | None:
        """Returns the names that the query `text` lists, or None if this user may not run it."""
        try:
            return [name for (name,) in await self._connection.send(text)]
        except DatabaseError as error:
            if refused(error):
                return None
            raise
