"""Finds where an expression ends, and which names, calls and operators it has.

Cypher has no reserved words: `order` and `end` are common names for variables. So a word is a
keyword only where an operand has just ended, and `Cursor` keeps track of that.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from asyncsample.cypher.tokens import Token, grouped, literal

UNSURE_NAMES = "NOT", "CASE", "DISTINCT", "ALL", "NULL", "TRUE", "FALSE", "WHEN", "WHERE", "IS"
"""A variable with such a name could be read as a keyword, unless it is in backticks."""
SUBQUERIES = "COUNT", "EXISTS", "COLLECT"

_END = Token("string", "", 0, 0)
_OPERATOR_WORDS = "AND", "OR", "XOR", "IN", "CONTAINS"
_TYPE_WORDS = {
    *("ANY", "VALUE", "PROPERTY", "NOT", "NULL", "NOTHING", "BOOL", "BOOLEAN", "STRING", "VARCHAR"),
    *("SIGNED", "INT", "INTEGER", "FLOAT", "DATE", "LOCAL", "ZONED", "TIME", "DATETIME", "UUID"),
    *("DURATION", "POINT", "NODE", "RELATIONSHIP", "MAP", "PATH", "LIST", "ARRAY", "VECTOR"),
}
_SHOWN = 100


class FunctionCall(NamedTuple):
    function: str
    """The function's name with its namespace, in lower case."""
    code: "Code"


