"""Hints about non-edges: a slip in either view, and ends that the view's types never join."""

from collections.abc import Mapping, Sequence, Set

from asyncsample.arrays import NO_INTS, Ints
from asyncsample.oracles.backend.language import LabelCounts, Language
from asyncsample.oracles.naming.names import Read
from asyncsample.oracles.selection import Selection
from asyncsample.trials.owners import with_advice

_ENDS = "source", "target"


class PairLanguage(Language):
    def __init__(self, ours: Language, avoided: Language, by_degree: bool) -> None:
        super().__init__(ours.selection)
        self._ours, self._avoided, self._by_degree = ours, avoided, by_degree
        self.has_names = ours.has_names or avoided.has_names

    async def hints(self, properties: Sequence[str], nothing_matches: bool) -> list[str]:
        ours, avoided = self._ours, self._avoided
        found = await _unlabelled_ends(ours, self._by_degree)
        if ours.has_names:
            found += await ours.hints(properties, nothing_matches)
        if avoided.has_names:
            # Pairs would come all the same if a slip left nothing to avoid.
            empty = await avoided.seems_empty()
            found += await with_advice(await avoided.hints((), empty), avoided, (), NO_INTS, empty)
        return list(dict.fromkeys(found))

    async def owners(self, wanted: Sequence[Read], ids: Ints) -> Mapping[str, Set[str]] | None:
        return await self._ours.owners(wanted, NO_INTS)


async def _unlabelled_ends(view: Language, by_degree: bool) -> list[str]:
    """A view's types do not restrict the ends of a non-edge. Only its labels do."""
    if not isinstance(selection := view.selection, Selection) or not selection.types:
        return []
    labels = selection.source_labels, selection.target_labels
    if all(labels) or (counts := await view.label_counts()) is None or not counts.edges:
        return []
    joined = [_labels_at(side, counts) for side in (0, 1)]
    # By degree, only the ends of edges are drawn, but each can come on either side.
    if by_degree and joined[0] == joined[1]:
        return []
    sides = zip(_ENDS, joined, labels, strict=True)
    if not (loose := {end: at for end, at, own in sides if at and not own}):
        return []
    facts = " and ".join(f"a {end} with the label {_any_of(at)}" for end, at in loose.items())
    advice = " and ".join(f"{end}_label={_any_of(at)}" for end, at in loose.items())
    return [
        f"the relationships of this view have {facts}, but its non-edges are not limited to such "
        f"nodes, so a model can tell them apart by their labels alone. Narrow it with {advice}."
    ]


def _labels_at(side: int, counts: LabelCounts) -> list[str]:
    """Returns the labels that the edges have at one end, if some nodes have none of them. Of those
    that every edge has there, it gives only the rarest."""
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
