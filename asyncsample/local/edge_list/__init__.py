"""Reading edge lists as people really save them.

A file passes through `text` (bytes to lines), `formats` (is it an edge list at all), `delimiters`
and `rows` (lines to cells), `header` and `columns` (which cells are nodes), and `nodes` (cells to
names). Each step decides only what the file shows. Where two readings remain, it raises an error
that names the line and the flag that settles it.
"""

from asyncsample.local.edge_list.reader import EdgeList, read_edge_list

__all__ = ["EdgeList", "read_edge_list"]
