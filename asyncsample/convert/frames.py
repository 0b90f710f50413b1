"""Batches and results as pandas data frames."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncsample.arrays import objects
from asyncsample.convert import temporal
from asyncsample.convert.columns import Columns
from asyncsample.convert.kinds import ColumnType, Kind, unwrapped
from asyncsample.convert.schema import Schema
from asyncsample.extras import needs

with needs("pandas"):
    import pandas as pd

_DTYPES = {
    Kind.BOOLEAN: "boolean",
    Kind.INTEGER: "Int64",
    Kind.FLOAT: "float64",
    Kind.TEXT: "string",
}


def to_pandas(columns: Columns, schema: Schema) -> pd.DataFrame:
    return pd.DataFrame(
        {str(name): _series(v, schema.types.get(name)) for name, v in columns.items()}
    )


def from_rows(
    names: Sequence[str],
    rows: Iterable[Sequence[Any]],
    index: tuple[str | tuple[str, ...], list[Any]] | None = None,
) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows), columns=list(names))
    if index is not None:
        by, keys = index
        frame.index = _index(by, keys) if isinstance(by, str) else _multi_index(by, keys)
    return frame


def from_columns(columns: Mapping[str, list[Any]]) -> pd.DataFrame:
    """Numbers and text get their own types, and other values are typed as the keys of groups
    are."""
    series = (pd.Series(_index(name, values)).infer_objects() for name, values in columns.items())
    return pd.DataFrame(dict(zip(columns, series, strict=True)))


def _multi_index(names: tuple[str, ...], keys: list[tuple[Any, ...]]) -> pd.MultiIndex:
    """Index by keys that have a part for each name. Each level is typed as `_index` types it."""
    levels, codes = [], []
    for at, name in enumerate(names):
        # Python takes True for 1, and Cypher does not.
        parts = [(key[at], isinstance(key[at], bool)) for key in keys]
        distinct = list(dict.fromkeys(parts))
        level, order = _index(name, [part for part, _ in distinct]), range(len(distinct))
        # `sort_index` cannot sort a level that holds None, and then follows the level's order.
        with suppress(TypeError):
            level, order = level.sort_values(return_indexer=True)
        numbers = {distinct[old]: new for new, old in enumerate(order)}
        levels.append(level)
        codes.append([numbers[part] for part in parts])
    # The check would turn None into NaN, and so give two groups the same key.
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)


def _index(name: str, keys: list[Any]) -> pd.Index:
    """The driver's dates and times take classes that pandas can plot and save. A date stays
    a date, and datetimes keep a zone that they share, so that each finds its edges again."""
    if (column := ColumnType(keys)).kind in (Kind.LOCAL_DATETIME, Kind.ZONED_DATETIME):
        index = pd.DatetimeIndex(_series(objects(keys), column), name=name)
        # pytz has an object for each offset of a zone, and those print alike.
        zones = {str(key.tzinfo): key.tzinfo for key in keys if key is not None and key.tzinfo}
        return index.tz_convert(*zones.values()) if len(zones) == 1 else index
    natives = list(map(_native, keys))
    if {type(key) for key in natives} - {type(None)} == {dt.timedelta}:
        return pd.TimedeltaIndex(natives, name=name)
    # As objects, so that None, NaN and tuples stay the keys that they are.
    return pd.Index(objects(natives), object, name=name, tupleize_cols=False)


def _native(key: Any) -> Any:
    return tuple(map(_native, key)) if type(key) is tuple else temporal.as_native(key)


def _series(values: NDArray[Any], column: ColumnType | None) -> pd.Series:
    if values.dtype != object:
        return pd.Series(values)
    if column is None:
        return pd.Series(values, dtype="string")
    if column.kind is Kind.DATE:
        return _datetimes(values, lambda date: 86400 * temporal.days(date), "s")
    if column.kind is Kind.LOCAL_DATETIME:
        return _datetimes(values, column.ticks, column.unit)
    if column.kind is Kind.ZONED_DATETIME:
        return _datetimes(values, column.ticks, column.unit).dt.tz_localize("UTC")
    return pd.Series(objects(list(map(unwrapped, values))), dtype=_DTYPES.get(column.kind, object))


def _datetimes(values: NDArray[Any], ticks: Callable[[Any], int], unit: str) -> pd.Series:
    numbers = [None if value is None else ticks(value) for value in values]
    return pd.Series(np.array(numbers, f"datetime64[{unit}]"))
