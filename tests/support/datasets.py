"""Public graphs with known answers, read from a folder outside the repository."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("ASYNCSAMPLE_DATA") or Path(__file__).parents[3] / "shared" / "data")


def data_file(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is absent: set ASYNCSAMPLE_DATA to the folder that holds it")
    return path
