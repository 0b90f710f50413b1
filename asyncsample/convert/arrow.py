"""Batches as Arrow tables, in types that Parquet can store too."""

from collections.abc import Callable
from typing import Any

from asyncsample.convert import temporal
from asyncsample.convert.columns import ELEMENT_IDS, Columns
from asyncsample.convert.kinds import ColumnType, Kind
from asyncsample.convert.plain import as_json, point_fields
from asyncsample.extras import needs

with needs("arrow"):
    import pyarrow as pa

# Arrow's own interval type overflows at 292 years, and Parquet does not have it.
_DURATION = pa.struct((name, pa.int64()) for name in ("months", "days", "seconds", "nanoseconds"))
_POINT = pa.struct([("srid", pa.int32()), *((axis, pa.float64()) for axis in "xyz")])

_Encoding = tuple[pa.DataType, Callable[[Any], Any]]
_ENCODINGS: dict[Kind, _Encoding] = {
    Kind.NULL: (pa.null(), lambda value: value),
    Kind.BOOLEAN: (pa.bool_(), bool),
    Kind.INTEGER: (pa.int64(), int),
    Kind.FLOAT: (pa.float64(), float),
    Kind.TEXT: (pa.string(), str),
    Kind.BYTES: (pa.binary(), bytes),
    Kind.DATE: (pa.date32(), temporal.days),
    Kind.LOCAL_TIME: (pa.time64("ns"), temporal.nanoseconds),
    Kind.ZONED_TIME: (pa.string(), temporal.iso),
    Kind.DURATION: (_DURATION, tuple),
    Kind.POINT: (_POINT, point_fields),
    Kind.MIXED: (pa.string(), as_json),
}
_FIXED = {
    **dict.fromkeys(("id", "source", "target"), pa.int64()),
    **dict.fromkeys(("type", *ELEMENT_IDS), pa.string()),
}


class Tables:
    """Gives one schema to all the batches that it has observed."""

    def __init__(self) -> None:
        self._types: dict[str, ColumnType] = {}

    def observe(self, columns: Columns) -> None:
        for name, values in columns.items():
            if name not in _FIXED:
                self._types.setdefault(name, ColumnType()).observe(values)

    def table(self, columns: Columns) -> pa.Table:
        arrays = {}
        for name, values in columns.items():
            if name in _FIXED:
                arrays[name] = pa.array(values, _FIXED[name])
            else:
                arrow_type, encode = _encoding(self._types[name])
                arrays[name] = pa.array(_each(encode, values), arrow_type)
        return pa.table(arrays)


def to_arrow(columns: Columns) -> pa.Table:
    tables = Tables()
    tables.observe(columns)
    return tables.table(columns)


def _encoding(column: ColumnType) -> _Encoding:
    if column.kind is Kind.LIST:
        item_type, encode = _encoding(column.items)
        return pa.list_(item_type), lambda items: _each(encode, items)
    if column.kind is Kind.LOCAL_DATETIME:
        return pa.timestamp(column.unit), column.ticks
    if column.kind is Kind.ZONED_DATETIME:
        return pa.timestamp(column.unit, "UTC"), column.ticks
    return _ENCODINGS[column.kind]


def _each(encode: Callable[[Any], Any], values: Any) -> list[Any]:
    return [None if value is None else encode(value) for value in values]
