"""The population of a view's nodes.

Every node has one id, whatever its labels and its relationships. So the proofs of `IdProbe` and
`IdList` hold for nodes as they stand, and a node with no relationship is as likely as a hub.
"""

from asyncsample.edges import Fields
from asyncsample.nodes import NodeBatch, empty_nodes
from asyncsample.oracles.backend.base import Backend
from asyncsample.populations.id_list import IdList, ShortList
from asyncsample.populations.id_probe import IdProbe
from asyncsample.trials.population import Population


class Nodes(Population):
    noun = "node"

    def __init__(self, backend: Backend, fields: Fields = Fields()) -> None:  # noqa: B008
        super().__init__(backend, [IdProbe, ShortList, IdList], fields)

    def empty(self) -> NodeBatch:
        return empty_nodes(self.fields)
