"""Cuts Cypher into tokens, so that text in a string, a name or a comment is never taken for
code."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal["word", "name", "string", "number", "parameter", "symbol", "group"]

NAME = r"`(?:[^`]|``)*`|[^\W\d]\w*"
_TOKEN = re.compile(
    r"(?P<space>[^\S\x85]+|//[^\r\n]*|/\*.*?\*/)"
    r"""|(?P<string>'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")"""
    r"|(?P<name>`(?:[^`]|``)*`)"
    r"|(?P<word>[^\W\d]\w*)"
    r"|(?P<number>0[xo]\w+|(?:\d[\d_]*(?:\.\d[\d_]*)?|\.\d[\d_]*)(?:[eE][-+]?\d[\d_]*)?)"
    rf"|(?P<parameter>\$\s*(?:{NAME}|\d\w*))"
    r"|(?P<symbol>/\*|\.\.|::|.)",
    re.DOTALL,
)
_ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})|\\.", re.DOTALL)
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_NEVER_CLOSED = "/*", "`", "'", '"'


class Token(NamedTuple):
    """A "name" is in backticks, and a "word" is a keyword or a name without them. A "group" is a
    pair of brackets with the tokens `inside` them."""

    kind: Kind
    value: str
    """The name of a name or a parameter, the opening bracket of a group, and otherwise the text."""
    start: int
    stop: int
    inside: tuple["Token", ...] = ()

    @property
    def key(self) -> str:
        """What a parser compares: a word in capitals, a symbol or an opening bracket. It is empty
        for any other token, which therefore never passes for a keyword."""
        if self.kind == "word":
            return self.value.upper() if self.value.isascii() else ""
        return self.value if self.kind in ("symbol", "group") else ""

    @property
    def is_name(self) -> bool:
        return self.kind in ("word", "name")


class UnbalancedError(ValueError):
    """A bracket, a quote or a comment has no partner, or brackets are nested too deeply."""

    def __init__(self, problem: str, token: Token) -> None:
        super().__init__(problem)
        self.token = token


def tokens(text: str) -> Iterator[Token]:
    """Yields the tokens without white space and comments. Brackets are symbols here."""
    decoded, places = _decoded(text)
    for found in _TOKEN.finditer(decoded):
        kind, value = found.lastgroup, found[0]
        if kind == "parameter":
            value = value[1:].lstrip()
        if kind != "space":
            value = value if kind == "string" or len(value) == 1 else unquoted(value)
            yield Token(kind, value, places[found.start()], places[found.end()])  # type: ignore[arg-type]


def grouped(text: str, deepest: int | None = None) -> tuple[Token, ...]:
    """Returns the tokens outside all brackets. Each pair of brackets is one of them."""
    levels: list[list[Token]] = [[]]
    for token in tokens(text):
        if token.key in _NEVER_CLOSED:
            raise UnbalancedError(f"a {token.key} that is never closed", token)
        if token.key in _CLOSING:
            if len(levels) - 1 == deepest:
                raise UnbalancedError(f"brackets that are nested more than {deepest} deep", token)
            levels.append([token])
        elif token.key not in _CLOSING.values():
            levels[-1].append(token)
        elif len(levels) == 1 or _CLOSING[levels[-1][0].key] != token.key:
            raise UnbalancedError(f"a {token.key} that it did not open", token)
        else:
            first, *inside = levels.pop()
            levels[-1].append(Token("group", first.key, first.start, token.stop, tuple(inside)))
    if len(levels) > 1:
        raise UnbalancedError(f"a {levels[-1][0].key} that is never closed", levels[-1][0])
    return tuple(levels[0])


def without_comments(text: str, strings: list[str]) -> str:
    """Returns the text with a space for each comment. Each string is moved to the end of `strings`,
    and leaves its index there between quotes."""
    parts, at = [], 0
    for token in tokens(text):
        part = text[token.start : token.stop]
        if token.kind == "string":
            part = f"'{len(strings)}'"
            strings.append(token.value)
        parts += [" " * (token.start > at), part]
        at = token.stop
    return "".join(parts)


def literal(name: str) -> str:
    """Quotes a name so that Cypher reads it back unchanged, whatever it holds."""
    # Unicode escapes are decoded before parsing, so a backslash could spell a backtick.
    return "`" + name.replace("\\", "\\u005C").replace("`", "``") + "`"


def unquoted(name: str) -> str:
    return name[1:-1].replace("``", "`") if name.startswith("`") else name


def _decoded(text: str) -> tuple[str, list[int]]:
    """Returns the text as Cypher's parser sees it, and where each of its characters was.

    Cypher decodes Unicode escapes before anything else, so one can spell a bracket or a quote.
    """
    parts, places, at = [], list[int](), 0
    for found in _ESCAPE.finditer(text):
        if found[1]:
            parts += [text[at : found.start()], chr(int(found[1], 16))]
            places += range(at, found.start() + 1)
            at = found.end()
    return "".join(parts) + text[at:], [*places, *range(at, len(text) + 1)]
