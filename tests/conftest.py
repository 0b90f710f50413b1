"""Each process of a run has one throwaway Neo4j. No test can reach the user's own database."""

import math
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

import asyncsample
from asyncsample.estimate import budget
from asyncsample.estimate.queries import planning
from asyncsample.oracles.backend.base import Rival
from asyncsample.oracles.neo4j.backend import reducing
from asyncsample.oracles.survey import candidates
from tests.support.database import Database, connecting_quickly, started_server, warming_up_quickly
from tests.support.proxy import Proxy
from tests.support.queries import Queries

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

# About half of the work. A server keeps the names and the ids that earlier tests have used, so the
# halves are fixed: then a test meets the same server in every run.
ON_THE_FIRST_SERVER = {"cli", "estimate", "stream", "training"}
# Most long tests are in the second half, so the longest of them all goes to the first.
ON_THE_FIRST_SERVER.add("test_a_connection_cut_at_any_byte[1]")
# The tests of queries are divided between the two, by their files.
ON_THE_FIRST_SERVER.add("test_sums.py")
# So are the tests that need torch.
ON_THE_FIRST_SERVER.add("test_models.py")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="add the long statistical and fault tests")


def pytest_configure(config):
    for name in [name for name in os.environ if name.startswith("NEO4J_")]:
        del os.environ[name]
    config.addinivalue_line("markers", "long: runs only with --all")
    config.addinivalue_line("markers", "real_costs: estimates weigh the exact query as it is")
    config.addinivalue_line("markers", "torch: needs PyTorch Geometric")
    config.addinivalue_line("markers", "wearing: slows the shared server down for later tests")


def _repeats_with_the_slowest_method(item):
    """The paper's method takes several times as long as the others. The tests of the methods and of
    their queries always run it, and the other features repeat their tests with it only in --all."""
    values = item.callspec.params.values() if hasattr(item, "callspec") else ()
    named = any(isinstance(value, str) and value == "light-heavy" for value in values)
    return named and item.path.parent.name not in ("methods", "oracles")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "server" in item.fixturenames:
            first = {item.path.parent.name, item.path.name, item.name} & ON_THE_FIRST_SERVER
            item.add_marker(pytest.mark.xdist_group("first" if first else "second"))
            if _repeats_with_the_slowest_method(item):
                item.add_marker(pytest.mark.long)
    # Last, since they use up ids, or leave the server cold.
    items.sort(key=lambda item: item.get_closest_marker("wearing") is not None)
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


def pytest_runtest_setup(item):
    if item.get_closest_marker("torch"):
        pytest.importorskip("torch_geometric")


@pytest.fixture(scope="session", autouse=True)
def _quick_servers():
    with warming_up_quickly(), connecting_quickly():
        yield


@pytest.fixture(scope="session")
def server():
    """Keep its graphs small: ids that it has used slow down every later test."""
    with started_server() as running:
        yield running


@pytest.fixture(scope="session")
def db(server):
    """Writes to the server. A test starts with `db.load(...)`, or `db.reset(cypher)`."""
    with Database(server) as database:
        yield database


@pytest.fixture
async def graph(server):
    async with asyncsample.connect(server.uri, auth=server.auth) as oracle:
        yield oracle


@pytest.fixture
def interruptible():
    """A run in the background ignores Ctrl-C, and so would the commands that it starts."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def sampling(monkeypatch):
    """Makes `estimate.query` sample a graph that is small enough for Neo4j to check the answer."""
    monkeypatch.setattr(planning, "_FEW_ROWS", 0)
    monkeypatch.setattr(planning, "_exact_cost", lambda *_: 5e7)


@pytest.fixture(autouse=True)
def _sampling_on_small_graphs(request, monkeypatch):
    """On graphs as small as these, the exact query beats any sample, and no draw would be tested.
    So that query is made to look slow, except in the tests that are marked `real_costs`."""
    if not request.node.get_closest_marker("real_costs"):
        monkeypatch.setattr(reducing, "rival", _slow_rival)
        monkeypatch.setattr(budget, "_CLEAR_GAIN", math.inf)


async def _slow_rival(view, survey):
    return Rival(4 * (candidates(survey) or 0), 1e-3)


@pytest.fixture
def queries(monkeypatch):
    return Queries(monkeypatch)


@pytest.fixture
def proxy(server):
    with Proxy(server.port) as between:
        yield between
