"""Batches as Arrow tables, in types that Parquet can store too."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

from asyncsample.convert import temporal
from asyncsample.convert.columns import IDS, Columns
from asyncsample.convert.kinds import ColumnType, Kind, unwrapped
from asyncsample.convert.plain import as_json, point_fields
from asyncsample.convert.schema import Schema
from asyncsample.errors import AssumptionError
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


def to_arrow(columns: Columns, schema: Schema) -> pa.Table:
    arrays = {}
    for name, values in columns.items():
        if name not in schema.types:
            arrays[name] = pa.array(values, pa.int64() if name in IDS else pa.string())
            continue
        arrow_type, encode = _encoding(_lasting(name, values, schema))
        arrays[name] = pa.array(_each(encode, values), arrow_type)
    return pa.table({str(name): array for name, array in arrays.items()})


def _lasting(name: str, values: Any, schema: Schema) -> ColumnType:
    """The type that the column has had in every table, which must hold these values too."""
    given = schema.given.get(name)
    if given is None or Kind.NULL in given.shape:
        given = schema.given[name] = deepcopy(schema.types[name])
    if given.shape != schema.types[name].shape:
        needed = deepcopy(given)
        needed.observe(values)
        if needed.shape != given.shape:
            raise AssumptionError(
                f"the property {name!r} has had the type {_encoding(given)[0]} in this stream's "
                "tables, which cannot hold all of this batch's values as they are. Take all the "
                "batches before you convert any, or keep to one type with a where."
            )
    return given


def _encoding(column: ColumnType) -> _Encoding:
    if column.kind is Kind.LIST:
        item_type, encode = _encoding(column.items)
        return pa.list_(item_type), lambda items: _each(encode, unwrapped(items))
    if column.kind is Kind.LOCAL_DATETIME:
        return pa.timestamp(column.unit), column.ticks
    if column.kind is Kind.ZONED_DATETIME:
        return pa.timestamp(column.unit, "UTC"), column.ticks
    return _ENCODINGS[column.kind]


def _each(encode: Callable[[Any], Any], values: Any) -> list[Any]:
    return [None if value is None else encode(value) for value in values]
