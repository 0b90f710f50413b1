"""What a file says of its own format. Most others would read as edge lists of some other graph."""

import re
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


def read_banner(lines: Lines, header: bool | None) -> Banner | None:
    above = takewhile(lambda line: not is_content(line), (line for _, line in lines if line))
    banner = next(filter(_BANNER.match, above), "").lower()
    words = re.findall(r"[a-z]+", banner)
    if not words:
        return None
    if not words[0].startswith("matrix"):
        return Banner(("left", "right") if words[0] == "bip" else ("node", "node"))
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


def refuse_other_formats(lines: Lines) -> None:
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
