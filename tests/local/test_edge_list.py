import bz2
import gzip
import lzma

import numpy as np
import pytest

from asyncsample.local import EdgeList, LocalError, read_edge_list
from tests.support.datasets import data_file

NUMBERED = [("1", "2"), ("2", "30"), ("30", "1"), ("1", "2"), ("7", "7")]
NAMED = [("Zoë", "Bob"), ("Bob", "José"), ("José", "Zoë"), ("Bob", "Zoë"), ("NA", "Bob")]


def lines(pattern, edges=NUMBERED):
    return "".join(pattern.format(*edge, i=i + 100) + "\n" for i, edge in enumerate(edges))


@pytest.mark.parametrize("edges", [NUMBERED, NAMED], ids=["numbered", "named"])
@pytest.mark.parametrize(
    ("above", "pattern"),
    [
        ("", "{} {}"),
        ("", "  {}   {} "),
        ("", "{}\t{}\r"),
        ("", "{}|{}"),
        ("", "{}, {}"),
        ("", "{},\t{}"),
        ("", "{},{},\n,,\n"),
        ("", '"{}";"{}"'),
        ("", '"{}" "{}"'),
        ("", "{} {} 0.5"),
        ("", "{},{},1,2020-01-01,friend"),
        ("", "{};{};1,5"),
        ("", "{},{},x;y"),
        ("", '{},{},"two\n# lines"'),
        ("", "{} {} {{'weight': 1, 'kind': 'a b'}}"),
        ("", "{} {} # a note"),
        ("# Nodes: 4, edges: 5\n% more\n", "{} {}"),
        ("# target source\n", "{1} {0}"),
        ("source,target\n", "{},{}"),
        ("u v\n", "{} {}"),
        ("Weight;To;From\n", "1;{1};{0}"),
        ("~id,~from,~to\n", "{i},{},{}"),
        (",src,dst\n", "{i},{},{}"),
        (":TYPE,:START_ID(P),:END_ID(P)\n", "KNOWS,{},{}"),
        ("person,friend,weight\n", "{},{},2"),
        ("People,,Tie\nperson,friend,weight\n", "{},{},2"),
        ("person,friend,since\n", "{},{},2020-01-31 12:00"),
        ("My graph\n\nsource,target\n", "{},{}"),
        ("My graph,,\nsource,target,weight\n", "{},{},1"),
        ("Exported,today\n\nsource,target\n", "{},{}"),
        ("Edges of my graph\n\n", "{} {}"),
        ("sep=:\n", "{}:{}"),
        ("", "source,target\n{},{}"),
        ("", "{}::{}"),
        ("", "{}||{}||1"),
        ("head\trelation\ttail\n", "{}\tpart of\t{}"),
        ("Object;Predicate;Subject\n", "{1};7;{0}"),
        ("a,b,from,to\n", "{},{},2001-02-03,"),
        ("a,b,From,To\n", "{},{},3 Feb 2001,present"),
        ("from,to,source,target\n", "09:00,10:30,{},{}"),
        ("id,source,target,type,source.name,target.name\n", "{i},{},{},T,x,y"),
        ("| from | to |\n|:---|---:|\n", "| {} | {} |"),
    ],
)
def test_layouts(read, edges, above, pattern):
    assert read(above + lines(pattern, edges)) == edges


@pytest.mark.parametrize(
    "content",
    [
        "person friend\n" + lines("{} {}"),
        "My graph\nperson friend\n" + lines("{} {}"),
        "A graph, of sorts\n" + lines("{} {}"),
        "%%MatrixMarket matrix coordinate real general\n30 30 5\n" + lines("{} {} 1.5"),
        "1\xa02\n2\xa030\n30 1\n1 2\n7 7",
        "1\t2\n2.0\t3e+01\n30\t1\n1\t2\n7\t7",
        "1\t2\n2\t30\n30 1\n1\t2\n7\t7",
        lines("{} {}").replace("\n", "\r"),
    ],
)
def test_numbered_nodes_settle_more(read, content):
    assert read(content) == NUMBERED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_encodings_and_compression(read, encoding, compress):
    assert read(compress(("from,to\n" + lines("{},{}", NAMED)).encode(encoding))) == NAMED


