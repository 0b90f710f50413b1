"""Holds a column of numbers, or of lists of numbers, in one array, and lays columns side by side.

Making a Python object of each number in a batch of features would take longer than all the rest.
"""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import chain
from numbers import Real
from operator import countOf, iadd
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import Bools, Floats, Ints, Objects, objects
from asyncsample.convert.kinds import unwrapped
from asyncsample.errors import AssumptionError

# A row's kind is one of the first two, or the code of a type, plus _LIST for a list of that type.
MISSING, OTHER, _LIST = 0, 1, 3
_CODES: dict[type, int] = {float: 2, int: 3, bool: 4}
_EXACT_INTS = 2**53
_WIDEST = 4_096


class Numbers(NamedTuple):
    """A column from which each value can be restored exactly, with its type."""

    values: Floats
    """A row for each item, which starts with its numbers."""
    lengths: NDArray[np.int16]
    kinds: NDArray[np.uint8]
    others: dict[int, Any]
    """The values that are not in the array, by their rows. Their kind is OTHER."""

    @classmethod
    def empty(cls, rows: int, width: int) -> Self:
        return cls(np.zeros((rows, width)), np.zeros(rows, np.int16), np.zeros(rows, np.uint8), {})

    @classmethod
    def of(cls, column: NDArray[Any]) -> Self:
        if (floats := _matrix(cells := column.tolist())) is not None:
            lengths = np.full(len(cells), floats.shape[1], np.int16)
            return cls(floats, lengths, np.full(len(cells), _CODES[float] + _LIST, np.uint8), {})
        kinds = np.fromiter(map(_kind, cells), np.uint8, len(cells))
        lengths, lists = (kinds > OTHER).astype(np.int16), kinds > OTHER + _LIST
        lengths[lists] = np.minimum([*map(len, column[lists])], _WIDEST + 1)
        # A few long lists must not make every row as wide as they are.
        width = min(int(np.median(lengths[lengths > 0])), _WIDEST) if lengths.any() else 0
        kinds[lengths > width], lengths[lengths > width] = OTHER, 0
        values, lists = np.zeros((len(cells), width)), kinds > OTHER + _LIST
        filled = (np.arange(width) < lengths[:, None]) & lists[:, None]
        values[filled] = np.fromiter(
            chain.from_iterable(column[lists]), float, lengths[lists].sum()
        )
        if (single := (kinds > OTHER) & ~lists).any():
            values[single, 0] = column[single]
        others = {row: cells[row] for row in np.flatnonzero(kinds == OTHER).tolist()}
        return cls(values, lengths, kinds, others)

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def take(self, rows: Ints) -> "Numbers":
        kinds = self.kinds[rows]
        others = {at: self.others[rows[at]] for at in np.flatnonzero(kinds == OTHER).tolist()}
        return Numbers(self.values.take(rows, 0), self.lengths[rows], kinds, others)

    def put(self, rows: Ints, some: "Numbers") -> None:
        """Writes over these rows. `some` must not be wider."""
        self.values[rows, : some.width] = some.values
        self.lengths[rows], self.kinds[rows] = some.lengths, some.kinds
        self.others.update({int(rows[at]): value for at, value in some.others.items()})

    def restored(self) -> Objects:
        column = np.full(len(self.kinds), None)
        for kind, code in _CODES.items():
            if len(rows := np.flatnonzero(self.kinds == code)):
                column[rows] = self.values[rows, 0].astype(kind).tolist()
            rows = np.flatnonzero(self.kinds == code + _LIST)
            # What lies past a list's end may be left from another list, and need not fit the type.
            inside = np.arange(self.width) < self.lengths[rows, None]
            lists = np.where(inside, self.values[rows], 0).astype(kind).tolist()
            cut = zip(lists, self.lengths[rows].tolist(), strict=True)
            column[rows] = objects([each[:length] for each, length in cut])
        column[list(self.others)] = objects(list(self.others.values()))
        return column


def _matrix(cells: list[Any]) -> Floats | None:
    """Returns lists of floats of one length as a matrix, and anything else as None. Embeddings are
    like that, and this way takes a third of the time."""
    if set(map(type, cells)) != {list} or len(lengths := set(map(len, cells))) > 1:
        return None
    flat: list[Any] = reduce(iadd, cells, [])
    if (width := lengths.pop()) > _WIDEST or countOf(map(type, flat), float) < len(flat):
        return None
    return np.frombuffer(struct.pack(f"{len(flat)}d", *flat)).reshape(len(cells), width)


