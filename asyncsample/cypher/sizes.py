"""What the store's counts say about the nodes and the hops of a query."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.patterns import Hop

_MOST_LABELS = 8


class StoredCount(NamedTuple):
    """Something that the store keeps a count of."""

    side: str
    """This is "" for the nodes with the label. It is "out" or "in" for the relationships of the
    types that leave or enter those nodes."""
    label: str | None = None
    types: tuple[str, ...] | None = None


def wanted_counts(parsed: ParsedQuery) -> list[StoredCount]:
    """Returns the counts that `PatternSizes` can use."""
    labels: dict[str, dict[str, None]] = {}
    for node in (node for pattern in parsed.patterns for node in pattern.nodes):
        labels.setdefault(parsed.aliases.get(node.name, node.name), {}).update(
            dict.fromkeys(node.plain_names(":&") or ())
        )
    wanted = [
        StoredCount(""),
        *(StoredCount("", label) for some in labels.values() for label in some),
    ]
    for hop in parsed.all_hops:
        wanted.append(StoredCount("out", None, hop.types))
        for end, side in zip(hop.ends, ("out", "in"), strict=True):
            sides = [side] if hop.directed else ["out", "in"]
            own = list(labels[end])[:_MOST_LABELS]
            wanted += [StoredCount(each, label, hop.types) for label in own for each in sides]
    return list(dict.fromkeys(wanted))


@dataclass(frozen=True)
class PatternSizes:
    counts: Mapping[StoredCount, int]
    why_no_ids: str = ""
    """Why relationship ids cannot be probed, or "" if they can."""

    def nodes(self, labels: Sequence[str]) -> int:
        """Returns at least as many nodes as have all the labels."""
        keys = [StoredCount("", label) for label in (None, *labels)]
        return min(self.counts[key] for key in keys if key in self.counts)

    def edges(self, hop: Hop, end: str | None = None, labels: Sequence[str] = ()) -> int:
        """Returns at least as many relationships as fit the hop, with these labels at that end."""
        every = self.counts[StoredCount("out", None, hop.types)]
        found = (self._at(hop, end or hop.source, label) for label in labels)
        return min([every, *(max(each) for each in found)])

    def slots(self, hop: Hop, end: str, labels: Sequence[str]) -> int:
        """Returns at least as many ways as the hop can be followed from nodes with the labels."""
        return min(sum(self._at(hop, end, label)) for label in (None, *labels))

    def fan_out(self, hop: Hop, end: str, labels: Sequence[str]) -> float:
        """Returns about how many ways there are to follow the hop from one such node."""
        return self.slots(hop, end, labels) / max(1, self.nodes(labels))

    def implied(self, hop: Hop, end: str) -> tuple[str, ...]:
        """Returns the labels that every relationship of the hop's types has at that end."""
        every, sides = self.edges(hop), _sides(hop, end)
        labels = (key.label for key in self.counts if not key.side and key.label is not None)
        return tuple(
            label
            for label in labels
            if all(self.counts.get(StoredCount(side, label, hop.types)) == every for side in sides)
        )

    def wrong_ways(self, parsed: ParsedQuery) -> Iterator[str]:
        """Yields a hint for each hop whose types never meet one of its labels in that direction."""
        core = parsed.core
        for hop in (hop for pattern in parsed.patterns for hop in pattern.hops):
            ends = zip(hop.ends, ("leaves", "enters"), strict=True) if hop.directed else ()
            for end, verb in ends if hop.types and self.edges(hop) else ():
                for label in core.labels(end) if end in core.scope or hop.name in core.hops else ():
                    if self.nodes([label]) and not self.edges(hop, end, [label]):
                        types = " or ".join(map(repr, hop.types or ()))
                        yield (
                            f"of the relationships of the type {types}, none {verb} a node with "
                            f"the label {label!r}. Is the arrow the right way round?"
                        )
                        return

    def _at(self, hop: Hop, end: str, label: str | None) -> Iterator[int]:
        every = self.counts[StoredCount("out", None, hop.types)]
        return (
            self.counts.get(StoredCount(side, label, hop.types), every) for side in _sides(hop, end)
        )


def _sides(hop: Hop, end: str) -> tuple[str, ...]:
    return (hop.side(end),) if hop.directed and hop.source != hop.target else ("out", "in")
