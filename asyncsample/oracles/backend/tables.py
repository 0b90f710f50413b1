"""The place where a view keeps the tables that were read for it."""

import weakref
from collections import defaultdict
from collections.abc import Callable, Hashable, MutableMapping

from asyncsample.edges import Fields
from asyncsample.oracles.backend.footprint import Footprint
from asyncsample.runtime.cache import Cache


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
        self.footprints: defaultdict[Fields, Footprint] = defaultdict(Footprint)
        """How large the items read so far were, so that a later stream need not start small."""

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
