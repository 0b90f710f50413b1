"""Small multigraphs with loops, and random queries about them."""

import numpy as np

from tests.support.graphs import Graph

PARAMETERS = {"least": 1, "own_": 2, "list": [1, 2, 2]}


def multigraph(seed):
    """Type A is dense enough for walks. Every C goes from an X to a Y, which implies the labels."""
    random = np.random.default_rng(seed)
    sources = [*random.choice(6, 34, p=[0.4, 0.2, 0.1, 0.1, 0.1, 0.1]), *random.integers(7, size=9)]
    targets = [*random.integers(6, size=34), *random.integers(7, size=9)]
    sources, targets = [*sources, 0, 0, 0, 1, 2, 1, 3], [*targets, 0, 0, 2, 3, 2, 4, 3]
    types = ["A"] * 34 + ["B"] * 9 + ["A", "B", "C", "C", "C", "C", "B"]
    weights = [None, 0, 1, 2, 3, 2.5]
    return Graph(
        np.array(sources),
        np.array(targets),
        node_count=8,
        types=np.array(types),
        labels={"X": [0, 1, 2, 5], "Y": [2, 3, 4, 7]},
        properties={"w": [weights[at] for at in random.integers(6, size=len(types))]},
        node_properties=[
            {"k": node % 3, "name": f"n{node}"} if node != 4 else {} for node in range(8)
        ],
    )


