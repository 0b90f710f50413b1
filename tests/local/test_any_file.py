"""Any bytes give a graph or our own error, and any graph reads back from any of our formats."""

import bz2
import csv
import gzip
import io
import lzma

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncsample import EdgeBatch
from asyncsample.batches import flat_columns
from asyncsample.cli.formats import write_csv, write_table
from asyncsample.local import LocalError

COMPRESSIONS = st.sampled_from(
    [bytes, gzip.compress, bz2.compress, lambda data: lzma.compress(data, preset=0)]
)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
PIECES = st.sampled_from(
    [
        *'\n\n\n\n\r \t,,;|"#%{}-\0\xa0\u200b\ufeff²٣é0123ab',
        *("::", "1 2\n", "a,b\n", "3 3 2\n", "1.000", "1e99", "9" * 5000, "2020-01-02", "Total"),
        *("from,to", "head,relation,tail\n", ":START_ID(A),:END_ID(B)\n", "sep=;\n", "---", "NaN"),
        *("%%MatrixMarket matrix coordinate pattern general\n", "% bip unweighted\n", "(1 row)"),
    ]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "columns": st.sampled_from([(1, 2), (3, 1), ("from", "to"), ("a", 2)]),
        "header": st.booleans(),
        "delimiter": st.sampled_from(["space", ",", "::", "-"]),
        "encoding": st.sampled_from(["cp1252", "utf-16", "shift_jis", "utf-7"]),
        "bipartite": st.booleans(),
    },
)


@st.composite
def any_bytes(draw):
    text = st.lists(PIECES, max_size=25).map(lambda pieces: "".join(pieces).encode())
    data = draw(COMPRESSIONS)(draw(text | st.binary()))
    cut = draw(st.integers(0, len(data)))
    return draw(st.sampled_from([data, data[:cut], data[:cut] + b"\xff" + data[cut + 1 :]]))


def graphs(nodes):
    def edges(names):
        return st.lists(st.tuples(*[st.sampled_from(names)] * 2), min_size=1, max_size=12)

    return st.lists(nodes, min_size=1, max_size=6).flatmap(edges)


NUMBERED = graphs(st.integers(1, 9) | st.integers(1, 10**17))
# With a letter at each end, a name is no number, no comment and no mark for a missing value.
NAMED = graphs(
    st.text("aB7é名😀 ,;|:\"'#%{}\\/.-", max_size=6).map(
        lambda inside: " ".join(f"n{inside}n".split())
    )
)


def as_names(edges, left="", right=""):
    return [(f"{left}{a}", f"{right}{b}") for a, b in edges]


def saved(data, lines):
    end = data.draw(LINE_ENDS)
    text = end.join(lines) + data.draw(st.sampled_from(["", end]))
    return data.draw(COMPRESSIONS)(text.encode(data.draw(ENCODINGS)))


@settings(max_examples=300)
@given(any_bytes(), OPTIONS)
def test_any_bytes_give_a_graph_or_our_own_error(load, content, options):
    try:
        edges = load(content, **options)
    except LocalError as error:
        said = [str(error)]
    else:
        said = edges.notes
        assert len(set(edges.names)) == len(edges.names) > 0
        assert set(edges.sources) | set(edges.targets) == set(range(len(edges.names)))
    assert all(text.isprintable() for text in said)


@settings(max_examples=100)
@given(
    NUMBERED | NAMED,
    st.sampled_from(",;|\t "),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(
        [
            ("source target", "{0} {1}"),
            ("weight to from", "0.5 {1} {0}"),
            ("head relation tail", "{0} knows {1}"),
            (":START_ID :TYPE :END_ID", "{0} KNOWS {1}"),
        ]
    ),
    st.data(),
)
def test_a_table_reads_back(read, edges, delimiter, quoting, layout, data):
    header, pattern = (part.split() for part in layout)
    rows = [[cell.format(*edge) for cell in pattern] for edge in edges]
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, quoting=quoting).writerows([header, *rows])
    assert read(saved(data, file.getvalue().splitlines())) == as_names(edges)


@given(NUMBERED, st.sampled_from([" ", "\t", ",", ";", "|", "::"]), st.booleans(), st.data())
def test_a_bare_list_reads_back(read, edges, delimiter, bipartite, data):
    content = saved(data, ["# A graph", *(f"{a}{delimiter}{b}" for a, b in edges)])
    # A first edge can look like a line of sizes, so only this flag makes every list plain.
    found = read(content, header=False, bipartite=bipartite)
    assert found == (as_names(edges, "left:", "right:") if bipartite else as_names(edges))


@settings(max_examples=100)
@given(NUMBERED, st.data())
def test_a_format_with_a_banner_reads_back(read, edges, data):
    size, count = max(map(max, edges)), len(edges)
    matrix = "%%MatrixMarket matrix coordinate"
    formats = [
        (["# FromNodeId\tToNodeId"], "{}\t{}", ()),
        (["sep=:", "from:to"], "{}:{}", ()),
        (["% asym positive", f"% {count} {size} {size}"], "{} {} 3", ()),
        (["% bip unweighted"], "{} {}", ("left:", "right:")),
        ([f"{matrix} pattern general", f"{size} {size} {count}"], "{} {}", ()),
        ([f"{matrix} real general", f"{size} {size + 1} {count}"], "{} {} 1", ("row:", "column:")),
        ([":START_ID(A),:END_ID(B)"], "{},{}", ("A:", "B:")),
        (["| from | to |", "|---|---|"], "| {} | {} |", ()),
        (["u v data"], "{} {} {{'weight': 1}}", ()),
    ]
    above, pattern, prefixes = data.draw(st.sampled_from(formats))
    content = saved(data, [*above, *(pattern.format(*edge) for edge in edges)])
    assert read(content) == as_names(edges, *prefixes)


def batch_of(edges, **properties):
    def objects(values):
        return np.array(list(values), object)

    sources, targets = np.array(edges).T
    return EdgeBatch(
        np.arange(len(edges)),
        sources,
        targets,
        objects("T" * len(edges)),
        **{
            owner: {name: objects(values) for name, values in columns.items()}
            for owner, columns in properties.items()
        },
    )


@settings(max_examples=30)
@given(NUMBERED, st.data())
def test_what_sample_writes_as_csv_reads_back(read, edges, data):
    values = st.lists(st.none() | st.text() | st.floats(), min_size=len(edges), max_size=len(edges))
    batch = batch_of(
        edges,
        properties={"from": data.draw(values), "to": data.draw(values)},
        source_properties={"name": [f"n, {a}" for a, _ in edges]},
        target_properties={"name": [f"n, {b}" for _, b in edges]},
    )
    write_csv(file := io.BytesIO(), [flat_columns(batch)] * 2, raw=data.draw(st.booleans()))
    assert read(file.getvalue()) == as_names(edges) * 2
    by_name = read(file.getvalue(), columns=("source.name", "target.name"))
    assert by_name == as_names(edges, "n, ", "n, ") * 2


@settings(max_examples=10)
@given(NUMBERED)
def test_what_sample_writes_as_a_table_reads_back(read, edges):
    write_table(file := io.BytesIO(), [flat_columns(batch_of(edges))] * 2)
    assert read(file.getvalue()) == as_names(edges) * 2
