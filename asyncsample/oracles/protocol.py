"""What a store must answer to be sampled."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from asyncsample.arrays import Ints, distinct, ints, positions, stretches
from asyncsample.edges import EdgeBatch, Fields
from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.tables import Tables
from asyncsample.oracles.survey import Survey
from asyncsample.runtime.cache import Page

_IDS_A_PAGE = 50_000
_NODES_A_PAGE = 5_000
# Stored pickles of an oracle look for the class of its tables under this name.
_Tables = Tables


class _NoNodesError(AssumptionError, AttributeError):
    pass


def lacks_nodes(kind: type) -> str:
    return (
        f"a {kind.__name__} does not tell which node ids are in use, or their labels, so it has no "
        "`nodes`. Neo4jOracle and MemoryOracle do, unless a subclass changes how they read edges."
    )


class Oracle(ABC):
    """A directed multigraph that answers questions in batches. Subclass it to sample a new store.

    A subclass implements `survey`, `node_bound`, `degrees`, `neighbours` and `edges`. It can then
    be given to `sample_edges` and to the estimators. It has no views of nodes, no profile, and
    non-edges only with `by_degree`, because those methods do not say which node ids are in use.

    Every edge is once in its source's outgoing list and once in its target's incoming list, so a
    self-loop is in both lists of its node. The lists may have any order, and seeds repeat as long
    as that order does. Ids are int64 arrays, and a node id that is not in use has no edges.

    Questions come from several tasks at once, may be cancelled, and may be asked again. An error
    that a method raises reaches the caller as it is.

    Two attributes can be overridden. `max_age` is the number of seconds for which an answer may be
    relied on, and `max_table_bytes` is the size of the largest table that a method may keep.

        class TableOracle(Oracle):
            async def survey(self):
                return Survey(node_count=800, edge_count=5_000, id_range=range(5_000))

    examples/sqlite_oracle.py has a whole one.
    """

    max_age: float = 5.0
    max_table_bytes: int = 2**30

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Says what a user's oracle lacks if it is asked for `nodes`. That is not a method
            here, since the user may already have an attribute or a dataclass field of that name."""
            if (later := getattr(super(), "__getattr__", None)) is not None:
                return later(name)
            if name == "nodes" and not hasattr(type(self), name):
                raise _NoNodesError(lacks_nodes(type(self)))
            # This raises the error that the first look did.
            return super().__getattribute__(name)

    @abstractmethod
    async def survey(self) -> Survey:
        """Returns the graph's size as it is now. It is asked often, so it must be cheap.

        Example:
            print((await graph.survey()).edge_count)
        """

    @abstractmethod
    async def node_bound(self) -> int:
        """Returns a number above every node id. One that is too high only costs time, but one that
        is too low would leave edges out of every sample, with no error.

        Example:
            all_ids = np.arange(await graph.node_bound())
        """

    @abstractmethod
    async def degrees(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Returns two arrays: the length of each node's outgoing list, and of its incoming list.

        `nodes` is an int64 array of node ids.

        Example:
            outgoing, incoming = await graph.degrees(np.array([3, 52]))
        """

    @abstractmethod
    async def neighbours(self, nodes: Ints, indices: Ints, outgoing: bool) -> tuple[Ints, Ints]:
        """Returns two arrays: the id and the far end of the edge at each index of a node's list.

        `nodes` and `indices` have one length, and `outgoing` says which of a node's two lists is
        meant. Where the list is too short, both the id and the far end are -1.

        Example:
            ids, far = await graph.neighbours(np.array([3, 3]), np.array([0, 1]), True)
        """

    @abstractmethod
    async def edges(self, ids: Ints, fields: Fields) -> EdgeBatch:
        """Returns the matching edges that have these distinct ids, in any order.

        An id that is not in use is left out. `fields` names the properties to read.

        Example:
            batch = await graph.edges(np.array([7, 8]), Fields(properties=("dist",)))
        """

    async def degree_bounds(self, nodes: Ints) -> Ints:
        """Returns, for each node, a number that is at least the number of edges that touch it.

        A subclass for a new store overrides this if it has a bound that is cheaper than `degrees`.

        Example:
            bounds = await graph.degree_bounds(np.array([3, 52]))
        """
        outgoing, incoming = await self.degrees(nodes)
        return outgoing + incoming

    async def id_pages(self, survey: Survey) -> Sequence[Page]:
        """Returns async functions whose arrays, taken together, hold each matching edge's id once.

        `survey` is a recent one. A subclass for a new store overrides this if it can list its ids.

        Example:
            ids = [await page() for page in await graph.id_pages(await graph.survey())]
        """
        if survey.id_range is not None:
            return pages(self._ids_among, survey.id_range, _IDS_A_PAGE)
        return pages(self._ids_leaving, range(await self.node_bound()), _NODES_A_PAGE)

    def computing(
        self, expressions: Mapping[str, Any], *, parameters: Mapping[str, Any] | None = None
    ) -> Self:
        """Returns a view whose edges have more properties, each computed by an expression.

        Unless it is overridden by a store that has a language for expressions, it raises
        `AssumptionError`. `expressions` maps each new name to its expression, and `parameters` has
        the values that those use.

        Example:
            in_km = graph.computing({"km": "edge.dist * 1.609"})
        """
        raise AssumptionError(
            f"a {type(self).__name__} has no way to evaluate expressions. Have its `edges` give "
            "the property, and use it as a stored one."
        )

    def split(
        self, shares: Mapping[str, float], *, seed: int, key: str | None = None
    ) -> "Mapping[str, Oracle]":
        """Returns views that divide the edges in about these shares, by name. It does no I/O.

        All the edges between two nodes are in one part, which depends only on `seed`, the shares
        and the nodes' ids. With `key`, that property of the nodes stands in for their ids, so the
        split survives an export. Shares that do not add up to 1 raise `ValueError`.

        Example:
            parts = graph.split({"train": 0.9, "test": 0.1}, seed=7)
            stream = sample_edges(parts["train"])
        """
        # A part is an oracle itself, so its module cannot be imported before this one.
        from asyncsample.oracles.splits.part import split

        return split(self, shares, seed, key)

    def split_at(self, name: str, ends: Mapping[str, Any]) -> "Mapping[str, Oracle]":
        """Returns views that divide the edges by their time, the property `name`. It does no I/O.

        `ends` maps each part's name to the time before which its edges lie, in rising order. The
        last end may be None, for no end. Each edge goes by its own time, so a pair of nodes can
        have edges in several parts. Ends that do not rise raise `ValueError`. Reading a part raises
        `AssumptionError` if it meets an edge whose time is missing or of another kind.

        Example:
            parts = graph.split_at("since", {"train": date(2024, 1, 1), "test": None})
            stream = sample_edges(parts["train"])
        """
        from asyncsample.oracles.splits.part import split_at

        return split_at(self, name, ends)

    async def _ids_among(self, ids: range) -> Ints:
        return (await self.edges(ints(ids), Fields())).ids

    async def _ids_leaving(self, page: range) -> Ints:
        nodes = ints(page)
        outgoing, _ = await self.degrees(nodes)
        ids, _ = await self.neighbours(nodes.repeat(outgoing), positions(outgoing), True)
        return (await self.edges(distinct(ids[ids >= 0]), Fields())).ids


def pages(read: Callable[[range], Awaitable[Ints]], whole: range, size: int) -> list[Page]:
    """Returns one question for each stretch of `size` numbers."""
    return [partial(read, stretch) for stretch in stretches(whole, size)]
