"""A skewed graph of customers and products, and a query with every kind of figure."""

from functools import cache

import numpy as np

from tests.support.graphs import Graph

CUSTOMERS, PRODUCTS = 900, 300
HOSTILE = "=1+1 <b>\x1b[31m"

FIGURES = """
MATCH (c:Customer)-[b:BOUGHT]->(p:Product)-[:TAGGED]->()
RETURN p.kind AS kind, count(*) AS n, avg(b.price) AS mean, percentileCont(b.price, 0.5) AS median,
       1.0 * count(c.vip) / count(*) AS share ORDER BY kind"""
PAIRS = "MATCH (a:Customer)-[:BOUGHT]->()<-[:BOUGHT]-(b) RETURN count(*) AS n"
TRIPLES = """
MATCH (:Customer)-[:BOUGHT]->(p) MATCH (p)<-[:BOUGHT]-(b)
MATCH (b)-[:BOUGHT]->(q) MATCH (q)<-[:BOUGHT]-() RETURN count(*) AS n"""


@cache
def shop():
    random = np.random.default_rng(3)

    def skewed(size, count):
        weights = random.lognormal(0, 1, size)
        return random.choice(size, count, p=weights / weights.sum())

    buyers, bought = skewed(CUSTOMERS, 4000), CUSTOMERS + skewed(PRODUCTS, 4000)
    tagged, tags = (
        CUSTOMERS + random.integers(PRODUCTS, size=700),
        np.full(700, CUSTOMERS + PRODUCTS),
    )
    kinds = random.choice(["book", "toy", HOSTILE], PRODUCTS, p=[0.5, 0.3, 0.2]).tolist()
    return Graph(
        np.append(buyers, tagged),
        np.append(bought, tags),
        np.array(["BOUGHT"] * 4000 + ["TAGGED"] * 700),
        {"price": random.lognormal(3, 0.6, 4700).tolist()},
        {"Customer": range(CUSTOMERS), "Product": range(CUSTOMERS, CUSTOMERS + PRODUCTS)},
        node_properties=[{"number": n, "vip": n % 3 == 0 or None} for n in range(CUSTOMERS)]
        + [{"kind": kind} for kind in kinds]
        + [{}],
    )


def triples():
    """The answer to `TRIPLES`, which takes Neo4j too long."""
    buyers, bought = shop().sources[:4000], shop().targets[:4000]
    return int(np.square(np.bincount(buyers, np.bincount(bought)[bought])).sum())


def misses(answer, truths, narrowed=1):
    """Returns how many intervals miss the truth, once each is narrowed by this factor."""
    count, key = 0, answer.columns[0]
    for row in answer:
        truth = truths[0] if len(truths) == 1 else next(t for t in truths if t[key] == row[key])
        for name, found in row.items():
            if hasattr(found, "low"):
                low, high = (
                    found.value + (end - found.value) / narrowed for end in (found.low, found.high)
                )
                count += not low <= truth[name] <= high
    return count
