import pytest

from tests.cli.running import log_in, run
from tests.support import graphs


@pytest.fixture(autouse=True)
def _interruptible(interruptible):
    pass


@pytest.fixture
def cli(monkeypatch, server):
    """Puts the test server into the environment. Gives a way to run commands in this process."""
    log_in(monkeypatch, server)
    return run


@pytest.fixture
def tangle(db):
    return db.load(graphs.tangle())
