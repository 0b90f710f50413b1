"""What a file says of its own format. Most others would read as edge lists of some other graph."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import NamedTuple

from asyncsample.local.edge_list.cells import is_within
from asyncsample.local.edge_list.problem import Problem, show
from asyncsample.local.edge_list.rows import content_lines, is_content
from asyncsample.local.edge_list.text import Lines

_OPENINGS = {
    r"<(\?xml|graphml|gexf|!doctype|html)": "XML or HTML",
    r"[\[{]\s*([\[{\"]|$)": "JSON",
    r"\*(vertices|network)\b": "a Pajek file",
    r"(strict\s+)?(di)?graph\b.*[\[{]|graph$|creator\s+\"": "a DOT or GML file",
    r"version https://git-lfs": "a Git LFS pointer",
}
_DIMACS = re.compile(r"p\s+(edge|col|sp|max|min|tw)\s+\d+\s+\d+\s*")
_BANNER = re.compile(r"\s*%+\s*(matrix ?market\s+matrix\s|(bip|a?sym)(\s+[\w-]+)?\s*$)", re.I)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_DELIMITED = re.compile("[,;|]")
_LOOKED_AT = 100_000
_ADVICE = "Convert it to one edge a line, a source and then a target."

Kinds = tuple[str, str]
"""What the nodes in two columns are. Kinds that differ have separate ids."""


class Sizes(NamedTuple):
    line: int
    rows: int
    columns: int
    entries: int


@dataclass(frozen=True)
class Banner:
    """Below a Matrix Market or KONECT banner, the ends are the first two columns."""

    kinds: Kinds | None
    sizes: Sizes | None = None
    notes: tuple[str, ...] = ()


def read_banner(lines: Lines, header: bool | None) -> Banner | None:
    above = takewhile(lambda line: not is_content(line), (line for _, line in lines if line))
    banner = next(filter(_BANNER.match, above), "").lower()
    words = re.findall(r"[a-z]+", banner)
    if not words:
        return None
    if not words[0].startswith("matrix"):
        kinds = ("left", "right") if words[0] == "bip" else ("node", "node")
        return Banner(kinds, notes=_about_third_column(words[-1], lines))
    if "coordinate" not in words:
        raise Problem(None, f"this is a dense Matrix Market array, not an edge list. {_ADVICE}")
    number, line = next(content_lines(lines), (0, "0 0 0"))
    if re.fullmatch(r"\s*\d{1,18}([\s,]+\d{1,18}){2}\s*", line):
        sizes = Sizes(number, *map(int, re.findall(r"\d+", line)))
        if sizes.rows != sizes.columns:
            return Banner(("row", "column"), sizes)
        return Banner(None if "general" in words else ("node", "node"), sizes)
    if header is not False:
        raise Problem(
            number,
            f"Matrix Market needs the numbers of rows, columns and entries here, not {show(line)}. "
            "If this is the first edge, pass --no-header.",
        )
    return Banner(None)


def _about_third_column(kind: str, lines: Lines) -> tuple[str, ...]:
    """In two kinds of KONECT file, that column is no weight but changes which edges there are."""
    for number, line in content_lines(lines) if kind in ("dynamic", "positive") else ():
        third = (re.split(r"[\s,;]+", line.strip())[2:] or ["1"])[0]
        if kind == "dynamic" and third.startswith(("-", "−")):
            raise Problem(
                number,
                "this is a dynamic KONECT file, in which -1 removes an edge. Apply its changes, "
                "and give the edges that are left.",
            )
        if kind == "positive" and not re.fullmatch(r"\+?1(\.0*)?", third):
            return (
                "The third column of this KONECT file counts parallel edges. It was not used, so "
                "each line is one edge.",
            )
    return ()


def refuse_other_formats(lines: Lines, suffixes: list[str]) -> None:
    for suffix, (kind, fits) in _IN_SECTIONS.items():
        if suffix in suffixes or fits(lines):
            raise Problem(
                None, f"this is {kind}. {_ADVICE} If it already is one, pass --no-header."
            )
    for position, (number, line) in enumerate(islice(content_lines(lines), 100)):
        if _DIMACS.fullmatch(line):
            raise Problem(number, f"this is a DIMACS file, not an edge list. {_ADVICE}")
        if position:
            continue
        for opening, kind in _OPENINGS.items():
            if re.match(opening, line.strip(), re.IGNORECASE):
                raise Problem(number, f"this is {kind}, not an edge list. {_ADVICE}")
        if _is_metis(line, lines.after(number)):
            raise Problem(
                number,
                f"this is a METIS file, where line i lists the neighbours of node i. {_ADVICE} "
                "If it already is one, below a line of sizes, pass --header.",
            )
        if _is_adjacency_matrix(line, lines):
            raise Problem(number, f"this is an adjacency matrix, not an edge list. {_ADVICE}")


def _filled(lines: Lines) -> Iterator[list[str]]:
    return filter(None, (line.split() for _, line in lines))


def _is_lgl(lines: Lines) -> bool:
    """Each list starts with # and a node's name. Its lines name a neighbour, and maybe a weight."""
    owners, neighbours, lists, opened = set(), set(), 0, False
    for cells in islice(_filled(lines), _LOOKED_AT):
        if cells[0].startswith("#"):
            if len(name := " ".join(cells)[1:].split()) != 1:
                return False
            owners.add(name[0])
            opened = True
        elif not owners or len(cells) > 2 or (cells[1:] and not _NUMBER.fullmatch(cells[1])):
            return False
        else:
            neighbours.add(cells[0])
            lists, opened = lists + opened, False
    # Comments that only head the sections of an edge list are not like its nodes.
    alike = {bool(_NUMBER.fullmatch(name)) for name in owners | neighbours}
    return lists > 1 and len(alike) == 1 and not any(map(_DELIMITED.search, neighbours))


