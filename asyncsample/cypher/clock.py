"""Makes all the queries of one estimate see one moment, as the user's one query would.

Otherwise a grouping key such as `datetime()` would have a new value in every round.
"""

from collections.abc import Iterator

from asyncsample.cypher.expressions import Code, FunctionCall

_MAKERS = "date", "datetime", "localdatetime", "time", "localtime"
_CLOCKS = "", "transaction", "statement", "realtime"


def plain_clocks(code: Code) -> Iterator[FunctionCall]:
    """Yields the calls that give the present moment and take no argument."""
    for call in code.calls(in_subqueries=True):
        maker, _, clock = call.function.partition(".")
        reads = call.function == "timestamp" or (maker in _MAKERS and clock in _CLOCKS)
        if reads and not call.code.inside().tokens:
            yield call


def at_moment(text: str, moment: str) -> str:
    """Returns the Cypher with each plain clock replaced by the expression `moment`, a datetime."""

    def fixed(function: str) -> str:
        maker = function.partition(".")[0]
        return f"({moment}.epochMillis)" if maker == "timestamp" else f"{maker}({moment})"

    code = Code.of(text)
    calls = ((call.code.tokens, fixed(call.function)) for call in plain_clocks(code))
    return code.replaced([(tokens[0].start, tokens[-1].stop, new) for tokens, new in calls])


def reads_the_clock_otherwise(code: Code) -> bool:
    """Says whether a call with an argument reads the time of day, as `time({timezone: …})` does.
    Such a call is not replaced."""
    for call in code.calls(in_subqueries=True):
        maker, _, clock = call.function.partition(".")
        given = call.code.inside().tokens
        if maker in _MAKERS[1:] and given:
            keys = [each.key for each in given]
            inner = [each.key for each in given[0].inside]
            only_a_zone = keys == ["{"] and inner[:1] == ["TIMEZONE"] and "," not in inner
            if only_a_zone or clock in _CLOCKS[1:] or (clock == "truncate" and "," not in keys):
                return True
    return False
