"""What `sample` draws, and how it refuses."""

import asyncio
import json

import numpy as np
import pytest

import asyncsample
from tests.cli.running import error, output, records
from tests.support import graphs
from tests.support.uniformity import METHODS, draw


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_it_gives_the_librarys_draws(cli, tangle, method):
    async def expected():
        async with asyncsample.connect() as graph:
            return await draw(graph, 300, seed=7, method=method, max_multiplicity=4)

    rows = records(
        cli("sample -n 300 --seed 7 --concurrency 2 --max-multiplicity 4 --method", method)
    )
    assert [row["id"] for row in rows] == asyncio.run(expected()).tolist()
    for row, at in zip(rows, tangle.rows([row["id"] for row in rows]), strict=True):
        assert row == {
            "id": row["id"],
            "source": tangle.node_ids[tangle.graph.sources[at]],
            "target": tangle.node_ids[tangle.graph.targets[at]],
            "type": tangle.graph.types[at],
        }


@pytest.mark.parametrize("more", ["", "--no-probe-ids --timeout 20 --max-query-rate 500"])
def test_distinct_gives_each_edge_of_the_view_once(cli, tangle, more):
    rows = records(
        cli(
            "sample --distinct --type A --source-label Small --target-label Even --property weight "
            "--where 'edge.weight > $low AND type(edge) IN $kinds AND $word = \"007\"' "
            f"--param low=20 --param 'kinds=[\"A\"]' --param word=007 {more}"
        )
    )
    graph = tangle.graph
    weights = np.array([weight or 0 for weight in graph.properties["weight"]])
    matching = (graph.types == "A") & (graph.sources < 8) & (weights > 20)
    matching &= np.isin(graph.targets, graph.labels["Even"])
    assert sorted((row["id"], row["weight"]) for row in rows) == sorted(
        zip(tangle.edge_ids[matching], weights[matching], strict=True)
    )


@pytest.mark.parametrize("word", ["NaN", "Infinity", "-Infinity"])
def test_a_parameter_that_only_python_takes_for_json_is_text(cli, tangle, word):
    assert records(cli(f"""sample -n 1 --where '$x = "{word}"' --param x={word}"""))


def test_a_warning_is_one_line_on_stderr(cli, tangle):
    result = cli("estimate count --json --where 'edge.wieght > 1'")
    assert (result.exit_code, json.loads(result.stdout)["value"]) == (0, 0)
    assert result.stderr == (
        "Warning: nothing in the graph has the property 'wieght'; did you mean 'weight'?\n"
    )


def test_element_ids_are_the_servers(cli, db, tangle):
    [row] = records(cli("sample -n 1 --element-ids"))
    assert db.read(
        "MATCH (a)-[r]->(b) WHERE id(r) = $id RETURN elementId(r), elementId(a), elementId(b)",
        id=row["id"],
    ) == [[row["element_id"], row["source_element_id"], row["target_element_id"]]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--type A --type b", "type 'b'; did you mean 'B'?"),
        ("--source-label Smal", "label 'Smal'; did you mean 'Small'?"),
        ("--target-label even", "label 'even'; did you mean 'Even'?"),
        ("--property wieght", "property 'wieght'; did you mean 'weight'?"),
        ("--target-property zzz", "property 'zzz'.\n"),
        ("--where 'edge.wieght > 1'", "did you mean 'weight'?"),
        ("--where 'edge.weight >'", "SyntaxError"),
        ("--where 'edge.weight > $low'", "low"),
        ("--param low", "NAME=VALUE"),
        ("--param 'low => 3'", "NAME=VALUE"),
        ("--param a=1 --param a=2", "'a' is given twice"),
        ("--param 'a=[1,'", "starts like JSON"),
        (f"--param a={2**63}", "beyond 64 bits"),
        ("--param a=1e999", "beyond a float"),
        ("--param a=1e-999", "beyond a float"),
        ("--param a=[NaN]", "NaN needs quotes"),
        ("--distinct", "--distinct cannot give 1,000 distinct edges"),
        ("--method id-probe --no-probe-ids", "--no-probe-ids was given"),
        ("--method id-list --max-table-bytes 8", "but --max-table-bytes is 8"),
        ("--max-query-rate 0", "--max-query-rate must be above 0"),
        ("--timeout nan", "timeout must be above 0"),
        ("--concurrency 999", "concurrency must be at most 256"),
        ("-n -1", "'--count'"),
        ("-o edges.xlsx", "cannot tell the format from '.xlsx'"),
        ("-o /no/such/folder/edges.csv", "/no/such/folder/edges.csv: No such file"),
        ("-o .", "is a directory"),
    ],
)
def test_bad_input_gets_one_message_that_names_it(cli, tangle, arguments, message):
    assert message in error(cli(f"sample -n 1000 {arguments}"))


@pytest.mark.parametrize("arguments", ["--format table", "--format parquet", "-o edges.csv"])
def test_an_endless_stream_is_refused_where_it_could_never_be_written(cli, arguments):
    assert "say how many to draw" in error(cli(f"sample {arguments}"))


def test_a_broken_promise_is_loud_and_costs_no_file(cli, db, tmp_path):
    db.load(graphs.parallel_hubs())
    said = error(cli("sample -n 3000 --seed 1 --method light-heavy -o", tmp_path / "edges.csv"))
    assert "Raise --max-multiplicity to 2,000" in said
    assert "--method auto" in said
    assert not list(tmp_path.iterdir())


def test_no_edges_still_give_a_header(cli, tangle):
    assert output(cli("sample -n 0 --format csv --property weight")).split() == [
        "id,source,target,type,weight"
    ]


def test_a_run_replaces_a_file_only_if_it_succeeds(cli, tangle, tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.write_text("precious")
    real.chmod(0o600)
    link.symlink_to(real)
    assert "/ by zero" in error(cli("sample -n 9999 --where '1 / (edge.weight - 7) < 9' -o", link))
    assert real.read_text() == "precious"

    assert output(cli("sample -n 3 -o", link)) == ""
    assert len(real.read_text().splitlines()) == 4
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o600)
    assert set(tmp_path.iterdir()) == {real, link}


@pytest.mark.parametrize("command", ["sample -n 1 --property x", "explain"])
def test_an_empty_graph(cli, db, command):
    db.reset()
    assert error(cli(command)) == "the graph has no relationships\n"
