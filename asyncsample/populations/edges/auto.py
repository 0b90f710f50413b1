"""The methods that draw edges, and the population that a caller's arguments ask for."""

from asyncsample import checks
from asyncsample.edges import Fields
from asyncsample.oracles.backend.base import Backend
from asyncsample.populations.edges.degree_table.trial import DegreeTable
from asyncsample.populations.edges.light_heavy.trial import LightHeavy
from asyncsample.populations.edges.population import Edges
from asyncsample.populations.edges.weighted.population import WeightedEdges
from asyncsample.populations.edges.weighted.table import weighted
from asyncsample.populations.edges.weighted.weight import Weight
from asyncsample.populations.id_list import IdList, ShortList
from asyncsample.populations.id_probe import IdProbe
from asyncsample.trials.method import Method

# These are in the order of a route. Of two with one name, a caller who names it gets the later.
_ALL: list[type[Method]] = [LightHeavy, IdProbe, ShortList, DegreeTable, IdList]
METHODS = {method.name: method for method in _ALL}
MAX_MULTIPLICITY = 10**9


def edges_of(
    backend: Backend,
    fields: Fields = Fields(),  # noqa: B008
    method: str = "auto",
    max_multiplicity: int | None = None,
    weight: Weight | None = None,
) -> Edges:
    checks.one_of("method", method, "auto", *METHODS)
    methods = _ALL if method == "auto" else [METHODS[method]]
    if weight is None:
        edges = Edges(backend, methods, fields)
    else:
        edges = WeightedEdges(backend, weighted(methods, weight), fields, weight)
    edges.method_name = method
    if max_multiplicity is not None:
        promised = checks.integer("max_multiplicity", max_multiplicity, 1, MAX_MULTIPLICITY)
        edges.max_multiplicity = promised
    return edges
