"""Reading Cypher, with no server."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncsample.cypher.expressions import Code
from asyncsample.cypher.parsed import DEEPEST, LONGEST, parse_query
from asyncsample.cypher.tokens import literal, tokens

CODE = st.sampled_from(
    [
        *(
            "RETURN",
            " LIMIT 1 ",
            " DELETE n ",
            "max(n.x)",
            "rand()",
            " UNION ",
            " AND ",
            "$p",
            "//",
        ),
        *(
            "/*",
            "*/",
            "'",
            '"',
            "`",
            "\\",
            "\\u0027",
            "\\u0060",
            "(",
            ")",
            "]",
            "}",
            ";",
            ",",
            "\n",
        ),
    ]
)
TEXTS = st.lists(CODE | st.text("aé ß1.:", max_size=3), min_size=1, max_size=8).map("".join)


def string(text, quote):
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote


def outline(text):
    parsed = parse_query(text, {})
    core, outputs = parsed.core, parsed.outputs
    sizes = core.clauses, core.hops, core.conditions, parsed.after, outputs.tallies, outputs.steps
    return [*map(len, sizes), outputs.keys, parsed.merges]


def asking(text="'x'", name="n", gap=" "):
    parts = [
        *(f"MATCH ({name}:{name} {{{name}: {text}}})-[:{name}]->(far)", "WHERE", f"{name}.{name}"),
        *("<>", text, "AND far.k > 1", "WITH", f"{name}, count(*) AS many", "RETURN", text),
        *(f"AS key, avg(many) AS {name}", "ORDER", "BY", name, "LIMIT 3"),
    ]
    return gap + gap.join(parts) + gap


@given(TEXTS, st.sampled_from("'\""))
def test_a_string_is_never_taken_for_code(text, quote):
    assert outline(asking(text=string(text, quote))) == outline(asking())


@given(TEXTS)
def test_a_name_in_backticks_is_never_taken_for_code(name):
    assert outline(asking(name=literal(name))) == outline(asking())
    assert list(parse_query(asking(name=literal(name)), {}).outputs.columns) == ["key", name]


@given(TEXTS)
def test_a_comment_is_never_taken_for_code(text):
    for comment in (
        f"/*{text.replace('/', '/ ').replace('*/', '* /')} */",
        f"//{text.split(chr(10))[0]}\n",
    ):
        assert outline(asking(gap=f" {comment} ")) == outline(asking())


@pytest.mark.parametrize(
    "name",
    ["order", "end", "limit", "match", "return", "with", "count", "set", "delete", "as", "and"],
)
def test_a_keyword_can_be_a_name(name):
    assert outline(asking(name=name)) == outline(asking())
    assert outline(asking(name=name).swapcase()) == outline(asking())


@settings(max_examples=400)
@given(
    st.lists(st.integers(0, 200), max_size=3),
    st.lists(st.tuples(st.integers(0, 200), CODE), max_size=2),
)
def test_a_damaged_query_is_read_or_refused_and_never_crashes(cuts, insertions):
    source = asking()
    parts = [source[token.start : token.stop] for token in tokens(source)]
    for at in cuts:
        del parts[at % len(parts)]
    for at, code in insertions:
        parts.insert(at % len(parts), code)
    refusal = None
    try:
        assert parse_query(" ".join(parts), {"p": 1}).outputs.columns
    except ValueError as error:
        refusal = str(error)
    assert refusal is None or refusal.endswith("^")


@pytest.mark.parametrize(
    ("text", "pointed_at", "why"),
    [
        ("MATCH (n) RETURN count(*), max(n.x)", "max(n.x)", "depends on one row"),
        ("MATCH (n) RETURN size(Collect(n))", "Collect(n)", "needs every row"),
        ("MATCH (n) RETURN stDev(n.x)", "stDev(n.x)", "The variance is"),
        ("MATCH (n) RETURN percentileDisc(n.x, 1)", "1", "between 0 and 1"),
        ("MATCH (n) WITH n LIMIT 10 RETURN count(*)", "10", "LIMIT before the last aggregate"),
        ("MATCH (n) ORDER BY n.x OFFSET 2 RETURN count(*)", "2", "SKIP or a LIMIT"),
        ("MATCH p = shortestPath((a)-[*]-(b)) RETURN count(p)", "shortestPath", "shortest path"),
        ("MATCH ALL SHORTEST (a)--+(b) RETURN count(*)", "SHORTEST", "shortest path"),
        ("MATCH p = ANY (a)--+(b) RETURN count(*)", "ANY", "any one path"),
        ("CALL db.labels() YIELD label RETURN count(*)", "CALL", "a procedure"),
        ("MATCH (n) OPTIONAL CALL (n) { RETURN 1 AS x } RETURN count(*)", "CALL", "COUNT {"),
        ("MATCH (n) SET n.x = 1 RETURN count(*)", "SET", "only reads"),
        ("MATCH (n) WHERE n.x = 1\n  detach delete n", "detach", "only reads"),
        ("MATCH (n) WITH n MERGE (n)-[:R]->(m) RETURN count(*)", "MERGE", "only reads"),
        ("MATCH (n) \\u0053ET n.x = 1 RETURN count(*)", "\\u0053ET", "only reads"),
        ("MATCH (n) RETURN count(*); CREATE ()", "CREATE", "only reads"),
        ("MATCH (n) RETURN count(*) AS n UNION RETURN 1 AS n", "UNION", "several queries"),
        ("USE other MATCH (n) RETURN count(*)", "USE", "connection's database"),
        ("PROFILE MATCH (n) RETURN count(*)", "PROFILE", "asks for a plan"),
        ("MATCH (n) RETURN n.name", "RETURN n.name", "it returns rows"),
        (
            "MATCH (n) RETURN COUNT { MATCH (n)--(m) RETURN count(m) } AS k",
            "RETURN COUNT",
            "returns rows",
        ),
        ("MATCH (n) RETURN count(DISTINCT n.x)", "n.x", "share a value"),
        ("MATCH (n) RETURN sum(DISTINCT n.x)", "sum(DISTINCT n.x)", "unseen value"),
        ("MATCH (a)--(b) RETURN count(DISTINCT a), count(DISTINCT b)", "b", "a query of its own"),
        ("MATCH (a) OPTIONAL MATCH (a)--(b) RETURN count(DISTINCT b)", "b", "the first MATCH"),
        ("MATCH (a) WITH a.k AS k, count(*) AS n RETURN avg(n)", "WITH a.k", "share a value"),
        ("MATCH (a) WITH DISTINCT a.k AS k RETURN count(*)", "WITH DISTINCT", "share a value"),
        ("MATCH (a) WITH a.k AS k, count(*) AS n WHERE n > 5 RETURN k", "n > 5", "exact figures"),
        ("MATCH (a) WITH count(*) AS n MATCH (b) RETURN n", "MATCH (b)", "exact values"),
        ("MATCH (a) RETURN count(*) > 5", "count(*) > 5", "no interval"),
        ("MATCH (a) RETURN round(avg(a.x)) + '%'", "round(avg(a.x)) + '%'", "joined to text"),
        ("MATCH (a) RETURN CASE count(*) WHEN 0 THEN 1 ELSE 2 END", "CASE", "with one WHEN"),
        ("MATCH (a) RETURN {n: count(*)}", "{n: count(*)}", "no interval"),
        ("MATCH (a) WHERE rand() < 0.1 RETURN count(*)", "rand()", "no one answer"),
        ("MATCH (a) WHERE a.k = $k RETURN count(*)", "$k", "no value"),
        ("MATCH (a) RETURN a.k, count(*) LIMIT 1 + 1", "1 + 1", "a whole number"),
        ("MATCH (case) RETURN count(*)", "case", "backticks"),
        ("MATCH (a) WHERE a.k = 'x RETURN count(*)", "'", "never closed"),
        ("MATCH (a)—(b) RETURN count(*)", "—", "with certainty"),
        ("MATCH (a) RETURN a.k, count(*) GROUP BY a.k", "GROUP", "with certainty"),
        ("MATCH (a)", "(a)", "with certainty"),
    ],
)
def test_a_refusal_points_at_its_cause(text, pointed_at, why):
    with pytest.raises(ValueError, match=why) as refusal:
        parse_query(text, {})
    _, line, marks = str(refusal.value).split("\n")
    assert line[marks.index("^") : len(marks)].startswith(pointed_at)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("MATCH (n) RETURN count(*)" + " " * LONGEST, "100,000 characters"),
        (f"MATCH (n) RETURN sum({'(' * DEEPEST}1{')' * DEEPEST})", "nested more than 32"),
        ("MATCH (n) " + "WITH n " * 100 + "RETURN count(*)", "100 clauses"),
        ("MATCH ()" + "--()" * 100 + " RETURN count(*)", "200 nodes and relationships"),
        ("MATCH () WITH count(*) AS n " + "WITH n * n AS n " * 50 + "RETURN n", "100 operations"),
        ("MATCH () RETURN " + "+".join(["count(*)"] * 5000), "100 operations"),
    ],
    ids=lambda value: value[-20:].strip(),
)
def test_the_limits(text, limit):
    with pytest.raises(ValueError, match=limit):
        parse_query(text, {})


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("a AND (b and c) AND NOT d", ["a", "b", "c", "NOT d"]),
        ("a AND b OR c", ["a AND b OR c"]),
        ("(a XOR b) AND x.and AND x:AND", ["a XOR b", "x.and", "x:AND"]),
        ("CASE WHEN a AND b THEN end END AND c", ["CASE WHEN a AND b THEN end END", "c"]),
        ("CASE x WHEN 1, IS NULL THEN a END AND c", ["CASE x WHEN 1, IS NULL THEN a END", "c"]),
        (
            "x IS :: LIST<INT NOT NULL> AND y STARTS WITH z",
            ["x IS :: LIST<INT NOT NULL>", "y STARTS WITH z"],
        ),
        ("(a)-->(b) AND n:%", ["(a)-->(b)", "n:%"]),
    ],
)
def test_a_predicate_is_split_only_where_that_keeps_its_meaning(text, parts):
    assert [each.text for each in Code.of(text).conjuncts()] == parts


@pytest.mark.parametrize(
    ("text", "renamed"),
    [
        ("p.age > 3 AND p.p = 'p.x'", "node.age > 3 AND node.p = 'p.x'"),
        ("any(p IN list WHERE p.age > 3)", None),
        ("p.age > size([node IN x | p.k])", None),
        ("p.truncate(p.day) = 1", None),
    ],
)
def test_a_variable_is_renamed_only_where_that_is_sure_to_be_right(text, renamed):
    assert Code.of(text).renamed({"p": "node"}) == renamed
