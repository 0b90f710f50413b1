"""Checking the arrays that a graph in memory is made from."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from asyncsample.arrays import Ints, Objects, objects
from asyncsample.convert.columns import Every
from asyncsample.convert.temporal import from_numpy


def node_ids(name: str, values: ArrayLike) -> Ints:
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    if array.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not {array.ndim}")
    ids = array.astype(np.int64)
    if ids.min(initial=0) < 0:
        raise ValueError(f"{name} must hold node ids from 0 to 2**63 - 1")
    return ids


def checked_column(
    name: str, values: Sequence[Any] | NDArray[Any], size: int, of: str = "edges"
) -> Objects:
    if isinstance(values, str) or not isinstance(values, Sized) or len(values) != size:
        raise ValueError(f"{name} must have one value for each of the {size:,} {of}")
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        # `tolist` would turn nanoseconds into plain integers.
        return objects([from_numpy(value) for value in values])
    return objects(values.tolist() if isinstance(values, np.ndarray) else values)


def stored_column(stored: Mapping[str, Objects], name: str, ids: Ints) -> Objects:
    """Reads one stored property of these items. For `Every`, it reads a dictionary of them all."""
    if isinstance(name, Every):
        rows = zip(ids, *(values[ids].tolist() for values in stored.values()), strict=True)
        pairs = (zip(stored, row, strict=True) for _, *row in rows)
        return objects([{key: value for key, value in row if value is not None} for row in pairs])
    return stored[name][ids] if name in stored else np.full(len(ids), None)
