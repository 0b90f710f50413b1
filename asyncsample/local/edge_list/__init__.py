"""Reading edge lists as people really save them.

A file passes through `text` (bytes to lines), `formats` (what it says it is), `delimiters` and
`rows` (lines to cells), `header`, `names` and `columns` (which cells are nodes), `nodes` (cells to
names) and `checks` (rows that are no edges). Each step decides only what the file shows. Where two
readings remain, it raises an error that names the line and the flag that settles it.
"""

from asyncsample.local.edge_list.reader import EdgeList, read_edge_list

__all__ = ["EdgeList", "read_edge_list"]
