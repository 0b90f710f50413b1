"""Files whose two columns have separate ids, and the formats that can say so."""

import pytest

from asyncsample.local import LocalError

PAIRS = [(1, 1), (3, 1), (1, 2), (2, 2)]
MATRIX = "%%MatrixMarket matrix coordinate"


def body(pattern="{} {}"):
    return "".join(pattern.format(*pair) + "\n" for pair in PAIRS)


def named(left="", right=""):
    return [(f"{left}{a}", f"{right}{b}") for a, b in PAIRS]


@pytest.mark.parametrize(
    ("content", "left", "right"),
    [
        ("% bip posweighted\n% 4 3 2\n" + body("{}\t{}\t2\t1200000000"), "left:", "right:"),
        ("%bip unweighted\n" + body("{},{}"), "left:", "right:"),
        (f"{MATRIX} pattern general\n3 2 4\n" + body(), "row:", "column:"),
        (f"{MATRIX} real general\n% a note\n\n 3  9  4\n" + body("{} {} -1e-3"), "row:", "column:"),
        (":START_ID(Shop),:END_ID(Town)\n" + body("{},{}"), "Shop:", "Town:"),
        ("t:END_ID(B)|s:START_ID(A){id-type:long}\n" + body("{1}|{0}"), "A:", "B:"),
        (":START_ID,:END_ID(Town)\n" + body("{},{}"), "left:", "right:"),
    ],
)
def test_a_file_that_says_it_is_bipartite(read, load, content, left, right):
    assert read(content) == read(content, bipartite=True) == named(left, right)
    assert read(content, bipartite=False) == named()
    assert load(content).notes == ()


@pytest.mark.parametrize(
    "content",
    [
        "% asym unweighted\n% 4 3 3\n" + body(),
        f"{MATRIX} pattern symmetric\n3 3 4\n" + body(),
        "\n%matrixmarket MATRIX Coordinate Complex Hermitian\n3 3 4\n" + body("{} {} 1 0"),
        ":START_ID(Town),:END_ID(Town)\n" + body("{},{}"),
    ],
)
def test_a_file_that_says_it_has_one_set_of_ids(read, load, content):
    assert read(content) == read(content, header=content.startswith(":")) == named()
    assert load(content).notes == ()


@pytest.mark.parametrize(
    ("content", "left", "right"),
    [
        (body(), "left:", "right:"),
        (body("{}::{}::4::1200000000"), "left:", "right:"),
        ("userId,movieId,rating\n" + body("{0},{1},{0}"), "userId:", "movieId:"),
        ("x:y,x\n" + body("{},{}"), "left:", "right:"),
        (f"{MATRIX} pattern general\n3 3 4\n" + body(), "left:", "right:"),
    ],
)
def test_a_file_that_does_not_say_gets_a_note(read, load, content, left, right):
    assert read(content) == named()
    [note] = load(content).notes
    assert "one set of ids" in note
    assert "--bipartite" in note
    assert read(content, bipartite=True) == named(left, right)
    assert load(content, bipartite=True).notes == load(content, bipartite=False).notes == ()


def test_each_set_has_its_own_spellings(read):
    assert read("from,to\n07,7\n8,2.0\n", bipartite=True) == [
        ("from:07", "to:7"),
        ("from:8", "to:2"),
    ]


def test_columns_carry_their_kinds(read):
    edges = read(f"{MATRIX} pattern general\n3 2 4\n" + body(), columns=(2, 1))
    assert edges == [(b, a) for a, b in named("row:", "column:")]


@pytest.mark.parametrize("above", [f"{MATRIX} pattern general\n3 3 4\n", "3 3 4\n", "4\n"])
def test_the_header_flag_never_takes_an_edge_below_a_line_of_sizes(read, above):
    assert read(above + body(), header=True) == named()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{MATRIX} pattern general\n3 3 5\n" + body(), "line 2: .*5 entries, but 4 follow"),
        (f"{MATRIX} pattern general\n2 3 4\n" + body(), "line 4: '3' is outside the 2 by 3"),
        (f"{MATRIX} pattern general\n" + body(), "line 2: .*rows, columns and entries"),
        ("%%MatrixMarket matrix array real general\n2 1\n5\n6\n", "dense"),
        ("3 3 4\n" + body("{} {} 0.5"), "line 1: .*numbers of nodes and edges.*--header"),
    ],
)
def test_a_matrix_that_does_not_add_up(read, content, message):
    with pytest.raises(LocalError, match=message):
        read(content)