def test_a_code_page_matters_only_in_names(read):
    assert read(("# café\n" + lines("{},{},é")).encode("cp1252")) == NUMBERED


def test_names_are_kept_but_for_how_accents_are_stored(read):
    content = 'from,to\nNew York,"Doe, J"\nZoe\u0308,bob\nZoë,Bob\n"#tag",007\n'
    expected = [("New York", "Doe, J"), ("Zoë", "bob"), ("Zoë", "Bob"), ("#tag", "007")]
    assert read(content) == expected


@pytest.mark.parametrize("name", ["a,_b", "a;b", "a|b", "std::map", "{a-1}", "a\xa0b"])
@pytest.mark.parametrize("place", range(4))
def test_a_mark_in_one_name_does_not_become_the_delimiter(read, name, place):
    edges = [("x", "y"), ("y", "z"), ("z", "x")]
    edges.insert(place, (name, "x"))
    assert read(lines("{} {}", edges)) == [(a.replace("\xa0", " "), b) for a, b in edges]


@pytest.mark.parametrize(
    ("plain", "other"),
    [
        ("Le Mans", "Le\xa0Mans"),
        ("Le Mans", "Le\u202fMans"),
        ("Le Mans", "\u200eLe Ma\xadns\u2060"),
        ("1200", "1\xa0200"),
        ("1200", "1'200"),
    ],
)
def test_spellings_that_cannot_be_meant_to_differ(read, plain, other):
    assert read(f"from;to\n{other};5\n5;{plain}\n") == [(plain, "5"), ("5", plain)]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("from,to,w\n,,kg\na,b,1\n", "Line 2 was skipped as a row of units"),
        ("from,to,w\nstring,string,float\na,b,1\n", "Line 2 was skipped as a row of units"),
        ("from,to,w\na,b,1\nTotal,,1\n", "Line 3 was skipped as a row of totals"),
        (" from | to\n------+----\n a | b\n(1 row)\n", "Line 4 was skipped as a row of totals"),
        ("Friends\nfrom,to\na,b\n", "Line 1 was skipped as a title"),
    ],
)
def test_a_row_that_is_left_out_gets_a_note(read, load, content, note):
    assert read(content) == [("a", "b")]
    assert [each.partition(":")[0] for each in load(content).notes] == [note]


@pytest.mark.parametrize("other", ["OSLO", "Oslo."])
def test_names_that_look_alike_get_a_note(load, other):
    edges = load(f"from,to\nOslo,x\n{other},x\n")
    assert sorted(edges.names) == sorted(["Oslo", other, "x"])
    assert edges.notes == (f"Line 3: {other!r} and 'Oslo' look alike, and were read as two nodes.",)