@dataclass(frozen=True)
class Code:
    """Consecutive tokens of the text `source`."""

    source: str
    tokens: tuple[Token, ...]

    @classmethod
    def of(cls, text: str) -> "Code":
        return cls(text, grouped(text))

    def __getitem__(self, part: slice) -> "Code":
        return Code(self.source, self.tokens[part])

    def inside(self, at: int = -1) -> "Code":
        return Code(self.source, self.tokens[at].inside)

    @property
    def text(self) -> str:
        return self.source[self.tokens[0].start : self.tokens[-1].stop] if self.tokens else ""

    @property
    def spelling(self) -> tuple[str, ...]:
        """A value that is equal for two expressions which differ only in spaces and comments."""
        tokens = (token for _, token, _ in self.walk())
        return tuple(literal(t.value) if t.is_name else f"{t.kind} {t.value}" for t in tokens)

    @property
    def variable(self) -> str | None:
        """The variable's name, if the code is nothing but a variable."""
        if len(self.tokens) == 1 and self.tokens[0].key == "(":
            return self.inside().variable
        return self.tokens[0].value if len(self.tokens) == 1 and self.tokens[0].is_name else None

    def walk(self) -> Iterator[tuple[Token, Token, Token]]:
        """Yields each token at any depth, between its two neighbours."""
        padded = (_END, *self.tokens, _END)
        for at, token in enumerate(self.tokens):
            yield padded[at], token, padded[at + 2]
            if token.kind == "group":
                yield from self.inside(at).walk()
                yield _END, Token("symbol", ")", token.stop, token.stop), _END

    @cached_property
    def names(self) -> frozenset[str]:
        """Every name that may be a variable. Some of them are keywords or labels."""
        found = (token for before, token, _ in self.walk() if token.is_name and before.key != ".")
        return frozenset(token.value for token in found)

    def calls(self, *, in_subqueries: bool = False) -> Iterator[FunctionCall]:
        for at, token in enumerate(self.tokens):
            before = self.tokens[at - 1] if at else _END
            if token.key == "(" and before.is_name:
                first = at - 1
                while first > 1 and self.tokens[first - 1].key == ".":
                    first -= 2
                name = "".join(each.value for each in self.tokens[first:at])
                yield FunctionCall(name.lower(), self[first : at + 1])
            if token.inside and (in_subqueries or token.key != "{" or before.key not in SUBQUERIES):
                yield from self.inside(at).calls(in_subqueries=in_subqueries)

    @property
    def equates(self) -> bool:
        """Whether the expression tests that two values are equal, or that one is in a list."""
        return any(
            self.tokens[at].key in ("=", "IN") for at in Cursor(self).skip_expression() or ()
        )

    def conjuncts(self) -> list["Code"]:
        """Splits a predicate at each AND that applies to all of it."""
        if len(self.tokens) == 1 and self.tokens[0].key == "(":
            inner = Cursor(self.inside())
            if inner.skip_expression() is not None and inner.at_end:
                return self.inside().conjuncts()
        keys = {at: self.tokens[at].key for at in Cursor(self).skip_expression() or ()}
        cuts = [at for at, key in keys.items() if key == "AND"]
        if not cuts or {"OR", "XOR"} & set(keys.values()):
            return [self]
        ends = zip([-1, *cuts], [*cuts, len(self.tokens)], strict=True)
        return [each for before, stop in ends for each in self[before + 1 : stop].conjuncts()]

    def renamed(self, names: Mapping[str, str]) -> str | None:
        """Returns the text with other names for these variables. It returns None unless each use
        is plainly a variable's, as in `person.age`, and no new name is in use already."""
        found = [each for each in self.walk() if each[1].is_name and each[0].key != "."]
        uses = [each for each in found if each[1].value in names]
        if (self.names - set(names)) & set(names.values()):
            return None
        if any(after.key != "." for _, _, after in uses):
            return None
        if any(call.function.partition(".")[0] in map(str.lower, names) for call in self.calls()):
            return None
        return self.replaced([(use.start, use.stop, names[use.value]) for _, use, _ in uses])

    def replaced(self, changes: Sequence[tuple[int, int, str]]) -> str:
        """Returns the text with each (start, stop, new text) of the source replaced."""
        parts, at = [], self.tokens[0].start
        for start, stop, new in sorted(changes):
            parts += [self.source[at:start], new]
            at = stop
        return "".join(parts) + self.source[at : self.tokens[-1].stop]

    def refusal(self, why: str) -> ValueError:
        """Returns an error that says why, and points at this code."""
        start = self.tokens[0].start if self.tokens else len(self.source.rstrip())
        before = self.source[:start].split("\n")
        line = (before[-1][-_SHOWN // 2 :] + self.source[start:].partition("\n")[0])[:_SHOWN]
        line = "".join(letter if letter.isprintable() else " " for letter in line).rstrip()
        indent = min(len(before[-1]), _SHOWN // 2)
        marks = "^" * max(1, min(len(self.text), len(line) - indent))
        place = f"Line {len(before)}, column {len(before[-1]) + 1}"
        return ValueError(f"{why} {place}:\n    {line}\n    {' ' * indent}{marks}")


class Cursor:
    """Reads through the tokens of some code."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.at = 0

    @property
    def at_end(self) -> bool:
        return self.at >= len(self.code.tokens)

    def peek(self, ahead: int = 0) -> Token:
        tokens, at = self.code.tokens, self.at + ahead
        return tokens[at] if at < len(tokens) else _END

    def take(self, *keys: str) -> bool:
        """Steps over these keywords or symbols if they all come next, and says whether they did."""
        found = all(self.peek(ahead).key == key for ahead, key in enumerate(keys))
        self.at += len(keys) * found
        return found

    def take_any(self, *keys: str) -> bool:
        return any(map(self.take, keys))

    def since(self, start: int) -> Code:
        return self.code[start : self.at]

    def unreadable(self, expected: str) -> ValueError:
        here = self.code[self.at : self.at + 1] if not self.at_end else self.code[-1:]
        place = "after" if self.at_end else "at"
        return here.refusal(
            f"The query cannot be read with certainty: {expected} was expected {place} this place."
        )

    def variable(self) -> str:
        if not (token := self.peek()).is_name:
            raise self.unreadable("a name")
        self.at += 1
        if token.key in UNSURE_NAMES:
            raise self.since(self.at - 1).refusal(
                f"The name {token.value} could be taken for a keyword. Put it in backticks."
            )
        return token.value

    def expression(self) -> Code:
        start = self.at
        if self.skip_expression() is None:
            raise self.unreadable("more of an expression")
        return self.since(start)

    def expressions(self) -> list[Code]:
        """Reads all the rest as a list of expressions."""
        found = [] if self.at_end else [self.expression()]
        while self.take(","):
            found.append(self.expression())
        if not self.at_end:
            raise self.unreadable("a comma")
        return found

    def skip_expression(self) -> list[int] | None:
        """Steps over an expression, and returns the places of its operators outside any CASE. It
        returns None if the expression is not complete."""
        operators, cases, wants_operand = list[int](), 0, True
        while not self.at_end:
            start, token = self.at, self.peek()
            after_dot = start > 0 and self.code.tokens[start - 1].key == "."
            if wants_operand and not after_dot and self.take("CASE"):
                cases += 1
            elif wants_operand and not after_dot and self.take_any("NOT", "WHEN"):
                pass
            elif (not wants_operand or (cases and not after_dot)) and self._skip_test():
                wants_operand = False
                operators += [start] * (not cases)
            elif self.take("STARTS", "WITH") or self.take("ENDS", "WITH"):
                wants_operand = True
                operators += [start] * (not cases)
            elif token.key == ";" or (token.key == "," and not cases):
                break
            elif token.kind == "symbol":
                operators += [start] * (not (cases or wants_operand or token.key == "."))
                self.at, wants_operand = start + 1, True
            elif wants_operand or token.kind == "group":
                self.at, wants_operand = start + 1, False
            elif self.take_any(*_OPERATOR_WORDS, *(("WHEN", "THEN", "ELSE") if cases else ())):
                wants_operand = True
                operators += [start] * (not cases)
            elif cases and self.take("END"):
                cases -= 1
            else:
                break
        return None if cases or wants_operand else operators

    def labels(self) -> Code | None:
        """Reads a label expression with its colon, or with IS, if one comes next."""
        if not self.take_any(":", "IS"):
            return None
        start = self.at
        while True:
            while self.take_any("!", ":"):
                pass
            if self.peek().kind == "parameter" or self.peek().key == "$":
                self.at += self.peek(1).key == "("
            elif not (self.peek().is_name or self.peek().key in ("%", "(")):
                raise self.unreadable("a label")
            self.at += 1
            if self.peek().key == self.peek(1).key == "|" or not self.take_any("|", "&", ":"):
                return self.since(start)

    def _skip_test(self) -> bool:
        """Steps over a test that follows its operand, such as IS NULL or :Label."""
        start = self.at
        if self.take("IS"):
            self.take("NOT")
            self.take_any("NFC", "NFD", "NFKC", "NFKD")
            if self.take_any("NULL", "NORMALIZED"):
                return True
        if self.take("::") or (self.at > start and self.take("TYPED")):
            depth = 0
            while (key := self.peek().key) in (*_TYPE_WORDS, "<", "|", "!", *">" * depth):
                self.at, depth = self.at + 1, depth + (key == "<") - (key == ">")
            return True
        self.at = start
        return self.labels() is not None