def _is_tgf(lines: Lines) -> bool:
    """Each node has a line that starts with its id. Then come a # and the edges among those."""
    rows, nodes = _filled(lines), set()
    for cells in takewhile(["#"].__ne__, rows):
        if cells[0] in nodes or cells[0].startswith("#"):
            return False
        nodes.add(cells[0])
    edges = list(islice(rows, _LOOKED_AT))
    return bool(edges) and all(len(cells) > 1 and nodes.issuperset(cells[:2]) for cells in edges)


_IN_SECTIONS = {
    ".lgl": ("an LGL file, in which # starts a node's list", _is_lgl),
    ".tgf": ("a Trivial Graph Format file, in which # ends the nodes", _is_tgf),
}


def _is_metis(first: str, rest: Lines) -> bool:
    """The first line gives n and m; n lines follow, with each of the m edges at both ends.
    No node is its own neighbour."""
    sizes = re.fullmatch(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d))?)?\s*", first)
    if sizes is None:
        return False
    nodes, edges = int(sizes[1]), int(sizes[2])
    has_sizes, has_node_weights, has_edge_weights = map(int, (sizes[3] or "").zfill(3))
    per_node = has_sizes + has_node_weights * int(sizes[4] or 1)
    left, count = nodes * per_node + 2 * edges * (1 + has_edge_weights), 0
    for count, cells in enumerate((line.split() for _, line in rest if line[:1] != "%"), 1):
        left -= len(cells)
        ids = [] if per_node or has_edge_weights else cells
        in_range = all(is_within(cell, nodes) and cell != str(count) for cell in ids)
        if left < 0 or (cells and count > nodes) or not in_range:
            return False
    return left == 0 and 0 < nodes <= count


def _is_adjacency_matrix(first: str, lines: Lines) -> bool:
    row = re.compile(r"\s*[01](?:\.0+)?(?:[\s,;]+[01](?:\.0+)?){2,}+\s*")
    width = len(re.split(r"[\s,;]+", first.strip()))
    if not all(row.fullmatch(line) for _, line in islice(content_lines(lines), width)):
        return False
    return width == sum(1 for _ in islice(content_lines(lines), width + 1))
