"""Reads a query's last aggregation and all that follows it, which make its rows of output.

A column is a *formula*. Its leaves are aggregates, which are estimated, and *known* values, which
depend only on the group's key, and which the server computes.
"""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from asyncsample.cypher.clauses import CANNOT, Clause, Projection
from asyncsample.cypher.expressions import Code, Cursor, FunctionCall
from asyncsample.cypher.tokens import literal

LARGEST_FORMULA = 100

_TOO_LARGE = f"A column may have at most {LARGEST_FORMULA} operations."
_ONE_ROW = "depends on one row, which a sample will usually miss"
_NOT_ESTIMATED = {
    **dict.fromkeys(["min", "max"], f"{_ONE_ROW}. A percentile such as 0.99 can be estimated"),
    **dict.fromkeys(["collect", "collect_list"], "needs every row"),
    **dict.fromkeys(
        ["stdev", "stdevp", "stddev_samp", "stddev_pop"],
        "is not estimated. The variance is avg(x * x) - avg(x) * avg(x)",
    ),
}
_PERCENTILES = "percentiledisc", "percentilecont", "percentile_disc", "percentile_cont"
AGGREGATES = frozenset(["count", "sum", "avg", *_PERCENTILES, *_NOT_ESTIMATED])
_FUNCTIONS = {
    **dict.fromkeys(["tofloat", "tointeger", "abs", "floor", "ceil", "sqrt"], 1),
    **dict.fromkeys(["round", "coalesce", "nullif"], 2),
}
"""The functions that can be applied to an estimate, and the most arguments that each may have."""


class Tallied(NamedTuple):
    """Something that is added up over the rows of each group. Every row counts if there is no
    `argument`."""

    kind: Literal["count", "distinct", "sum", "values"]
    argument: str | None = None


class Total(NamedTuple):
    tally: int


class Percentile(NamedTuple):
    tally: int
    share: float
    continuous: bool


class Known(NamedTuple):
    value: int


class Constant(NamedTuple):
    number: float


class Operation(NamedTuple):
    operator: str
    operands: tuple["Formula", ...]
    """A comparison has four. If it holds between the first two, its value is the third."""
    size: int


Formula: TypeAlias = Total | Percentile | Known | Constant | Operation


class Lookup(NamedTuple):
    """How the server computes a known value."""

    code: Code
    scope: Mapping[str, int] | None
    """The known values that the expression sees, by their names. None means that it sees the
    variables of a row, and is therefore a part of the group's key."""


class Sort(NamedTuple):
    keys: tuple[tuple[Formula, bool], ...]


class Cut(NamedTuple):
    rows: slice


class Keep(NamedTuple):
    test: Known


@dataclass
class Outputs:
    columns: dict[str, Formula] = field(default_factory=dict)
    tallies: list[Tallied] = field(default_factory=lambda: [Tallied("count")])
    """The first always counts the rows."""
    lookups: list[Lookup] = field(default_factory=list)
    keys: int = 0
    """So many of the first lookups are the grouping keys that the user wrote."""
    steps: list[Sort | Cut | Keep] = field(default_factory=list)
    """What is done to the groups, in order, to give the rows."""
    counted_once: list[Code] = field(default_factory=list)
    """The argument of each count(DISTINCT …)."""


def aggregates_in(code: Code) -> list[FunctionCall]:
    return [call for call in code.calls() if call.function in AGGREGATES]


def read_outputs(clauses: Sequence[Clause], parameters: Mapping[str, Any]) -> Outputs:
    """Reads the clause that aggregates last, and those after it."""
    reader = _OutputReader(parameters)
    for number, clause in enumerate(clauses):
        if not isinstance(clause, Projection) or (number and clause.distinct):
            raise clause.code.refusal(
                f"{CANNOT} after the last aggregate, a query may only compute, sort and cut its "
                "rows. This clause needs their exact values."
            )
        reader.read(clause, aggregating=not number)
    return reader.outputs


