"""What is exported is a promise, and imports run one way."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import asyncsample

PACKAGE = Path(asyncsample.__file__).parent
# A module may import from its own layer and from those before it.
LAYERS = [
    {"errors", "checks", "arrays", "extras"},
    {"runtime", "convert"},
    {"edges"},
    {"subgraph"},
    {"oracles"},
    {"methods"},
    {"trials"},
    {"stream", "estimate"},
    {"__init__"},
    {"local"},
    {"cli", "__main__"},
]


def signature(function):
    bare = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(bare))


def described(module):
    for name in sorted(module.__all__):
        thing, full = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(thing):
            yield from described(thing)
        elif inspect.isfunction(thing):
            yield full + signature(thing)
        elif issubclass(thing, Exception):
            yield f"{full}: {thing.__base__.__name__}"
        else:
            # Streams and estimations come from functions, so their constructors are no promise.
            yield full + ("" if name in ("EdgeStream", "Estimation") else signature(thing))
            for member, value in inspect.getmembers(thing):
                if not member.startswith("_") and inspect.isfunction(value):
                    yield f"{full}.{member}{signature(value)}"
                elif not member.startswith("_") and isinstance(value, property):
                    yield f"{full}.{member}"


def test_the_exported_names_and_signatures():
    pinned = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8")
    assert list(described(asyncsample)) == pinned.splitlines()


def test_importing_loads_no_command_no_server_and_no_extra():
    code = "import sys, asyncsample; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "asyncsample.stream" in loaded
    # The driver itself imports pandas and pyarrow where they are installed.
    assert not {"asyncsample.cli", "asyncsample.local", "networkx", "rich", "click"} & set(loaded)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(part):
    return next(
        (at for at, parts in enumerate(LAYERS) if part in parts), LAYERS.index({"__init__"})
    )


@pytest.mark.parametrize("part", sorted(set().union(*LAYERS)))
def test_imports_run_one_way(part):
    paths = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    assert paths
    for path in paths:
        for name in imports(path):
            if name.startswith("asyncsample."):
                assert layer(name.split(".")[1]) <= layer(part), (path, name)
            if part in ("runtime", "methods", "trials", "stream", "estimate"):
                assert "neo4j" not in name.split("."), (path, name)
