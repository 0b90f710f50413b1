"""Saying when non-edges would be of nodes that the view's types never join."""

from asyncsample.oracles.nodes import LabelCounts
from asyncsample.oracles.protocol import Shortcuts

_ENDS = "source", "target"


async def unlabelled_ends(view: Shortcuts, by_degree: bool) -> list[str]:
    """A view's types do not restrict the ends of a non-edge, and only its labels do."""
    selection, nodes = view.selection, view.nodes
    if selection is None or nodes is None or not selection.types or all(nodes.labels):
        return []
    if (counts := await nodes.label_counts()) is None or not counts.edges:
        return []
    joined = [_labels_at(side, counts) for side in (0, 1)]
    # By degree, only the ends of edges are drawn, but each can come on either side.
    if by_degree and joined[0] == joined[1]:
        return []
    sides = zip(_ENDS, joined, nodes.labels, strict=True)
    if not (loose := {end: at for end, at, own in sides if at and not own}):
        return []
    facts = " and ".join(f"a {end} with the label {_any_of(at)}" for end, at in loose.items())
    advice = " and ".join(f"{end}_label={_any_of(at)}" for end, at in loose.items())
    return [
        f"the relationships of this view have {facts}, but its non-edges are not limited to such "
        f"nodes, so a model can tell them apart by their labels alone. Narrow it with {advice}."
    ]


def _labels_at(side: int, counts: LabelCounts) -> list[str]:
    """The labels that the edges have at one end, if some nodes have none of them. Of those that
    every edge has there, it gives only the rarest."""
    partial = {
        label: (nodes, edges[side])
        for label, (nodes, *edges) in counts.by_label.items()
        if nodes < counts.nodes and edges[side]
    }
    if covering := [label for label, (_, edges) in partial.items() if edges == counts.edges]:
        return [min(covering, key=lambda label: partial[label][0])]
    nodes, edges = (sum(each[at] for each in partial.values()) for at in (0, 1))
    return list(partial) if nodes < counts.nodes and edges >= counts.edges else []


def _any_of(labels: list[str]) -> str:
    return " or ".join(map(repr, labels))
