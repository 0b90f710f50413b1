"""Checks that a user's expression stays within the brackets that our queries put around it."""

from asyncsample import checks
from asyncsample.cypher.tokens import UnbalancedError, grouped


def enclosed(what: str, expression: object) -> str:
    """Returns the expression if it is not blank and its brackets, quotes and comments all close.

    Otherwise it raises an error, which refers to the expression as `what`.
    """
    text = checks.text(what, expression)
    if text.isspace():
        raise ValueError(f"{what} must not be blank")
    try:
        grouped(text)
    except UnbalancedError as error:
        raise ValueError(f"{what} has {error}: {text}") from None
    return text
