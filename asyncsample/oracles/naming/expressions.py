"""Checks that a user's expression stays within the brackets that our queries put around it."""

import re

from asyncsample import checks
from asyncsample.oracles.naming.names import NOT_CODE

# Cypher decodes Unicode escapes before it parses anything, so one can spell a bracket or a quote.
_ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})|\\.", re.DOTALL)
_MARK = re.compile(r"""/\*|[][(){}`'"]""")
_CLOSING = {"(": ")", "[": "]", "{": "}"}


def enclosed(what: str, expression: object) -> str:
    """Returns the expression if it is not blank and its brackets, quotes and comments all close.

    Otherwise it raises an error, which refers to the expression as `what`.
    """
    text = checks.text(what, expression)
    if text.isspace():
        raise ValueError(f"{what} must not be blank")
    decoded = _ESCAPE.sub(lambda found: chr(int(found[1], 16)) if found[1] else found[0], text)
    opened: list[str] = []
    for mark in _MARK.findall(NOT_CODE.sub(" ", decoded)):
        if mark in _CLOSING:
            opened.append(mark)
        elif mark not in _CLOSING.values():
            raise ValueError(f"{what} has a {mark} that is never closed: {text}")
        elif not opened or _CLOSING[opened.pop()] != mark:
            raise ValueError(f"{what} has a {mark} that it did not open: {text}")
    if opened:
        raise ValueError(f"{what} has a {opened[-1]} that is never closed: {text}")
    return text
