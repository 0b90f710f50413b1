"""The docs' code runs, on their shop or on a graph like air-routes, and their links lead
somewhere."""

import ast
import inspect
import os
import re
import shlex
from pathlib import Path

import anyio
import pytest

import asyncsample
from tests.cli.running import output, run
from tests.support import graphs

pytestmark = pytest.mark.real_costs

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for number, code in enumerate(re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)):
            yield f"{page.stem}-{number}", code


PYTHON = dict(blocks("python"))
SHOP = dict(blocks("cypher"))["recipes-0"]
COMMANDS = [
    (name, line)
    for name, code in blocks("sh")
    for line in code.splitlines()
    if re.match(r"asyncsample (sample|query|estimate|profile|explain)", line)
]


@pytest.fixture
def logged_in(db, server, monkeypatch, tmp_path, name):
    if name.startswith(("recipes", "nodes")):
        db.load_cypher(SHOP)
    else:
        db.load(graphs.flights())
    monkeypatch.setenv("NEO4J_URI", server.uri)
    monkeypatch.setenv("NEO4J_PASSWORD", server.auth[1])
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.torch] * ("asyncsample.pyg" in code))
        for name, code in PYTHON.items()
    ],
)
async def test_python(logged_in, graph, capsys, name):
    code = compile(PYTHON[name], name, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
    names = {
        "graph": graph,
        "asyncsample": asyncsample,
        "sample_edges": asyncsample.sample_edges,
        "estimate": asyncsample.estimate,
    }
    with anyio.fail_after(120):
        # The README must stand on its own.
        if inspect.iscoroutine(running := eval(code, {} if "README" in name else names)):
            await running
    assert capsys.readouterr().out


@pytest.mark.parametrize(("name", "line"), COMMANDS)
def test_command(logged_in, line):
    _, *arguments = shlex.split(line, comments=True)
    assert output(run("", *arguments)) or os.listdir()


@pytest.mark.parametrize("name", ["README-1"])
def test_the_readme_in_a_jupyter_kernel(logged_in, tmp_path, monkeypatch, name):
    # The environment with torch runs this file too, and has no Jupyter.
    from jupyter_client import KernelManager

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cell = PYTHON[name] + "    batch = await anext(sample_edges(graph).batches(3))\nbatch"
    manager = KernelManager(transport="ipc", connection_file=str(tmp_path / "kernel.json"))
    manager.start_kernel()
    client, shown = manager.client(), []
    try:
        client.start_channels()
        client.wait_for_ready(120)
        reply = client.execute_interactive(cell, timeout=120, output_hook=shown.append)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok"
    contents = [message["content"] for message in shown]
    assert "".join(each.get("text", "") for each in contents).count("\n") == 1000
    [table] = [each["data"]["text/html"] for each in contents if "data" in each]
    assert table.count("<tr>") == 4


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
