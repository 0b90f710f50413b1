"""Checking that a user's expression stays within the brackets that we put around it."""

import re

from asyncsample import checks

# Cypher decodes these before it reads anything else, so one can spell a bracket or a quote.
_ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})|\\.", re.DOTALL)
_TOKEN = re.compile(
    r"""`[^`]*`|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|//[^\r\n]*|/\*.*?\*/|(/\*|[][(){}`'"])""",
    re.DOTALL,
)
_CLOSING = {"(": ")", "[": "]", "{": "}"}


def enclosed(name: str, expression: object) -> str:
    what = f"the expression for {name!r}"
    text = checks.text(what, expression)
    if text.isspace():
        raise ValueError(f"{what} must not be blank")
    decoded = _ESCAPE.sub(lambda found: chr(int(found[1], 16)) if found[1] else found[0], text)
    opened: list[str] = []
    for mark in filter(None, _TOKEN.findall(decoded)):
        if mark in _CLOSING:
            opened.append(mark)
        elif mark not in _CLOSING.values():
            raise ValueError(f"{what} has a {mark} that is never closed: {text}")
        elif not opened or _CLOSING[opened.pop()] != mark:
            raise ValueError(f"{what} has a {mark} that it did not open: {text}")
    if opened:
        raise ValueError(f"{what} has a {opened[-1]} that is never closed: {text}")
    return text
