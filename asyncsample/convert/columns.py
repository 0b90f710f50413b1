"""One flat name for each column of a batch, the same in every table and file."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from numpy.typing import NDArray

Columns: TypeAlias = Mapping[str, NDArray[Any]]

ELEMENT_IDS = ("element_id", "source_element_id", "target_element_id")
IDS = ("id", "source", "target")
OWN = (*IDS, "type")
_PREFIXES = ("edge.", "source.", "target.")


def property_name(name: str, taken: Collection[str] = ()) -> str:
    """A relationship property keeps its name, unless another column could have that."""
    clashes = name in (*OWN, *ELEMENT_IDS, *taken) or name.startswith(_PREFIXES)
    return f"edge.{name}" if clashes else name