def _kind(value: Any) -> int:
    if value is None:
        return MISSING
    listed = type(value) is list
    numbers = value if listed else (value,)
    if len(types := set(map(type, numbers)) or {float}) > 1 or (kind := types.pop()) not in _CODES:
        return OTHER
    if kind is int and max(map(abs, numbers)) > _EXACT_INTS:
        return OTHER
    return _CODES[kind] + _LIST * listed


class NumberColumns(Mapping[str, Objects]):
    """A batch's properties, each of which becomes an object array only once it is asked for."""

    def __init__(self, columns: Mapping[str, Numbers]) -> None:
        self._columns: dict[str, Numbers | Objects] = dict(columns)

    def as_held(self, name: str) -> Numbers | Objects:
        return self._columns[name]

    def __getitem__(self, name: str) -> Objects:
        if isinstance(column := self._columns[name], Numbers):
            column = self._columns[name] = column.restored()
        return column

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return dict, (dict(self),)


class Block(NamedTuple):
    """How one property becomes some columns of an array."""

    name: str
    width: int | None
    dtype: np.dtype[Any]
    fill: float | None
    owner: Callable[[int], str]
    """Names the item in a row, for an error."""

    def of(self, column: Numbers | NDArray[Any]) -> NDArray[Any]:
        numbers = column if isinstance(column, Numbers) else Numbers.of(column)
        others = {row: self._array(row, value) for row, value in numbers.others.items()}
        lengths, missing = numbers.lengths.astype(np.int64), numbers.kinds == MISSING
        lengths[list(others)] = [*map(len, others.values())]
        width = self._width(lengths, missing)
        block, packed = np.empty((len(lengths), width), self.dtype), min(width, numbers.width)
        values = numbers.values[:, :packed]
        if others or (lengths < width).any():
            values = np.where(np.arange(packed) < numbers.lengths[:, None], values, 0)
        block[:, :packed] = self._cast(values, range(len(lengths)))
        for row, array in others.items():
            block[row, : len(array)] = self._cast(array[None], [row])[0]
        if self.fill is not None:
            block[np.arange(width) >= lengths[:, None]] = self.fill
        return block

    def _width(self, lengths: Ints, missing: Bools) -> int:
        if self.fill is None and missing.any():
            self._refuse(int(missing.argmax()), "is missing", "Give a fill to stand in for it.")
        if (width := self.width) is None and missing.all():
            width = 1
        elif width is None:
            # Without a fill, the error should name an odd one out.
            width = int(np.bincount(lengths).argmax() if self.fill is None else lengths.max())
        if (odd := (lengths != width) if self.fill is None else (lengths > width)).any():
            row = int(odd.argmax())
            problem = f"has the length {lengths[row]:,}, where {width:,} is expected"
            advice = "Give a fill to pad the shorter ones." if self.fill is None else ""
            self._refuse(row, problem, advice)
        return width

    def _array(self, row: int, value: Any) -> NDArray[Any]:
        try:
            array = np.atleast_1d(unwrapped(value))
        except ValueError:
            array = np.array([None])
        if array.ndim > 1 or array.dtype.kind not in "biuf":
            problem = f"is a {type(value).__name__}, and not a number or a list of numbers"
            self._refuse(row, problem, "Compute numbers from it, with `computing`.")
        return array

    def _cast(self, values: NDArray[Any], rows: Sequence[int]) -> NDArray[Any]:
        cast, changed = _converted(values, self.dtype)
        if changed.any():
            problem = f"holds {values[changed][0]}, which does not fit the dtype {self.dtype}"
            self._refuse(rows[int(changed.any(1).argmax())], problem, "Ask for another dtype.")
        return cast

    def _refuse(self, row: int, problem: str, advice: str) -> NoReturn:
        raise AssumptionError(f"the {self.name!r} of {self.owner(row)} {problem}. {advice}".strip())


def check_fill(fill: object, dtype: np.dtype[Any]) -> None:
    if fill is not None and not isinstance(fill, Real):
        raise TypeError(f"fill must be a number, not {type(fill).__name__}")
    if fill is not None and _converted(np.array([fill]), dtype)[1].any():
        raise ValueError(f"the fill {fill} does not fit the dtype {dtype}")


def _converted(values: NDArray[Any], dtype: np.dtype[Any]) -> tuple[NDArray[Any], Bools]:
    """Returns the values in another dtype, and which of them changed by more than a float's
    rounding."""
    with np.errstate(all="ignore"):
        cast = values.astype(dtype)
    if dtype.kind != "f":
        return cast, cast != values
    return cast, infinite & np.isfinite(values) if (infinite := np.isinf(cast)).any() else infinite
