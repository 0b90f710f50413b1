"""What all batches have in common: they are columns of one length, which can be cut, joined and
converted. Each kind of batch is a dataclass whose fields are its columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cache
from itertools import repeat
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import DTypeLike, NDArray

from asyncsample import checks
from asyncsample.arrays import Objects, objects
from asyncsample.convert.columns import Columns, Derived, Every, Found
from asyncsample.convert.notebook import to_html
from asyncsample.convert.numbers import Block, Numbers, check_fill
from asyncsample.convert.plain import plain
from asyncsample.convert.schema import Schema

if TYPE_CHECKING:
    import pandas
    import pyarrow

B = TypeVar("B", bound="Columnar")


class ReadOnly(dict[str, Any]):
    """A mapping that cannot be changed. A MappingProxyType would do that too, but it can be neither
    pickled nor written as JSON."""

    __slots__ = ()

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("sampled properties are read-only: copy them with dict()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return ReadOnly, (dict(self),)


class _WithDerived(ReadOnly):
    """Properties that remember which of their names are `Derived`."""

    __slots__ = ("derived",)

    def __init__(self, values: Any, derived: frozenset[str] = frozenset()) -> None:
        super().__init__(values)
        self.derived = derived

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return _WithDerived, (dict(self), self.derived)


NO_PROPERTIES = ReadOnly()


def marked_items(properties: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Gives the properties of a row or of a batch, with each derived name marked as such."""
    derived = properties.derived if isinstance(properties, _WithDerived) else ()
    return ((Derived(name) if name in derived else name, v) for name, v in properties.items())


class Columnar(ABC):
    """The base class of the batches of edges, nodes and non-edges."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _noun: ClassVar[str]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __iter__(self) -> Iterator[Any]: ...

    @abstractmethod
    def _flat(self) -> Columns:
        """Gives the columns under the names that they have in every table and file."""

    @classmethod
    def _new_schema(cls) -> Schema:
        return Schema()

    def to_arrow(self) -> "pyarrow.Table":
        """Returns the batch as an Arrow table, with a column for each field and each property.

        A property keeps one type in all the tables of a stream. If this batch has a value that the
        type cannot hold, `AssumptionError` is raised. Without the `arrow` extra,
        `ModuleNotFoundError` is raised.

        Example:
            pyarrow.parquet.write_table(batch.to_arrow(), "sample.parquet")
        """
        from asyncsample.convert.arrow import to_arrow

        return to_arrow(*self._typed())

    def to_pandas(self) -> "pandas.DataFrame":
        """Returns the batch as a data frame, with a column for each field and each property.

        Without the `pandas` extra, `ModuleNotFoundError` is raised.

        Example:
            batch.to_pandas().describe()
        """
        from asyncsample.convert.frames import to_pandas

        return to_pandas(*self._typed())

    def to_dict(self) -> dict[str, list[Any]]:
        """Returns a list for each of the batch's columns, with values that strict JSON takes.

        The columns have the names that `to_pandas` gives them. Dates become ISO 8601 text.

        Example:
            json.dumps(batch.to_dict())
        """
        return {str(name): plain(values.tolist()) for name, values in self._flat().items()}

    def to_numpy(
        self,
        names: Iterable[str] | Mapping[str, int | None],
        dtype: DTypeLike = np.float64,
        *,
        fill: float | None = None,
    ) -> NDArray[Any]:
        """Returns the named columns side by side, in one array that has a row for each item.

        The names are those that `to_pandas` gives. A number takes one column of the array, and a
        list takes one for each of its numbers. To get the same layout from every batch, let `names`
        map each name to that length.

        A missing value, and a list of another length than the others, raise an `AssumptionError`
        that names the item. If you give a `fill`, it stands in for missing values and pads short
        lists. A value that is no number, or that the `dtype` cannot hold, always raises.

        Example:
            batch = await read_nodes(graph, ids, ["lat", "lon", "embedding"])
            x = batch.to_numpy(["lat", "lon", "embedding"], "float32")
        """
        if (kind := np.dtype(dtype)).kind not in "biuf":
            raise TypeError(f"dtype must be one for numbers, such as float32, not {kind}")
        check_fill(fill, kind)
        blocks = [
            Block(name, width, kind, fill, self._owner).of(self._column(name))
            for name, width in checks.widths("names", names).items()
        ]
        return (
            blocks[0] if len(blocks) == 1 else np.hstack([np.empty((len(self), 0), kind), *blocks])
        )

    def _column(self, name: str) -> Numbers | NDArray[Any]:
        if name not in (columns := self._flat()):
            raise ValueError(
                f"this batch has no column {name!r}, but only {', '.join(map(repr, columns))}. "
                "Name it among the properties to read."
            )
        return columns[name]

    def _owner(self, row: int) -> str:
        ids = getattr(self, "ids", None)
        return (
            f"the {self._noun} at the index {row}"
            if ids is None
            else f"the {self._noun} {ids[row]}"
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self):,} {self._noun}s>"

    def _repr_html_(self) -> str:
        return to_html(self._flat(), len(self), self._noun)

    def _typed(self) -> tuple[Columns, Schema]:
        # The columns are observed each time, since a caller may have written into them.
        columns, schema = self._flat(), _schemas.get(self) or self._new_schema()
        schema.observe(columns)
        return columns, schema


# A batch's schema is not one of its fields, so that it is no part of its signature or its pickle.
_schemas: WeakKeyDictionary[Columnar, Schema] = WeakKeyDictionary()


def new_schema(batch: Columnar) -> Schema:
    """Returns a schema for batches of this kind, which has observed no values yet."""
    return batch._new_schema()


def share_types(batch: Columnar, schema: Schema) -> None:
    """Makes the batch's tables use the types that its stream has shown so far."""
    _schemas[batch] = schema