@pytest.mark.parametrize(
    ("content", "line", "flag", "options", "first"),
    [
        ("who,whom\na,b\nb,c\n", 1, "--header", {"header": True}, ("a", "b")),
        ("x,y\na,b\nb,c\n", 1, "--no-header", {"header": False}, ("x", "y")),
        ("from to\nto be\nbe from\n", 1, "--no-header", {"header": False}, ("from", "to")),
        ("4 3\n0 1\n1 2\n2 3\n", 1, "--header", {"header": True}, ("0", "1")),
        ("a,knows,b\nb,knows,c\n", 1, "--columns", {"columns": (1, 3)}, ("a", "b")),
        ("1,1,2\n2,2,1\n3,1,1\n4,2,2\n", 1, "--columns", {"columns": (2, 3)}, ("1", "2")),
        ("u,v,from,to\n1,2,3,4\n", 1, "--columns", {"columns": ("U", "v")}, ("1", "2")),
        ('"from" "to"\n1 a b\n2 b c\n', 1, "--columns", {"columns": (2, 3)}, ("a", "b")),
        ("1 2\n2 3 0.5\n3 1 0.5\n", 1, "--columns 1,2", {"columns": (1, 2)}, ("1", "2")),
        ("1 2\n2 root\n3 1\n", 2, "--columns", {"columns": (1, 2)}, ("1", "2")),
        ("07 1\n1 7\n7 2\n", 2, "--columns", {"columns": (1, 2)}, ("07", "1")),
        ("1 2 0,5\n2 3 1,5\n", 1, "--delimiter space", {"delimiter": "space"}, ("1", "2")),
        ("a,b;c,d\nc,d;a,b\n", 2, "--delimiter", {"delimiter": ";"}, ("a,b", "c,d")),
        ("5 in 6\n7 of 8\n", 1, "--columns 1,3", {"columns": (1, 3)}, ("5", "6")),
        ("5 0 6\n7 1 8\n9 0 3\n4 1 5\n", 1, "--columns 1,3", {"columns": (1, 3)}, ("5", "6")),
        ("a,b,from,to\nx,y,1999,2004\n", 1, "--columns", {"columns": ("a", "b")}, ("x", "y")),
        ("a,b,from,to\nx,y,Mo,Fr\ny,x,Tu,We\n", 1, "--columns", {"columns": (1, 2)}, ("x", "y")),
        ("rating,who,what\n5,10,20\n", 1, "--columns", {"columns": (2, 3)}, ("10", "20")),
        ("u,v\nd'Arc,x\nx,d’Arc\n", 3, "--columns", {"columns": (1, 2)}, ("d'Arc", "x")),
        ("u,v\nＸ,y\ny,X\n", 3, "--columns", {"columns": (1, 2)}, ("Ｘ", "y")),
        ("u;v\n3.000;1\n1;3\n", 2, "--columns", {"columns": (1, 2)}, ("3.000", "1")),
        ("p,q,w\nx,y,z\na,b,1\nb,a,2\n", 2, "--columns", {"columns": (1, 2)}, ("x", "y")),
        ("u,v\na,b\nV,U\n", 3, "--columns", {"columns": (1, 2)}, ("a", "b")),
        ("a,x b\nb a,x\nb c\n", 3, "--delimiter space", {"delimiter": "space"}, ("a,x", "b")),
        ("A B::C\nC::A B\n", 2, "--delimiter ::", {"delimiter": "::"}, ("A B", "C")),
        ('"a->"->b\nb->c\n', 1, "--delimiter", {"delimiter": "->"}, ("a->", "b")),
        ("1:2\n2:3\n", 1, "--delimiter", {"delimiter": ":"}, ("1", "2")),
        (b"a,b\nb,Zo\xeb\n", 2, "--encoding", {"encoding": "cp1252"}, ("a", "b")),
    ],
)
def test_doubt_names_the_line_and_the_flag_that_settles_it(
    read, content, line, flag, options, first
):
    with pytest.raises(LocalError, match=f"line {line}: .*{flag}"):
        read(content)
    assert read(content, **options)[0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no edges"),
        ("# nothing\n", "no edges"),
        ("source,target\n", "no edges"),
        ("a b\nb c\nNew York a\n", "line 3: expected 2 cells"),
        ("1 2\n2 3\n3\n", "line 3: expected 2 cells"),
        ("a,b\nb,\nc,a\n", "line 2: .*empty"),
        ("a,b\nb,\\N\n", "line 2: .*no value"),
        ("1,2\n2,NaN\n3,1\n", "line 2: .*no value"),
        ("1,2\n#N/A,3\n3,1\n", "line 2: .*comment or an edge"),
        ("a,b\n#tag,a\nb,a\n", "line 2: .*comment or an edge"),
        ('a,b\nb,"c\nc,a\n', "line 2: the quotes"),
        ('a,b\nb,"c\nc,a"\n', "line 2: .*line break"),
        ("1,2\n2,1.23457E+15\n", "line 2: .*rounded"),
        ("a,b,1\nb,a,2\nTotal,all,3\n", "line 3: .*totals"),
        ("u;v\n1200;2\n2;1,200\n", "line 3: .*thousands marks"),
        ("w,from,to\n1,2\n2,3\n", "line 1: .*--columns"),
        ("c a graph\np edge 3 2\ne 1 2\ne 2 3\n", "DIMACS"),
        (gzip.compress(bytes(257) + b"ustar  \0", mtime=0), "tar archive"),
        (gzip.compress(bz2.compress(b"1 2\n"), mtime=0), "compressed twice"),
        (b"\x28\xb5\x2f\xfd", "zstd"),
        ("a,0.5\nb,1.5\n", "line 1: .*whole number"),
        ("3 3\n2 3\n1 3\n1 2\n", "METIS"),
        ("% sym dynamic\n% 3 3 3\n5 6 +1 10\n6 7 1 11\n5 6 -1 12\n", "line 5: .*dynamic KONECT"),
        ("# oak\nelm 3\nash 4\n# elm\nash 12\n", "LGL"),
        ("#1\r\n2 0.5\r\n3 1\r\n\r\n#4\r\n5 2\r\n", "LGL"),
        ("# oak\nelm\nash\n# elm\nash\n", "LGL"),
        ("x Oak\ny Elm\nz Ash\n#\nx y\ny z\n", "Trivial Graph Format"),
        ("1 First node\n2\n # \n1 2 A label\n", "Trivial Graph Format"),
        ("0 1 0\n1 0 1\n0 1 0\n", "adjacency matrix"),
        ('<?xml version="1.0"?>\n<graphml>\n', "XML"),
        ("digraph g {\na -> b\n}\n", "DOT"),
        (b"PK\x03\x04", "Excel"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "damaged"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(LocalError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "# train\n1 2\n# test\n2 3\n",
        "#\n1 2\n#\n2 3\n",
        "1 2\n#\n2 3\n",
        "% asym dynamic\n1 2 +1 10\n2 3 +1 11\n",
    ],
)
def test_edge_lists_that_look_like_those_formats(read, content):
    assert read(content) == [("1", "2"), ("2", "3")]


def test_a_suffix_names_a_format_too(tmp_path):
    (path := tmp_path / "star.LGL.gz").write_bytes(gzip.compress(b"# hub\n1 2\n2 3\n"))
    with pytest.raises(LocalError, match=r"LGL.*--no-header"):
        read_edge_list(path)
    assert len(read_edge_list(path, header=False).sources) == 2


@pytest.mark.parametrize(("count", "noted"), [("7", True), ("1", False), ("", False)])
def test_multiplicities_that_were_not_used_are_noted(load, count, noted):
    edges = load(f"% bip positive\n1 2 1\n2 3 {count}\n")
    assert len(edges.sources) == 2
    assert any("counts parallel edges" in note for note in edges.notes) == noted


def test_bad_arguments(read, tmp_path):
    for options in ({"columns": (0, 1)}, {"delimiter": "tabs"}, {"encoding": "klingon"}):
        with pytest.raises(ValueError, match=r"column|delimiter|encoding"):
            read("1 2\n", **options)
    for columns in (("from", "too"), (1, 3)):
        with pytest.raises(LocalError, match=r"no column .* \['from', 'to'\]"):
            read("from,to\n1,2\n", columns=columns)
    with pytest.raises(LocalError, match="line 2: expected 3 cells"):
        read("w,from,to\n1,2\n2,3\n", header=True, columns=("from", "to"))
    with pytest.raises(LocalError, match="cannot read"):
        read_edge_list(tmp_path / "absent")
    with pytest.raises(ValueError, match="positions in names"):
        EdgeList(np.array([-1]), np.array([0]), ["a"])


@pytest.mark.parametrize(
    ("name", "columns", "nodes", "count", "loops"),
    [
        ("facebook_combined.txt", None, 4039, 88234, 0),
        ("email-Eu-core.txt", None, 1005, 25571, 642),
        ("as20graph.txt", None, 6474, 26467, 1323),
        ("routes.dat", (3, 5), 3425, 67663, 1),
        # Seven of this graph's 3,749 nodes are on no edge.
        ("air-routes-latest-edges.csv", None, 3742, 57645, 0),
    ],
)
def test_public_graphs(name, columns, nodes, count, loops):
    edges = read_edge_list(data_file(name), columns=columns)
    assert (len(edges.names), len(edges.sources)) == (nodes, count)
    assert np.count_nonzero(edges.sources == edges.targets) == loops


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("routes.dat", None, "columns 3 and 5 .*--columns"),
        ("routes.dat", (4, 6), "no value"),
        ("power.graph", None, "METIS"),
        ("power.graph", (1, 2), "METIS"),
        ("air-routes-latest-nodes.csv", None, "--columns"),
    ],
)
def test_public_files_that_must_not_load_quietly(name, columns, message):
    with pytest.raises(LocalError, match=message):
        read_edge_list(data_file(name), columns=columns)
