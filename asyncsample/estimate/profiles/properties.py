"""What a profile says of one property."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from asyncsample.convert.plain import plain
from asyncsample.estimate.result import Estimate


@dataclass(frozen=True)
class Property:
    """One property of one label or relationship type, as a profile found it.

    Every share here is a share of all the nodes with the label, or of all the relationships of the
    type, whether they have the property or not.

    Attributes:
        types: The Cypher types of its values, the commonest first.
        share: The share that has the property.
        examples: A few values. A long one is described, as in "<list of 1,536 FLOAT>".
        type_shares: For each Cypher type, the share that has a value of that type. Empty lists
            are counted as "LIST<NOTHING>".
        values: Pairs of a value and the share that has it, the commonest first. It is empty unless
            the profile saw at most 10 distinct values, each a short text, a number, a boolean or a
            date.
        unseen_values: At most this share has a value that is not in `values`. It is 0 if all were
            read, and None if `values` is empty.
        ranges: For each type of number, date or time, the least and the greatest value that were
            seen. Unless all were read, the graph may hold values beyond them.
        redacted: Whether `redact` kept its values on the server. If so, `examples`, `values` and
            `ranges` are empty.

    Example:
        status = profile.edge_properties["PAID"]["status"]
        for value, share in status.values:
            print(value, share.low, share.high)
    """

    types: tuple[str, ...]
    share: Estimate
    examples: tuple[Any, ...] = ()
    type_shares: Mapping[str, Estimate] = field(default_factory=dict, hash=False)
    # Not a dictionary, in which 1, 1.0 and True would be one key.
    values: tuple[tuple[Any, Estimate], ...] = ()
    unseen_values: float | None = None
    ranges: Mapping[str, tuple[Any, Any]] = field(default_factory=dict, hash=False)
    redacted: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from an earlier release has only the first three fields.
        vars(self).update(vars(Property(state["types"], state["share"])) | state)

    def to_dict(self) -> dict[str, Any]:
        """Returns the attributes as a dictionary that strict JSON can hold.

        Each of `values` becomes {"value": ..., "share": ...}, and each of `ranges` becomes
        {"min": ..., "max": ...}, with None for an infinite end. Dates and times become ISO text.

        Example:
            json.dumps(profile.node_properties["User"]["age"].to_dict(), allow_nan=False)
        """
        return {
            "types": list(self.types),
            "share": self.share.to_dict(),
            "examples": plain(self.examples),
            "type_shares": {kind: each.to_dict() for kind, each in self.type_shares.items()},
            "values": [{"value": plain(v), "share": s.to_dict()} for v, s in self.values],
            "unseen_values": self.unseen_values,
            "ranges": {
                kind: {"min": plain(_finite(low)), "max": plain(_finite(high))}
                for kind, (low, high) in self.ranges.items()
            },
            "redacted": self.redacted,
        }


Properties: TypeAlias = Mapping[str, Mapping[str, Property]]
"""Properties by label or type, and then by name."""
Pattern: TypeAlias = tuple[str | None, str, str | None]
"""A source label, a type and a target label. None is for an end with no label."""


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
