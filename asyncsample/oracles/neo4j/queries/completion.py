"""Writes the query that finds the rows of some drawn anchors, and adds them up for each draw.

The query follows an itinerary (see cypher/itinerary.py). Every row carries the number of its draw,
which is therefore one more key of every aggregation. `WITH * SKIP 0` stands between the steps, so
that the planner cannot reorder them.

All our values travel in one map. The server plans a query anew for each size of a list parameter,
but not for a list inside a map.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from asyncsample.cypher.clauses import Clause, Match, Projection
from asyncsample.cypher.clock import at_moment
from asyncsample.cypher.itinerary import Check, Follow, Itinerary, Multiply, Take
from asyncsample.cypher.outputs import Formula, Keep, Known, Operation, Outputs, Sort
from asyncsample.cypher.parsed import ParsedQuery
from asyncsample.cypher.patterns import Hop, Pattern
from asyncsample.cypher.tokens import literal
from asyncsample.oracles.backend.matcher import LONGEST_STRIDE, Trip
from asyncsample.oracles.neo4j.queries.cypher import Statement

_SHARES = 512
# A walk follows at least about this many of a node's relationships.
_FOLLOWED = 4
_FENCE = "WITH * SKIP 0"


class Completion:
    """The query for one itinerary. It can do the work of any range of *shares*.

    Each draw has `shares` of them, one for each class of the ids on its first hop. A draw at a hub
    can therefore be divided among several queries, whose results add up.
    """

    _divisible = True

    def __init__(self, parsed: ParsedQuery, itinerary: Itinerary) -> None:
        self._parsed, self._itinerary = parsed, itinerary
        self._fresh = (f"{parsed.prefix}{number}" for number in itertools.count())
        self._own, self._draw = f"${parsed.prefix}", f"{parsed.prefix}draw"
        self._weight = self._stride = "1"
        self._longest: list[int] = []
        self.shares = 1
        self.text = finished(parsed, self._clauses(itinerary))

    def statement(self, trip: Trip, shares: range, start: str = "") -> Statement:
        first, stop = shares.start // self.shares, -(-shares.stop // self.shares)
        own = {
            "first": first,
            "ids": trip.ids[first:stop].tolist(),
            "dice": trip.dice[first:stop].tolist() if self._longest else [],
            "longest": [longest * trip.walks for longest in self._longest],
            "start": shares.start,
            "stop": shares.stop,
        }
        return with_own(self._parsed, start + self.text, **own)

    def _clauses(self, itinerary: Itinerary) -> Iterator[str]:
        own, draw = self._own, self._draw
        yield f"UNWIND range({own}.first, {own}.first + size({own}.ids) - 1) AS {draw}"
        yield from map(self._carrying, self._parsed.before)
        given = (f"{self._of_draw('ids')}[{number}]" for number in itertools.count())
        for root in itinerary.roots:
            yield from self._seek(root, None, next(given))
        if not itinerary.roots:
            yield from self._seek(itinerary.anchor.name, itinerary.anchor.hop, self._of_draw("ids"))
        for step in itinerary.steps:
            if isinstance(step, Follow):
                yield from self._follow(step)
            elif isinstance(step, Take):
                yield from self._take(step, next(given))
            elif isinstance(step, Multiply):
                yield from self._multiply(self._ways(step))
            elif isinstance(step, Pattern):
                yield f"{_FENCE} MATCH {step.named}"
            elif tests := tests_of(step):
                yield f"{_FENCE} WHERE {tests}"
        yield f"WITH {', '.join([*self._carried, *map(literal, itinerary.scope)])} SKIP 0"
        for optional in itinerary.optional:
            ways = self._ways(optional) if isinstance(optional, Multiply) else _rows_of(optional)
            yield from self._multiply(ways, optional=True)
        yield from map(self._carrying, itinerary.after)
        yield from self._ending(self._parsed.outputs)

    @property
    def _carried(self) -> list[str]:
        return [self._draw] if self._weight == "1" else [self._draw, self._weight]

    def _carrying(self, clause: Clause) -> str:
        """Writes one of the user's clauses, so that it passes our variables on."""
        if not isinstance(clause, Projection) or clause.star:
            return clause.code.text
        at = clause.items[0].code.tokens[0].start
        return clause.code.replaced([(at, at, f" {', '.join(self._carried)}, ")])

    def _of_draw(self, name: str) -> str:
        return f"{self._own}.{name}[{self._draw} - {self._own}.first]"

    def _seek(self, name: str, hop: Hop | None, id_: str) -> Iterator[str]:
        wanted, anchor = next(self._fresh), literal(name)
        yield f"WITH *, {id_} AS {wanted} SKIP 0"
        if hop is None:
            yield f"MATCH ({anchor}) WHERE id({anchor}) = {wanted}"
            return
        source, target = map(literal, hop.ends)
        tests = [f"{anchor}:{hop.relationship.labels.text}"] if hop.relationship.labels else []
        ends = source, target
        if not hop.directed or source == target:
            ends = next(self._fresh), next(self._fresh)
        yield f"MATCH ({ends[0]})-[{anchor}]->({ends[1]}) WHERE id({anchor}) = {wanted}"
        tests += [" = ".join(ends)] if source == target else []
        if tests:
            yield f"{_FENCE} WHERE {' AND '.join(tests)}"
        if source == target:
            yield f"WITH *, {ends[0]} AS {source}"
        elif not hop.directed:
            # An undirected hop matches a relationship from both ends, but a loop only once.
            one, other = ends
            both = f"CASE WHEN {one} = {other} THEN [{one}] ELSE [{one}, {other}] END"
            yield f"UNWIND {both} AS {source}"
            yield f"WITH *, CASE WHEN {source} = {one} THEN {other} ELSE {one} END AS {target}"

    def _take(self, step: Take, id_: str) -> Iterator[str]:
        hop, wanted, source, target = step.hop, *itertools.islice(self._fresh, 3)
        name, near, far = literal(hop.name), literal(step.start), literal(step.far)
        yield f"WITH *, {id_} AS {wanted} SKIP 0"
        yield f"MATCH ({source})-[{name}]->({target}) WHERE id({name}) = {wanted}"
        starts = {"out": [source], "in": [target], "both": [source, target]}[hop.side(step.start)]
        other = f"CASE WHEN {source} = {near} THEN {target} ELSE {source} END"
        tests = [f"{near} IN [{', '.join(starts)}]"]
        tests += [f"{name}:{hop.relationship.labels.text}"] if hop.relationship.labels else []
        tests += [f"{other} = {far}"] if step.closes else []
        bound = "" if step.closes else f", {other} AS {far}"
        yield f"WITH *{bound} SKIP 0 WHERE {' AND '.join(tests)}"

    def _follow(self, step: Follow) -> Iterator[str]:
        hop, own, tests = step.hop, self._own, []
        name, stride = literal(hop.name), next(self._fresh)
        if step.longest_walked:
            # The strides are powers of two, whose product is at most the number of faces of the
            # draw's die. So each walk has binary digits of the die to itself, and they are uniform.
            degree, before = next(self._fresh), self._stride
            cases = " ".join(
                f"WHEN {degree} >= {each * _FOLLOWED} AND {before} <= {LONGEST_STRIDE // each} "
                f"THEN {each}"
                for each in (
                    LONGEST_STRIDE >> shift for shift in range(LONGEST_STRIDE.bit_length() - 1)
                )
            )
            hub = f"{degree} > {own}.longest[{len(self._longest)}]"
            self._longest.append(step.longest_walked)
            offset, self._stride = next(self._fresh), next(self._fresh)
            yield f"WITH *, COUNT {{ {path(hop, step.start)} }} AS {degree}"
            yield f"WITH *, CASE WHEN {hub} THEN 1 {cases} ELSE 1 END AS {stride}"
            yield (
                f"WITH *, {self._of_draw('dice')} / {before} AS {offset}, "
                f"{before} * {stride} AS {self._stride}, {self._times(stride)}"
            )
            # The prime breaks up ids that come at regular intervals.
            tests.append(f"(id({name}) % 1009 + {offset}) % {stride} = 0")
        if self._divisible and self.shares == 1 and not (step.closes or self._parsed.merges):
            self.shares, start, stop = _SHARES, next(self._fresh), next(self._fresh)
            base = f"{_SHARES} * {self._draw}"
            yield f"WITH *, {own}.start - {base} AS {start}, {own}.stop - {base} AS {stop}"
            tests.append(f"{start} <= id({name}) % 1013 % {_SHARES} < {stop}")
        yield f"{_FENCE} MATCH {path(hop, step.start, name, literal(hop.other(step.start)))}"
        if tests:
            yield f"{_FENCE} WHERE {' AND '.join(tests)}"

    def _times(self, factor: str) -> str:
        """Writes the item of a WITH that gives the new weight."""
        before, self._weight = self._weight, next(self._fresh)
        return f"{before} * {factor} AS {self._weight}"

    def _multiply(self, ways: str, optional: bool = False) -> Iterator[str]:
        count = next(self._fresh)
        yield f"WITH *, {ways} AS {count} SKIP 0" + ("" if optional else f" WHERE {count} > 0")
        factor = f"CASE WHEN {count} = 0 THEN 1 ELSE {count} END" if optional else count
        yield f"WITH *, {self._times(factor)}"

    @staticmethod
    def _ways(step: Multiply) -> str:
        hop, start, check = step
        if check.labels or check.conditions:
            whole = path(hop, start, literal(hop.name), literal(hop.other(start)))
            return f"COUNT {{ MATCH {whole} WHERE {tests_of(check)} }}"
        # The server has the degree at hand. The bound relationships that it includes are taken off.
        text = f"COUNT {{ {path(hop, start)} }}"
        for _, rival in check.unequal:
            name, types = literal(rival.name), hop.relationship.labels
            ends = {"out": ["start"], "in": ["end"], "both": ["start", "end"]}[hop.side(start)]
            touches = " OR ".join(f"{end}Node({name}) = {literal(start)}" for end in ends)
            typed = f"{name}:{types.text} AND " if types else ""
            text += f" - CASE WHEN {typed}({touches}) THEN 1 ELSE 0 END"
        return text

    def _ending(self, outputs: Outputs) -> Iterator[str]:
        """Writes the clauses that give a list with an item for each group, as `GroupRows` describes
        it."""
        prefix, draw, weight = self._parsed.prefix, self._draw, self._weight
        known = [f"{prefix}known{number}" for number in range(len(outputs.lookups))]
        lookups = list(zip(known, outputs.lookups, strict=True))
        keys = [name for name, lookup in lookups if lookup.scope is None]
        read = [f"({each.code.text}) AS {name}" for name, each in lookups if each.scope is None]
        sums, columns = [], [f"{prefix}tally{number}" for number in range(len(outputs.tallies))]
        for column, (kind, argument) in zip(columns, outputs.tallies, strict=True):
            value = next(self._fresh)
            read += [f"({argument}) AS {value}"] if argument else []
            present = f"CASE WHEN {value} IS NOT NULL THEN"
            added = {
                "count": f"sum({present} {weight} END)" if argument else f"sum({weight})",
                "distinct": f"count(DISTINCT {value})",
                "sum": f"sum({value})" if weight == "1" else f"sum({value} * {weight})",
                "values": f"collect({present} [{value}, {weight}] END)",
            }
            sums.append(f"{added[kind]} AS {column}")
        yield f"WITH {', '.join([*self._carried, *read])}"
        yield f"WITH {', '.join([draw, *keys, *sums])}"
        kept = [*keys, draw, *columns]
        yield f"WITH {', '.join([*keys, *(f'collect({c}) AS {c}' for c in kept[len(keys) :])])}"
        for name, (code, scope) in lookups:
            if scope is not None:
                seen = [f"{known[number]} AS {literal(alias)}" for alias, number in scope.items()]
                yield f"WITH {', '.join(kept + seen)}"
                yield f"WITH {', '.join(kept)}, ({code.text}) AS {name}"
                kept.append(name)
        # A whole node costs 70 times as much to send as its id.
        identity = [
            f"id({name})" if each.code.variable in self._parsed.entities else name
            for name, each in lookups[: outputs.keys]
        ]
        used = set(_known_in(outputs))
        values = [name if number in used else "null" for number, name in enumerate(known)]
        key, shown, tallies = (f"[{', '.join(names)}]" for names in (identity, values, columns))
        yield f"RETURN collect([{key}, {shown}, {draw}, {tallies}]) AS groups"


