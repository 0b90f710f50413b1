"""A generated social network with the schema of the Labelled Subgraph Query Benchmark (LSQB).

At scale 1 it has about 10M relationships. It is skewed as such networks are: a few people have
many times the usual number of friends, a few forums and messages draw much of the attention, and
cities and tags follow Zipf's law. Friends tend to live in one country, and to answer each other.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from asyncsample.arrays import Floats, Ints, distinct

_FIXED = {"Country": 111, "City": 1_343, "TagClass": 71, "Tag": 16_080}
_SCALED = {"Person": 7_000, "Forum": 60_000, "Post": 600_000, "Comment": 1_200_000}
_LINES_A_WRITE = 500_000


class _Network:
    def __init__(self, scale: float) -> None:
        self._random = np.random.default_rng(1)
        sizes = _FIXED | {label: round(size * scale) for label, size in _SCALED.items()}
        starts = np.cumsum([0, *sizes.values()])
        self.nodes = {
            label: np.arange(start, start + size)
            for (label, size), start in zip(sizes.items(), starts, strict=False)
        }

    def _skewed(self, size: int, sigma: float) -> Floats:
        return self._random.lognormal(0, sigma, size)

    def _pick(self, among: Ints, weights: Floats, count: int) -> Ints:
        shares = np.cumsum(weights)
        return among[shares.searchsorted(self._random.random(count) * shares[-1])]

    def _zipf(self, label: str, count: int) -> Ints:
        among = self.nodes[label]
        return self._pick(among, np.arange(1, len(among) + 1) ** -0.8, count)

    def _friendships(self, countries: Ints, activity: Floats) -> tuple[Ints, Ints]:
        """Half of the friendships are within a country."""
        people, count = self.nodes["Person"], 20 * len(activity)
        order = countries.argsort(kind="stable")
        shares = np.append(0, activity[order].cumsum())
        first = self._pick(np.arange(len(people)), activity, count)
        low, high = (
            shares[countries[order].searchsorted(countries[first], side)]
            for side in ("left", "right")
        )
        abroad = self._random.random(count) < 0.5
        low, high = np.where(abroad, 0, low), np.where(abroad, shares[-1], high)
        second = order[shares[1:].searchsorted(self._random.uniform(low, high))]
        pairs = np.sort([people[first], people[second]], axis=0)[:, first != second]
        return _once(*pairs)

    def _friend_of(self, people: Ints, friendships: tuple[Ints, Ints]) -> Ints:
        ends, others = np.append(*friendships), np.append(*friendships[::-1])
        order = ends.argsort(kind="stable")
        low, high = (ends[order].searchsorted(people, side) for side in ("left", "right"))
        return others[order][
            np.minimum(self._random.integers(low, high + (low == high)), len(ends) - 1)
        ]

    def relationships(self) -> Iterator[tuple[str, Ints, Ints]]:
        cities, tags, people = self.nodes["City"], self.nodes["Tag"], self.nodes["Person"]
        forums, posts, comments = (self.nodes[name] for name in ("Forum", "Post", "Comment"))
        messages, activity = np.append(posts, comments), self._skewed(len(people), 1.0)
        country_of, homes = self._zipf("Country", len(cities)), self._zipf("City", len(people))
        friendships = self._friendships(country_of[homes - cities[0]], activity)
        yield "IS_PART_OF", cities, country_of
        yield "HAS_TYPE", tags, self._zipf("TagClass", len(tags))
        yield "IS_LOCATED_IN", people, homes
        yield "IS_LOCATED_IN", messages, self._zipf("Country", len(messages))
        yield "KNOWS", *friendships
        fans = self._pick(people, self._skewed(len(people), 0.7), 23 * len(people))
        yield "HAS_INTEREST", *_once(fans, self._zipf("Tag", len(fans)))

        size = self._skewed(len(forums), 1.2)
        joined = self._pick(forums, size, 18 * len(forums))
        yield "HAS_MEMBER", *_once(joined, self._pick(people, activity, len(joined)))
        yield "CONTAINER_OF", self._pick(forums, np.sqrt(size), len(posts)), posts

        # Half of the comments answer a post, and the others answer one of those comments.
        appeal, half = self._skewed(len(messages), 1.1), len(comments) // 2
        to_posts = self._pick(posts, appeal[: len(posts)], half)
        to_comments = self._pick(comments[:half], appeal[len(posts) :][:half], len(comments) - half)
        yield "REPLY_OF", comments, np.append(to_posts, to_comments)
        authors = self._pick(people, activity, len(messages))
        friendly = np.flatnonzero(self._random.random(half) < 0.6)
        answered = authors[to_posts[friendly] - posts[0]]
        authors[len(posts) + friendly] = self._friend_of(answered, friendships)
        yield "HAS_CREATOR", messages, authors
        liked = self._pick(messages, appeal, round(0.7 * len(messages)))
        yield "LIKES", *_once(self._pick(people, activity, len(liked)), liked)
        tagged = self._pick(messages, self._skewed(len(messages), 0.6), round(1.2 * len(messages)))
        yield "HAS_TAG", *_once(tagged, self._zipf("Tag", len(tagged)))


def _once(sources: Ints, targets: Ints) -> tuple[Ints, Ints]:
    """Returns the pairs without repeats."""
    return divmod(distinct(sources << 32 | targets), 1 << 32)


def write(scale: float, nodes_file: Path, edges_file: Path) -> None:
    """Writes the two files that Neo4j's importer reads."""
    network = _Network(scale)
    with nodes_file.open("w") as file:
        file.write("number:ID,:LABEL\n")
        for label, numbers in network.nodes.items():
            labels = f"{label};Message" if label in ("Post", "Comment") else label
            file.writelines(f"{number},{labels}\n" for number in numbers.tolist())
    with edges_file.open("w") as file:
        file.write(":START_ID,:END_ID,:TYPE\n")
        for name, *ends in network.relationships():
            for at in range(0, len(ends[0]), _LINES_A_WRITE):
                sources, targets = (each[at : at + _LINES_A_WRITE].tolist() for each in ends)
                file.writelines(map(f"{{}},{{}},{name}\n".format, sources, targets))
