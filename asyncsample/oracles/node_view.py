"""A view of a graph's nodes."""

from collections.abc import Mapping
from typing import Any

from asyncsample.errors import AssumptionError
from asyncsample.oracles.backend.base import Backend, backend_of
from asyncsample.oracles.backend.tables import tables_of
from asyncsample.oracles.protocol import Oracle, lacks_nodes
from asyncsample.oracles.selection import NodeSelection, Selection, defining


class NodeView:
    """Some of a graph's nodes, as `graph.nodes(...)` returns them.

    Give a view to `sample_nodes`, or to the estimators `count`, `sum`, `mean` and `quantile`. It
    holds no data, and making one does no I/O.

    Example:
        customers = graph.nodes("Customer")
        print(await estimate.count(customers, by="country"))
    """

    def __init__(self, graph: Oracle, selection: NodeSelection) -> None:
        self._graph = graph
        self._selection = selection

    def matching(
        self,
        label: str | None = None,
        *,
        where: str | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> "NodeView":
        """Returns a narrower view, whose nodes also have `label` and also pass `where`.

        The arguments and the errors are those of `graph.nodes`.

        Example:
            active = graph.nodes("Customer").matching("Active", where="node.age >= 18")
        """
        language = backend_of(self).language
        where = None if where is None else language.predicate(where)
        selection = self._selection.narrowed(label, where, language.parameters(parameters))
        return NodeView(self._graph, selection)

    def computing(
        self, expressions: Mapping[str, Any], *, parameters: Mapping[str, Any] | None = None
    ) -> "NodeView":
        """Returns a view of the same nodes with more properties, each computed by an expression.

        `expressions` maps each new name to Cypher that sees `node`. That is code, so put values in
        `parameters`. On a `MemoryOracle`, an expression is a function that takes a `NodeBatch` and
        gives a value for each node. A computed property hides a stored one of the same name.

        A blank expression, one whose brackets do not match, and a name that is already computed
        in another way raise `ValueError`.

        Example:
            customers = graph.nodes("Customer")
            customers = customers.computing({"orders": "COUNT { (node)-[:PLACED]->() }"})
            print(await estimate.mean(customers, "orders"))
        """
        language = backend_of(self).language
        computed = defining(self._selection.computed, expressions, language.expression)
        selection = self._selection.computing(computed, language.parameters(parameters))
        view = NodeView(self._graph, selection)
        # A new parameter can be one that the where reads, and then other nodes may match.
        if not parameters or not selection.predicates:
            tables_of(view).caches = tables_of(self).caches
        return view

    def __asyncsample_backend__(self) -> Backend:
        if (backend := backend_of(self._graph).of_nodes(self._selection, self)) is None:
            raise AssumptionError(lacks_nodes(type(self._graph)))
        return backend

    def __repr__(self) -> str:
        return f"<nodes of {self._graph!r}: {self._selection}>"


def nodes_in(
    graph: Oracle, label: str | None, where: str | None, parameters: Mapping[str, Any] | None
) -> NodeView:
    """Does the work of `graph.nodes`."""
    backend = backend_of(graph)
    if backend.part or (isinstance(backend.selection, Selection) and not backend.selection.whole):
        # Ignoring the view's conditions would quietly answer another question than was meant.
        raise ValueError(
            "this view chooses among relationships, which does not narrow its nodes. Call `nodes` "
            "on the whole graph. For the nodes that have some relationship, give it a where such "
            "as 'EXISTS { (node)-[:PLACED]->() }'."
        )
    return NodeView(graph, NodeSelection()).matching(label, where=where, parameters=parameters)


def all_nodes(graph: Oracle) -> NodeView:
    """Returns all the nodes of a view's graph, whatever its conditions on edges or its part."""
    graph = graph if (unsplit := backend_of(graph).unsplit) is None else unsplit
    view = NodeView(graph, NodeSelection())
    tables_of(view).footprints = tables_of(graph).footprints_of_nodes
    return view
