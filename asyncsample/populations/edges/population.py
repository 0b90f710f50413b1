"""The population of a view's edges."""

from asyncsample.edges import EdgeBatch, empty_batch
from asyncsample.trials.population import Population


class Edges(Population):
    noun = "edge"

    max_multiplicity: int | None = None
    """The caller's promise of the most edges between two nodes, where a loop counts twice."""

    def empty(self) -> EdgeBatch:
        return empty_batch(self.fields)
