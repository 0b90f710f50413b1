"""One flat name for each column of a batch, the same in every table and file."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncsample.edges import EdgeBatch, Fields

ELEMENT_IDS = ("element_id", "source_element_id", "target_element_id")
_OWN = ("id", "source", "target", "type")
_PREFIXES = ("edge.", "source.", "target.")


def property_name(name: str, taken: Collection[str] = ()) -> str:
    """A relationship property keeps its name, unless another column could have that."""
    clashes = name in (*_OWN, *ELEMENT_IDS, *taken) or name.startswith(_PREFIXES)
    return f"edge.{name}" if clashes else name


def flat_columns(batch: EdgeBatch) -> dict[str, NDArray[Any]]:
    columns = [
        *zip(_OWN, (batch.ids, batch.sources, batch.targets, batch.types), strict=True),
        *((property_name(name), values) for name, values in batch.properties.items()),
        *((f"source.{name}", values) for name, values in batch.source_properties.items()),
        *((f"target.{name}", values) for name, values in batch.target_properties.items()),
        *zip(
            ELEMENT_IDS,
            (batch.element_ids, batch.source_element_ids, batch.target_element_ids),
            strict=True,
        ),
    ]
    return {name: values for name, values in columns if values is not None}


def empty_batch(fields: Fields) -> EdgeBatch:
    """No edges, but the columns that they would have."""
    ints, objects = np.empty(0, np.int64), np.empty(0, object)
    return EdgeBatch(
        ints,
        ints,
        ints,
        objects,
        dict.fromkeys(fields.properties, objects),
        dict.fromkeys(fields.source_properties, objects),
        dict.fromkeys(fields.target_properties, objects),
        *(objects for _ in ELEMENT_IDS if fields.element_ids),
    )
