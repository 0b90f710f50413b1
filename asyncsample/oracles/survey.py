"""The cheap facts about a view, from which a method is chosen and set up."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias


@dataclass(frozen=True, kw_only=True)
class Survey:
    """The cheap facts about a graph, which an `Oracle` gives from its `survey` method.

    A stream reads them when it starts, and again as they age. Only `node_count` is required.

    - `node_count` is about how many nodes there are. Only costs depend on it.
    - `edge_count` is how many edges `degrees` and `neighbours` see, or None if that is not cheap
      to know.
    - `id_range` holds the id of every matching edge, or is None if ids cannot be guessed.
    - `filtered` says whether `edges` leaves out some of the edges that `neighbours` gives. If so,
      `match_count` is how many are left, or None if that is not cheap to know.
    - `why_no_ids` and `why_empty` are put into errors.

    For example, a table of 5,000 edges whose ids count from 0 has this survey:

        Survey(node_count=800, edge_count=5_000, id_range=range(5_000))
    """

    node_count: int
    edge_count: int | None = None
    id_range: range | None = None
    filtered: bool = False
    match_count: int | None = None
    why_no_ids: str = field(default="the oracle gives no range of ids", compare=False)
    why_empty: str = field(default="no relationship matches", compare=False)

    @property
    def matches(self) -> int | None:
        """How many edges match, or None if the survey does not show that."""
        if self.filtered and self.edge_count != 0:
            return self.match_count
        return self.edge_count


Start: TypeAlias = Literal["index", "label", "nodes", "index of nodes", "index of edges", "scan"]


class Listing(NamedTuple):
    """How a store would list a filtered view's matches in one query."""

    start: Start
    cost: float
    """The cost of that query in seeks by id. Each match costs about one seek more."""


@dataclass(frozen=True, kw_only=True)
class _PlannedSurvey(Survey):
    listing: Listing | None = field(default=None, compare=False)


@dataclass(frozen=True, kw_only=True)
class NodeSurvey(_PlannedSurvey):
    """The survey of a view of nodes. Its `id_range` and its `match_count` are about nodes."""

    id_range: range = range(0)
    labelled: int
    """At least as many nodes as have the view's labels."""

    @property
    def matches(self) -> int | None:
        return self.match_count if self.labelled else 0


def planned(survey: Survey, listing: Listing) -> Survey:
    """Returns the survey with a listing, which is not one of the public fields."""
    facts: dict[str, Any] = vars(survey) | {"listing": listing}
    return _PlannedSurvey(**facts)


def listing_of(survey: Survey) -> Listing | None:
    return survey.listing if isinstance(survey, _PlannedSurvey) else None


def candidates(survey: Survey) -> int | None:
    """Returns how many items the view's filter chooses among, if that is known: the edges that
    have its types, or the nodes that have its label."""
    return survey.labelled if isinstance(survey, NodeSurvey) else survey.edge_count


def packed_ids(survey: Survey) -> range | None:
    """Returns the range of ids, if at least half of them are in use by the view's candidates."""
    ids = survey.id_range
    return ids if ids is not None and len(ids) <= 2 * (candidates(survey) or 0) else None