class _OutputReader:
    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.outputs = Outputs()
        self._parameters = parameters
        self._scope: dict[str, Formula] = {}
        self._items: dict[tuple[str, ...], Formula] = {}
        """The formula for each expression of the aggregating clause, which ORDER BY may repeat."""
        self._sees_rows = False

    def read(self, clause: Projection, aggregating: bool) -> None:
        outputs, self._sees_rows, self._items = self.outputs, aggregating, {}
        if aggregating:
            if clause.star:
                raise clause.code.refusal("Name the grouping keys, in place of *.")
            for item in clause.items:
                if not aggregates_in(item.code):
                    self._items[item.code.spelling] = self._known(item.code)
            outputs.keys = len(outputs.lookups)
        formulas = {item.name: self._column(item.code) for item in clause.items}
        if len(formulas) < len(clause.items):
            raise clause.code.refusal("Two columns have the same name.")
        outputs.columns = (dict(sorted(outputs.columns.items())) if clause.star else {}) | formulas
        self._items = {item.code.spelling: formulas[item.name] for item in clause.items}
        self._items = {
            key: each for key, each in self._items.items() if len(key) > 1 or aggregating
        }
        self._items |= {(literal(name),): formula for name, formula in formulas.items()}
        self._scope |= formulas
        if clause.order:
            outputs.steps.append(Sort(tuple((self._formula(k), down) for k, down in clause.order)))
        if clause.skip or clause.limit:
            skip = self._size(clause.skip) if clause.skip else 0
            stop = skip + self._size(clause.limit) if clause.limit else None
            outputs.steps.append(Cut(slice(skip, stop)))
        if clause.where:
            if self._estimated(clause.where):
                raise clause.where.refusal(
                    f"{CANNOT} which groups pass this test depends on their exact figures. Leave "
                    "it out, and test the intervals of the answer."
                )
            outputs.steps.append(Keep(self._known(clause.where)))
        self._scope = outputs.columns.copy()

    def _column(self, code: Code) -> Formula:
        found = self._formula(code)
        return self._known(code) if isinstance(found, Constant) else found

    def _estimated(self, code: Code) -> bool:
        named = (self._scope[name] for name in code.names if name in self._scope)
        return bool(aggregates_in(code)) or not all(isinstance(each, Known) for each in named)

    def _known(self, code: Code) -> Known:
        known = {n: f.value for n, f in self._scope.items() if isinstance(f, Known)}
        scope = {name: known[name] for name in sorted(code.names) if name in known}
        # ORDER BY and WHERE may repeat a key's expression. But a subquery there sees only the new
        # names, and any other name in it is its own.
        local = any(t.key in ("{", "|") for _, t, _ in code.walk()) and bool(self._scope)
        of_rows = self._sees_rows and not (scope or local)
        self.outputs.lookups.append(Lookup(code, None if of_rows else scope))
        return Known(len(self.outputs.lookups) - 1)

    def _formula(self, code: Code) -> Formula:
        if (same := self._items.get(code.spelling)) is not None:
            return same
        if (name := code.variable) in self._scope:
            return self._scope[name]
        if not self._estimated(code):
            number = self._number(code)
            return self._known(code) if number is None else Constant(number)
        if operators := Cursor(code).skip_expression():
            return self._arithmetic(code, operators)
        first, last = code.tokens[0].key, code.tokens[-1].key
        if [first, last] == ["CASE", "END"]:
            return self._case(code)
        if first in ("+", "-") and code.tokens[1].key not in ("+", "-"):
            sign = Constant(-1 if first == "-" else 1)
            return self._operation(code, "*", sign, self._formula(code[1:]))
        if last == "(" and len(code.tokens) == 1 and len(Cursor(code.inside()).expressions()) == 1:
            return self._formula(code.inside())
        function = code.tokens[0].value.lower() if last == "(" and len(code.tokens) == 2 else ""
        if function in AGGREGATES:
            return self._aggregate(function, code)
        if function in _FUNCTIONS:
            first_argument, *others = Cursor(code.inside()).expressions()
            if len(others) < _FUNCTIONS[function] and not any(map(self._estimated, others)):
                operands = map(self._formula, [first_argument, *others])
                return self._operation(code, function, *operands)
        raise self._no_interval(code)

    def _arithmetic(self, code: Code, operators: list[int]) -> Formula:
        keys = {at: code.tokens[at].key for at in operators}
        # The tree is read from its root, so its size must be checked before that goes too deep.
        if (
            sum(token.key in ("+", "-", "*", "/") for _, token, _ in code.walk())
            > 2 * LARGEST_FORMULA
        ):
            raise code.refusal(_TOO_LARGE)
        if not set(keys.values()) <= set("+-*/"):
            raise self._no_interval(code)
        at = max([at for at, key in keys.items() if key in "+-"] or keys)
        sides = code[:at], code[at + 1 :]
        if any(side.tokens[0].kind == "string" or side.tokens[0].key == "[" for side in sides):
            raise code.refusal(f"{CANNOT} an estimate is a number, and cannot be joined to text.")
        return self._operation(code, keys[at], *map(self._formula, sides))

    def _case(self, code: Code) -> Formula:
        """Reads `CASE WHEN a < b THEN c ELSE d END`, which often guards a division."""
        cursor, parts = Cursor(code[1:-1]), []
        for keyword in "WHEN", "THEN", "ELSE":
            if not cursor.take(keyword):
                raise self._no_interval(code)
            parts.append(cursor.expression())
        test, *branches = parts
        operators = Cursor(test).skip_expression() or []
        signs = [at for at in operators if test.tokens[at].key not in ("+", "-", "*", "/")]
        if not cursor.at_end or len(signs) != 1:
            raise self._no_interval(code)
        at = signs[0]
        stop = (
            at + 1 + (test.tokens[at + 1 : at + 2] != () and test.tokens[at + 1].key in ("=", ">"))
        )
        sign = "".join(token.key for token in test.tokens[at:stop])
        if sign not in ("=", "<>", "<", "<=", ">", ">="):
            raise self._no_interval(code)
        return self._operation(code, sign, *map(self._formula, [test[:at], test[stop:], *branches]))

    @staticmethod
    def _no_interval(code: Code) -> ValueError:
        for call in aggregates_in(code):
            if why := _NOT_ESTIMATED.get(call.function):
                return call.code.refusal(f"{CANNOT} {call.code.tokens[0].value}() {why}.")
        return code.refusal(
            f"{CANNOT} no interval can be given for this. An estimate can be added, subtracted, "
            "multiplied and divided, compared in a CASE with one WHEN, and given to toFloat, "
            "toInteger, abs, floor, ceil, sqrt, coalesce, nullIf, and round with no mode."
        )

    @staticmethod
    def _operation(code: Code, operator: str, *operands: Formula) -> Operation:
        size = 1 + sum(each.size for each in operands if isinstance(each, Operation))
        if size > LARGEST_FORMULA:
            raise code.refusal(_TOO_LARGE)
        return Operation(operator, operands, size)

    def _aggregate(self, function: str, code: Code) -> Formula:
        if function in _NOT_ESTIMATED or not self._sees_rows:
            raise self._no_interval(code)
        cursor = Cursor(code.inside())
        if function == "count" and [token.key for token in code.inside().tokens] == ["*"]:
            return Total(0)
        distinct = not cursor.take("ALL") and cursor.take("DISTINCT")
        arguments, wanted = cursor.expressions(), 1 + (function in _PERCENTILES)
        if len(arguments) != wanted or aggregates_in(code.inside()):
            raise code.refusal(
                f"This takes {wanted} argument{'s' * (wanted > 1)}, and no aggregate."
            )
        argument = arguments[0].text
        if distinct:
            if function != "count":
                raise code.refusal(f"{CANNOT} it cannot tell how often an unseen value occurs.")
            self.outputs.counted_once.append(arguments[0])
            return Total(self._tally("distinct", argument))
        if function in _PERCENTILES:
            share = self._number(arguments[1])
            if share is None or not 0 < share < 1:
                raise arguments[1].refusal(
                    f"{CANNOT} a percentile must be a number or a parameter between 0 and 1. At 0 "
                    f"or 1 it {_ONE_ROW}."
                )
            return Percentile(self._tally("values", argument), share, function.endswith("cont"))
        if function == "avg":
            parts = Total(self._tally("sum", argument)), Total(self._tally("count", argument))
            return Operation("/", (Operation("tofloat", parts[:1], 1), parts[1]), 2)
        return Total(self._tally("sum" if function == "sum" else "count", argument))

    def _tally(self, kind: Literal["count", "distinct", "sum", "values"], argument: str) -> int:
        if (tally := Tallied(kind, argument)) not in self.outputs.tallies:
            self.outputs.tallies.append(tally)
        return self.outputs.tallies.index(tally)

    def _number(self, code: Code) -> float | None:
        """Returns the value of a plain number, or of a parameter that holds one."""
        token, value = code.tokens[0], None
        if token.key == "-" and len(code.tokens) == 2:
            return None if (number := self._number(code[1:])) is None else -number
        if len(code.tokens) == 1 and token.kind == "parameter":
            value = self._parameters[token.value]
        elif len(code.tokens) == 1 and token.kind == "number":
            with contextlib.suppress(ValueError):
                is_float = not token.value.startswith("0x") and set(token.value) & set(".eE")
                value = float(token.value) if is_float else int(token.value, 0)
        return value if type(value) in (int, float) else None

    def _size(self, code: Code) -> int:
        if not isinstance(size := self._number(code), int) or size < 0:
            raise code.refusal("SKIP and LIMIT need a whole number, or a parameter that holds one.")
        return size
