"""One flat name for each column of a batch, the same in every table and file."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from numpy.typing import NDArray

Columns: TypeAlias = Mapping[str, NDArray[Any]]

ELEMENT_IDS = ("element_id", "source_element_id", "target_element_id")
IDS = ("id", "source", "target")
OWN = (*IDS, "type")
_PREFIXES = ("edge.", "source.", "target.")


class Derived(str):
    """The name of a column that is not a stored property, such as "source.country". It already says
    whose it is, so it is never given a prefix."""

    __slots__ = ()


class Every(str):
    """The name "*", where it stands for all of an item's stored properties. A store answers it with
    one dictionary for each item."""

    __slots__ = ()


class Found(str):
    """The name of a property that was not asked for by name, but that "*" found. An item that lacks
    it is shown without it, since which such names a batch has depends on its other items."""

    __slots__ = ()


def prefixed(owner: str, name: str) -> str:
    return (Found if isinstance(name, Found) else str)(f"{owner}.{name}")


def property_name(name: str, taken: Collection[str] = ()) -> str:
    """A relationship's property keeps its name, unless another column could have that name."""
    if isinstance(name, Derived):
        return str(name)
    clashes = name in (*OWN, *ELEMENT_IDS, *taken) or name.startswith(_PREFIXES)
    return prefixed("edge", name) if clashes else name
