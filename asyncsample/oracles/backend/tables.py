"""The place where a view keeps the tables that were read for it."""

import weakref
from collections import defaultdict
from collections.abc import Callable, Hashable, MutableMapping

from asyncsample.edges import Fields
from asyncsample.oracles.backend.cache import AdjacencyCache
from asyncsample.oracles.backend.features import FeatureCache
from asyncsample.oracles.backend.footprint import Footprint
from asyncsample.runtime.cache import Cache, Recent


class QueryTables:
    """What is kept for one query with one set of parameters."""

    def __init__(self) -> None:
        self.caches: defaultdict[str, Cache] = defaultdict(Cache)
        self.sizes: dict[str, int] = {}
        """The bytes in each of those caches."""
        self.footprint = Footprint()
        self.well_spelt = False
        """Whether the graph is known to have every name that the query uses."""


class RecentQueries:
    """The tables of the queries that were used last. An application can make up any number of
    queries, so their tables share one limit."""

    def __init__(self) -> None:
        self._kept: Recent[QueryTables] = Recent()

    def of(self, key: Hashable) -> QueryTables:
        self._kept.put(key, found := self._kept.get(key) or QueryTables())
        return found

    def shrink(self, max_bytes: int, spared: QueryTables) -> None:
        """Forgets the oldest queries until the rest fit. Their readers keep what they hold."""
        sizes = {key: sum(each.sizes.values()) for key, each in self._kept.items()}
        total = sum(sizes.values())
        for key, size in sizes.items():
            if total > max_bytes and self._kept[key] is not spared:
                del self._kept[key]
                total -= size


class Tables:
    """The caches of one view. Whether their contents may be used is decided in `reading/`."""

    owner: Callable[[], object] = staticmethod(lambda: None)

    def __init__(self) -> None:
        self.caches: defaultdict[Hashable, Cache] = defaultdict(Cache)
        """The tables that depend only on which items match. Views that match alike share them."""
        self.of_values: defaultdict[Hashable, Cache] = defaultdict(Cache)
        """The tables of a property's values, by its name. Each view may compute other values."""
        self.of_pairs: MutableMapping[Tables, defaultdict[Hashable, Cache]]
        self.of_pairs = weakref.WeakKeyDictionary()
        """The tables for non-edges, by the tables of the view whose edges they avoid."""
        self.of_queries = RecentQueries()
        self.of_nodes: Recent[AdjacencyCache] = Recent()
        """Nodes' degrees and lists, by their types. They are on the store, for all its views."""
        self.features = FeatureCache()
        """Nodes' numeric properties, which are on the store too."""
        self.footprints: defaultdict[Fields, Footprint] = defaultdict(Footprint)
        """How large the items read so far were, so that a later stream need not start small."""
        self.footprints_of_nodes: defaultdict[Fields, Footprint] = defaultdict(Footprint)
        """The same for the nodes that were read by id through a view of edges."""

    def __getitem__(self, name: str) -> Cache:
        return self.caches[name]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Tables, ()


def tables_of(view: object) -> Tables:
    """Returns the view's tables, which are made on first use, since a user's oracle need not call
    `__init__`. A copy or a pickle of a view may show another graph, so it starts with none."""
    tables: Tables | None = getattr(view, "_Oracle__tables", None)
    if tables is None or tables.owner() is not view:
        # The oracle may be a frozen dataclass.
        object.__setattr__(view, "_Oracle__tables", tables := Tables())
        tables.owner = weakref.ref(view)
    return tables
