"""Parsing the text of flags into values. Click calls these functions, and shows their errors."""

import json
import math
import re
from decimal import Decimal
from typing import Any, NoReturn

import click

from asyncsample.cli import times
from asyncsample.trials.hints import warn


class _Fraction(click.types.FloatParamType):
    """A float, which may also be written as a percentage."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        text = str(value).strip()
        try:
            number = float(text.removesuffix("%"))
        except ValueError:
            self.fail(f"{text!r} is neither a share such as 0.05 nor a percentage such as 5%.")
        if text.endswith("%"):
            return number / 100
        if 1 <= number < math.inf:
            flag = param.opts[0] if param else "the share"
            message = (
                f"{flag} {text} means {100 * number:g}%. For {number:g}%, write {number:g}% or "
                f"{number / 100:g}."
            )
            warn(message)
        return number

    def to_info_dict(self) -> Any:
        """Describe the flag as a float. Click would name its type after this private class."""
        return click.FLOAT.to_info_dict()


SHARE = _Fraction()


def one_or_several(
    _: click.Context, __: click.Parameter, names: tuple[str, ...]
) -> str | list[str] | None:
    """Give a flag's one name as a string, its several names as a list, and None for no name."""
    distinct = list(dict.fromkeys(names))
    return distinct[0] if len(distinct) == 1 else distinct or None


def parameters(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Any]:
    """Parse each `--param NAME=VALUE`."""
    parameters: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        name = name.strip().removeprefix("$")
        if not name or not equals or text.startswith(">"):
            raise click.BadParameter("write NAME=VALUE, as in miles=3000 or code='\"007\"'.")
        if name in parameters:
            raise click.BadParameter(f"{name!r} is given twice.")
        parameters[name] = _value(text)
    return parameters


def expressions(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    """Parse each `--compute NAME=EXPRESSION`."""
    expressions: dict[str, str] = {}
    for pair in pairs:
        name, _equals, text = (part.strip() for part in pair.partition("="))
        # If the user left the name out, `edge.w >= 5` would pass for a name and an expression.
        if not text or not re.fullmatch(r"[^.(){}\[\]<>]+", name):
            raise click.BadParameter("write NAME=EXPRESSION, as in km='edge.dist * 1.609'.")
        if name in expressions:
            raise click.BadParameter(f"{name!r} is given twice.")
        expressions[name] = text
    return expressions


def shares(_: click.Context, __: click.Parameter, text: str | None) -> dict[str, float] | None:
    """Parse `--split NAME=SHARE,...`."""
    if text is None:
        return None
    shares: dict[str, float] = {}
    for pair in text.split(","):
        name, _equals, share = (part.strip() for part in pair.rpartition("="))
        if name in shares:
            raise click.BadParameter(f"{name!r} is given twice.")
        try:
            shares[name] = float(share if name else "")
        except ValueError:
            raise click.BadParameter("write NAME=SHARE,..., as in train=0.9,test=0.1.") from None
    return shares


def _value(text: str) -> Any:
    """Read a parameter's value as a date or time, or else as JSON, or else as text."""
    if (time := times.parsed(text)) is not None:
        return time

    def integer(digits: str) -> int:
        if not -(2**63) <= int(digits) < 2**63:
            raise click.BadParameter(f"{digits} is beyond 64 bits. As text, it needs JSON quotes.")
        return int(digits)

    def finite(digits: str) -> float:
        if math.isinf(number := float(digits)) or (not number and Decimal(digits)):
            raise click.BadParameter(f"{digits} is beyond a float. As text, it needs JSON quotes.")
        return number

    def constant(word: str) -> NoReturn:
        # Python reads NaN and Infinity, which JSON does not have.
        raise json.JSONDecodeError(f"{word} needs quotes", text, text.index(word))

    try:
        return json.loads(text, parse_int=integer, parse_float=finite, parse_constant=constant)
    except json.JSONDecodeError as error:
        if text.startswith(("[", "{", '"')):
            raise click.BadParameter(f"{text!r} starts like JSON, but is not: {error}.") from None
        return text
