"""A graph's true schema, by plain Cypher, and whether a profile agrees with it."""

from collections import defaultdict

_PATTERNS = """
MATCH (a)-[r]->(b)
UNWIND CASE labels(a) WHEN [] THEN [null] ELSE labels(a) END AS source
UNWIND CASE labels(b) WHEN [] THEN [null] ELSE labels(b) END AS target
RETURN source, type(r), target, count(*)
"""
_SHARES = """
{} WITH owner, collect(it) AS every UNWIND every AS it WITH owner, size(every) AS total, it
UNWIND CASE keys(it) WHEN [] THEN [null] ELSE keys(it) END AS key
RETURN owner, key, 1.0 * count(*) / max(total),
    collect(DISTINCT replace(valueType(it[coalesce(key, 'none')]), ' NOT NULL', ''))
"""


def of_server(db):
    """The patterns' counts, and then (share, types) by name, for each type and for each label."""
    found = [{tuple(row[:3]): row[3] for row in db.read(_PATTERNS)}]
    for owners in (
        "MATCH ()-[it]->() WITH it, type(it) AS owner",
        "MATCH (it) UNWIND labels(it) AS owner",
    ):
        found.append(defaultdict(dict))
        for owner, key, share, kinds in db.read(_SHARES.format(owners)):
            found[-1][owner] |= {key: (share, set(kinds) - {"LIST<NOTHING>"})} if key else {}
    return found


def within(estimate, truth, narrowed_by=1):
    off = narrowed_by * (truth - estimate.value)
    return estimate.low - estimate.value - 1e-9 <= off <= estimate.high - estimate.value + 1e-9


def assert_describes(profile, patterns, of_types, of_labels):
    assert set(profile.patterns) == set(patterns)
    assert all(within(profile.patterns[each], count) for each, count in patterns.items())
    for found, truth in (profile.edge_properties, of_types), (profile.node_properties, of_labels):
        assert {owner: set(names) for owner, names in found.items()} == {
            owner: set(names) for owner, names in truth.items()
        }
        for owner, names in truth.items():
            for name, (share, kinds) in names.items():
                about = found[owner][name]
                assert within(about.share, share), (owner, name)
                assert (set(about.types), bool(about.examples)) == (kinds, True), (owner, name)


def holds(profile, patterns, shares, narrowed_by=1):
    """Every interval, and the bound on each type's commonest pattern that is not shown."""
    sizes = defaultdict(int)
    for (_, name, _), count in patterns.items():
        sizes[name] += count
    return (
        all(within(count, patterns[key], narrowed_by) for key, count in profile.patterns.items())
        and all(
            within(about.share, shares[owner][name], narrowed_by)
            for owner, names in profile.edge_properties.items()
            for name, about in names.items()
        )
        and all(
            count / sizes[key[1]] <= profile.unseen_by_type[key[1]]
            for key, count in patterns.items()
            if key not in profile.patterns
        )
    )
