"""The population that an estimator draws from."""

from asyncsample.oracles.backend.base import backend_of
from asyncsample.oracles.node_view import NodeView
from asyncsample.oracles.protocol import Oracle
from asyncsample.populations.edges.auto import edges_of
from asyncsample.populations.nodes.population import Nodes
from asyncsample.trials.population import Population


def population_of(view: Oracle | NodeView) -> Population:
    """Returns the view's edges or its nodes, all equally likely, with no properties to read."""
    backend = backend_of(view)
    return edges_of(backend) if isinstance(view, Oracle) else Nodes(backend)
