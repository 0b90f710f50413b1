"""What the names in a header say about their columns."""

import re
from collections.abc import Sequence

_SUFFIXES = ("", "id", "nid", "node", "nodeid", "name", "vertex", "entity")


def _pairs(names: str, suffixes: Sequence[str] = _SUFFIXES) -> list[tuple[str, str]]:
    pairs = (pair.split(">") for pair in names.split())
    return [(source + suffix, target + suffix) for source, target in pairs for suffix in suffixes]


_ENDS = _pairs(
    "source>target source>destination source>dest origin>destination origin>dest from>to "
    "src>dst src>dest src>tgt src>trg start>end entity1>entity2"
) + _pairs("u>v node1>node2 nodea>nodeb id1>id2 vertex1>vertex2", [""])
# These need a relation beside them: in graph theory, an edge runs from its tail to its head.
_TRIPLES = _pairs("head>tail subject>object subj>obj h>t s>o e1>e2")
_RELATION = re.compile(r"(relation(ship)?|rel|predicate|pred|property|verb|r|p)(id|name|type)?")
_TWO_MODE = _pairs("user>item user>movie user>product customer>product", ["", "id"])
_ATTRIBUTE = re.compile(r"weight|rating|score|time(stamp)?|date|type|relation|predicate")
_NEO4J_ID = re.compile(r"[^:]*:(?:START|END)_ID(?:\(([^()]*)\))?(?:\{.*\})?", re.IGNORECASE)
_OUR_SAMPLE = ["id", "source", "target", "type"]
_LONGEST_NAME = 200


def named_ends(cells: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of cells that are customary names for a source and a target."""
    if cells[:4] == _OUR_SAMPLE:
        return [(1, 2)]
    places: dict[str, list[int]] = {}
    for index, cell in enumerate(cells):
        places.setdefault(key(cell), []).append(index)

    def find(pairs: list[tuple[str, str]]) -> list[tuple[int, int]]:
        return [
            (i, j)
            for source, target in pairs
            # Two of a name are enough to show that it is ambiguous.
            for i in places.get(source, [])[:2]
            for j in places.get(target, [])[:2]
            # Further right, a bare start and end are usually times.
            if source != "start" or max(i, j) < 2
        ]

    return (
        find(_ENDS)
        or (find(_TRIPLES) if any(map(_RELATION.fullmatch, places)) else [])
        or [(0, 1) for pair in find(_TWO_MODE) if max(pair) == 1]
    )


def find_name(cells: Sequence[str], name: str) -> list[int]:
    """Where the name is: as written if it is there, or else ignoring case and decoration."""
    exact, wanted = name.strip(), key(name)
    found = [index for index, cell in enumerate(cells) if cell == exact]
    return found or [index for index, cell in enumerate(cells) if key(cell) == wanted]


def is_attribute(name: str) -> bool:
    return _ATTRIBUTE.fullmatch(key(name)) is not None


def id_spaces(source: str, target: str) -> tuple[str, str] | None:
    """Those in a header for Neo4j's import tool, such as `:START_ID(Person)`."""
    start, end = _NEO4J_ID.fullmatch(source), _NEO4J_ID.fullmatch(target)
    return (start[1] or "", end[1] or "") if start and end else None


def key(name: str) -> str:
    """`~from`, `From:string`, `:START_ID(Person)` and `from_id`, without their decoration."""
    if name.isalnum() or len(name) > _LONGEST_NAME:
        return name.casefold()
    name = re.sub(r"[({].*[)}]$|(?<=\w):(int|long|string)$", "", name.casefold())
    name = re.sub(r"^.*:(?=(start|end)_id$)", "", name)
    return re.sub(r"[\W_]", "", name) or name
