"""What is exported is a promise, and imports run one way."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import asyncsample
from asyncsample.populations.edges.auto import METHODS

PACKAGE = Path(asyncsample.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
NAMED_TUPLES = {"_replace", "_fields", "_make", "_asdict"}
# A module may import from its own layer and from those before it.
LAYERS = [
    {"errors", "checks", "arrays", "extras"},
    {"runtime", "convert", "cypher"},
    {"batches"},
    {"edges", "nodes"},
    {"subgraph", "ordering"},
    {"oracles"},
    {"reading"},
    {"trials"},
    {"populations"},
    {"stream", "estimate"},
    {"learning"},
    {"__init__"},
    {"local", "pyg"},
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
            # These come from functions, so their constructors are no promise.
            made = name in ("EdgeStream", "Estimation", "Groups", "Profile", "Answer")
            yield full + ("" if made else signature(thing))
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
    assert not {"asyncsample.cli", "asyncsample.local", "networkx", "rich", "click", "torch"} & set(
        loaded
    )


def nodes(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imports(path):
    for node in nodes(path):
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
            if part in (
                "runtime",
                "reading",
                "trials",
                "populations",
                "stream",
                "estimate",
                "learning",
            ):
                assert "neo4j" not in name.split("."), (path, name)


def test_no_import_circle():
    def needs(path):
        return {name if name in MODULES else name.rpartition(".")[0] for name in imports(path)}

    needed = {module: needs(path) for module, path in MODULES.items()}
    # `Oracle.split` makes parts, which are oracles. It imports them only when it is called.
    needed["asyncsample.oracles.protocol"].remove("asyncsample.oracles.splits.part")
    order = list(graphlib.TopologicalSorter(needed).static_order())
    assert order.index("asyncsample.edges") < order.index("asyncsample")


def test_no_module_reads_what_is_private_to_another():
    def private(name):
        return name.startswith("_") and not name.endswith("__") and name not in NAMED_TUPLES

    for path in MODULES.values():
        assert not [name for name in imports(path) if private(name.rpartition(".")[2])], path
        tree = nodes(path)
        fields = [node for node in tree if isinstance(node, ast.Attribute) and private(node.attr)]
        ours = [field for field in fields if ast.unparse(field.value) in ("self", "cls", "super()")]
        own = {field.attr for field in ours}
        own |= {node.name for node in tree if isinstance(node, ast.FunctionDef)}
        assert {field.attr for field in fields} <= own, path


def test_a_name_is_given_to_one_class():
    trees = map(nodes, MODULES.values())
    names = [node.name.strip("_") for tree in trees for node in tree if type(node) is ast.ClassDef]
    assert [name for name, count in Counter(names).items() if count > 1] == []


@pytest.mark.parametrize("part", ["trials", "reading", "stream/engine.py", "stream/iterators.py"])
def test_the_shared_code_knows_no_particular_population(part):
    for path in [*PACKAGE.glob(f"{part}/*.py"), *PACKAGE.glob(part)]:
        for name in imports(path) if path.is_file() else ():
            assert name.split(".")[1:2] not in (["populations"], ["nodes"]), (path, name)
            assert not name.endswith(("Edge", "EdgeBatch")), (path, name)


def test_nothing_tests_for_a_methods_class():
    classes = {method.__name__ for method in METHODS.values()} | {"_Shuffle"}
    for path in MODULES.values():
        for node in nodes(path):
            call = isinstance(node, ast.Call) and ast.unparse(node.func)
            if isinstance(node, ast.Compare | ast.MatchClass) or call in (
                "isinstance",
                "issubclass",
            ):
                assert not classes & set(re.findall(r"\w+\b(?!\.)", ast.unparse(node))), path
