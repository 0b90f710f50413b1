"""Other graph formats, which would read as edge lists of some other graph."""

import re
from itertools import islice

from asyncsample.local.edge_list.problem import Problem
from asyncsample.local.edge_list.rows import content_lines

_OPENINGS = {
    r"<(\?xml|graphml|gexf|!doctype|html)": "XML or HTML",
    r"[\[{]\s*([\[{\"]|$)": "JSON",
    r"\*(vertices|network)\b": "a Pajek file",
    r"(strict\s+)?(di)?graph\b.*[\[{]|graph$|creator\s+\"": "a DOT or GML file",
    r"version https://git-lfs": "a Git LFS pointer",
}
_ADVICE = "Convert it to one edge a line, a source and then a target."


def is_matrix_market(lines: list[str]) -> bool:
    """Such a file is an edge list below a line of sizes."""
    return lines[0].lower().startswith("%%matrixmarket matrix coordinate")


def refuse_other_formats(lines: list[str]) -> None:
    for number, line in islice(content_lines(lines), 1):
        for opening, kind in _OPENINGS.items():
            if re.match(opening, line.strip(), re.IGNORECASE):
                raise Problem(number, f"this is {kind}, not an edge list. {_ADVICE}")
        if _is_metis(line, lines[number:]):
            raise Problem(
                number,
                f"this is a METIS file, where line i lists the neighbours of node i. {_ADVICE} "
                "If it already is one, below a line of sizes, pass --header.",
            )
        if _is_adjacency_matrix(line, lines):
            raise Problem(number, f"this is an adjacency matrix, not an edge list. {_ADVICE}")


def _is_metis(first: str, rest: list[str]) -> bool:
    """The first line gives n and m; n lines follow, with each of the m edges at both ends."""
    sizes = re.fullmatch(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d))?)?\s*", first)
    if sizes is None:
        return False
    nodes, edges = int(sizes[1]), int(sizes[2])
    has_sizes, has_node_weights, has_edge_weights = map(int, (sizes[3] or "").zfill(3))
    rest = [line for line in rest if not line.startswith("%")]
    if not 0 < nodes <= len(rest) or any(line.strip() for line in islice(rest, nodes, None)):
        return False
    per_node = has_sizes + has_node_weights * int(sizes[4] or 1)
    expected = nodes * per_node + 2 * edges * (1 + has_edge_weights)
    cells = [cell for line in rest for cell in line.split()]
    if per_node or has_edge_weights:
        return len(cells) == expected
    return len(cells) == expected and all(cell.isdecimal() and int(cell) <= nodes for cell in cells)


def _is_adjacency_matrix(first: str, lines: list[str]) -> bool:
    row = re.compile(r"\s*[01](\.0+)?([\s,;]+[01](\.0+)?){2,}\s*")
    if not all(row.fullmatch(line) for _, line in content_lines(lines)):
        return False
    return len(re.split(r"[\s,;]+", first.strip())) == sum(1 for _ in content_lines(lines))