def flat_columns(batch: Columnar) -> Columns:
    return batch._flat()


def property_columns(batch: Columnar) -> list[Mapping[str, Objects]]:
    """Returns the batch's properties by owner: its own, then those of any sources and targets."""
    return [column for column in columns_of(batch) if isinstance(column, Mapping)]


def take(batch: B, rows: slice | NDArray[Any]) -> B:
    return _combine([batch], lambda columns: columns[0][rows])


def concatenate(batches: Sequence[B]) -> B:
    return batches[0] if len(batches) == 1 else _combine(batches, np.concatenate)


def spread(batch: B) -> B:
    """Returns the batch with a column for each property in the dictionaries that "*" has read."""

    def named(column: Any) -> Any:
        if not isinstance(column, dict) or (star := _star(column)) is None:
            return column
        maps, asked = column[star].tolist(), {n: v for n, v in column.items() if n is not star}
        names = sorted(set().union(*maps) - asked.keys())
        return {Found(name): objects([each.get(name) for each in maps]) for name in names} | asked

    if not any(_star(column) for column in property_columns(batch)):
        return batch
    return cast(B, _layout(type(batch))[0](*map(named, columns_of(batch))))


def _star(column: Mapping[str, Any]) -> Every | None:
    return next((name for name in column if isinstance(name, Every)), None)


def columns_of(batch: Columnar) -> list[Any]:
    return [getattr(batch, name) for name in _layout(type(batch))[1]]


def rows_of(batch: Columnar, kind: type[Any]) -> Iterator[Any]:
    """Gives the rows as named tuples. The tuple's fields must be in the order of the batch's
    columns, so that no Python code runs for each row."""
    return map(tuple.__new__, repeat(kind), zip(*map(_cells, columns_of(batch)), strict=False))


def row_repr(row: Any) -> str:
    """Shows a named tuple without the fields that were not asked for."""
    asked = (f"{name}={v!r}" for name, v in row._asdict().items() if v is not None and v != {})
    return f"{type(row).__name__}({', '.join(asked)})"


@cache
def _layout(kind: Any) -> tuple[Any, list[str]]:
    """Returns our own class of batch, and the names of its columns. A user's oracle may answer with
    a subclass that has other fields."""
    ours = next(each for each in kind.__mro__ if Columnar in each.__bases__)
    return ours, [column.name for column in fields(ours)]


def _cells(column: Any) -> Iterable[Any]:
    if column is None:
        return repeat(None)
    if not isinstance(column, Mapping):
        return column.tolist()  # type: ignore[no-any-return]
    if not column:
        return repeat(NO_PROPERTIES)
    rows = zip(*(values.tolist() for values in column.values()), strict=True)
    if all(type(name) is str for name in column):
        return (ReadOnly(zip(column, row, strict=True)) for row in rows)
    # The keys become plain text, since some serialisers refuse a subclass of str.
    names = [(str(name), not isinstance(name, Found)) for name in column]
    derived = frozenset(str(name) for name in column if isinstance(name, Derived))
    pairs = (zip(names, row, strict=True) for row in rows)
    kept = ({name: v for (name, asked), v in row if asked or v is not None} for row in pairs)
    return map(_WithDerived, kept, repeat(derived))


def _combine(batches: Sequence[B], join: Callable[[Sequence[Any]], Any]) -> B:
    def combined(parts: Sequence[Any]) -> Any:
        if parts[0] is None:
            return None
        if isinstance(parts[0], np.ndarray) or not isinstance(parts[0], Mapping):
            return join(parts)
        return {name: join([part[name] for part in parts]) for name in parts[0]}

    kind, _ = _layout(type(batches[0]))
    return cast(B, kind(*map(combined, zip(*map(columns_of, batches), strict=True))))