def finished(parsed: ParsedQuery, clauses: Iterable[str]) -> str:
    """Joins the clauses of one of our queries that holds some of the user's Cypher."""
    text = parsed.options + "\n".join(clauses)
    return text if parsed.moment is None else at_moment(text, f"${parsed.prefix}.moment")


def with_own(parsed: ParsedQuery, text: str, **own: Any) -> Statement:
    return Statement(text, {**parsed.parameters, parsed.prefix: {**own, "moment": parsed.moment}})


def path(hop: Hop, start: str, name: str = "", far: str = "") -> str:
    """Writes the hop as a pattern that starts at one of its ends."""
    side, types = hop.side(start), hop.relationship.labels
    relationship = f"[{name}{f':{types.text}' if types else ''}]"
    return f"({literal(start)}){'<' * (side == 'in')}-{relationship}-{'>' * (side == 'out')}({far})"


def _rows_of(clause: Match) -> str:
    where = f" WHERE {clause.where.text}" if clause.where else ""
    return f"COUNT {{ MATCH {clause.pattern.code.text}{where} }}"


def tests_of(check: Check) -> str:
    tests = []
    for node in check.labels:
        # Cypher does not let :A:B stand in one clause with :C|D, so each label is a test of its
        # own.
        names = node.plain_names(":&")
        labels = map(literal, names) if names else [node.labels.text] if node.labels else []
        tests += [f"{literal(node.name)}:{each}" for each in labels]
    tests += [f"{literal(one.name)} <> {literal(other.name)}" for one, other in check.unequal]
    tests += [condition.text for condition in check.conditions]
    return " AND ".join(f"({test})" for test in dict.fromkeys(tests))


def _known_in(outputs: Outputs) -> Iterator[int]:
    def within(formulas: Sequence[Formula]) -> Iterator[int]:
        for formula in formulas:
            if isinstance(formula, Known):
                yield formula.value
            elif isinstance(formula, Operation):
                yield from within(formula.operands)

    yield from within(list(outputs.columns.values()))
    for step in outputs.steps:
        if isinstance(step, Sort):
            yield from within([formula for formula, _ in step.keys])
        elif isinstance(step, Keep):
            yield step.test.value