class Writer:
    """Writes one query, and keeps track of the variables in sight."""

    def __init__(self, random):
        self._random = random
        self._names = iter(
            ["a", "order", "end", "`a b`", "count", "match", "g", "h", "i", "j", "k"]
        )
        self._edges = (f"r{number}" for number in range(99))
        self.nodes, self.edges, self.numbers = [], [], []
        self._hops_left = 4
        self._quantified = self._chance(0.3)

    def _chance(self, chance):
        return self._random.random() < chance

    def _any(self, *choices):
        return self._random.choice(choices)

    def _node(self, old):
        name = ""
        if self.nodes and self._chance(old):
            name = self._any(*self.nodes)
        elif self._chance(0.65):
            self.nodes.append(name := next(self._names))
        labels = self._any(*[""] * 9, ":X", ":X", ":Y", ":X&Y", ":X|Y", ":!Y", ":%", " IS X")
        inner = self._any(*[""] * 12, " {k: $least}", f" WHERE {name}.k < 2" if name else "")
        return f"({name}{labels}{inner})"

    def _relationship(self):
        self._hops_left -= 1
        types = self._any("", ":A", ":A", ":A", ":B", ":B", ":C", ":B|C", ":!A")
        left, right = self._any(("-", "-"), ("-", "->"), ("<-", "-"), ("-", "->"))
        # Cypher does not allow both kinds of repetition in one pattern.
        if self._chance(0.06) and not self._quantified:
            return f"{left}[:B{self._any('*1..2', '*0..1', '*2')}]{right}"
        if self._chance(0.06) and self._quantified:
            return f" (()-[:B]->()){self._any('{1,2}', '{0,1}')} "
        if self._chance(0.35):
            self.edges.append(name := next(self._edges))
            return f"{left}[{name}{types}{self._any(*[''] * 5, ' {w: 1}')}]{right}"
        return f"{left}[{types}]{right}" if types else left + right

    def _pattern(self, first):
        parts = []
        while not parts or (self._hops_left > 0 and self._chance(0.25)):
            text = self._node(0 if first and not parts else 0.9)
            for _ in range(min(self._any(0, 1, 1, 1, 2, 2, 3), max(self._hops_left, 0))):
                text += self._relationship() + self._node(0.2)
            parts.append(f"p{next(self._edges)} = {text}" if self._chance(0.04) else text)
        return ", ".join(parts)

    def _number(self):
        known = [f"{node}.k" for node in self.nodes] + [f"{edge}.w" for edge in self.edges]
        degrees = [f"COUNT {{ ({node})-[:B]-() }}" for node in self.nodes[:1]]
        return self._any(*known, *self.numbers * 3, *degrees, "$own_")

    def _predicate(self):
        choices = [f"{self._number()} {self._any('>=', '<>', '<')} {self._any('$least', 2)}"]
        choices += [f"{self._number()} IS NOT NULL", f"NOT {self._number()} = {self._number()}"]
        if self.nodes:
            one, other = self._any(*self.nodes), self._any(*self.nodes)
            choices += [f"NOT ({one})-[:B]->({other})", f"{one}:X", f"{one} <> {other}"]
            choices += [f"EXISTS {{ ({one})-->(g) WHERE g.k = 1 }}", f"{one}.name <> ' AND OR '"]
        more = self._any(*[""] * 4, " AND ", " AND ", " OR ")
        return self._any(*choices) + (more and more + self._predicate())

    def _where(self):
        return f" WHERE {self._predicate()}" if self._chance(0.4) else ""

    def _with(self, first_nodes):
        keys = [node for node in first_nodes if node in self.nodes][:1]
        kind = self._any("pass", "pass", "compute", "star", "aggregate", "aggregate", "distinct")
        if kind == "star" or not keys:
            return "WITH *" if self.nodes else ""
        name, number = f"v{next(self._edges)}", self._number()
        self.nodes = keys + [n for n in self.nodes if n not in keys and self._chance(0.5)]
        self.edges = [edge for edge in self.edges if self._chance(0.5)]
        items, self.numbers = ", ".join(self.nodes + self.edges), []
        if kind in ("compute", "aggregate"):
            self.numbers.append(name)
            aggregate = self._any("count(*)", f"max({number})", f"count(DISTINCT {number})")
            items += f", {number if kind == 'compute' else aggregate} AS {name}"
        return f"WITH {'DISTINCT ' * (kind == 'distinct')}{items}"

    def _return(self, first_nodes):
        one, other = self._number(), self._number()
        figures = [
            *(
                "count(*)",
                f"count({one})",
                f"sum({one})",
                f"avg({one})",
                f"sum({one}) - sum({other})",
            ),
            *(f"100 * count({one}) / (count(*) + 1)", f"percentileDisc({one}, 0.37)"),
            *(f"avg({one}) - avg({other})", f"-toFloat(sum({one})) / 2"),
            *(f"count(DISTINCT {node})" for node in first_nodes[:1] if node in self.nodes),
        ]
        items = [f"{self._any(*figures)} AS n{at}" for at in range(self._any(1, 1, 2, 3))]
        if self._chance(0.55):
            return f"RETURN {', '.join(items)}"
        key = self._any(self._number(), self._number(), *self.nodes[:1], *self.edges[:1])
        order = self._any(
            "", "", " ORDER BY count(*) DESC, key LIMIT 2", " ORDER BY key DESC SKIP 1"
        )
        return f"RETURN {key} AS key, {', '.join(items)}, count(*){order}"

    def query(self):
        clauses = []
        if self._chance(0.1):
            clauses.append(self._any("WITH $least AS z", "UNWIND $list AS z"))
            self.numbers.append("z")
        clauses.append(f"MATCH {self._pattern(True)}{self._where()}")
        first_nodes = list(self.nodes)
        for number in range(self._any(0, 1, 1, 2, 3)):
            kind = self._any(
                "MATCH", "MATCH", "OPTIONAL MATCH", "OPTIONAL MATCH", "WITH", "WITH", ""
            )
            if kind == "WITH":
                clause = self._with(first_nodes)
                clauses.append(clause and clause + self._where())
            elif kind and self._hops_left > 0:
                clauses.append(f"{kind} {self._pattern(False)}{self._where()}")
            elif not kind:
                clauses.append(
                    f"UNWIND range(0, coalesce(toInteger({self._number()}), -1)) AS u{number}"
                )
                self.numbers.append(f"u{number}")
        return " ".join([*clauses, self._return(first_nodes)])
