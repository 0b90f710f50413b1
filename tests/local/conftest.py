import numpy as np
import pytest

from asyncsample.local import read_edge_list


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "edges"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_edge_list(path, **options)

    return load


@pytest.fixture
def read(load):
    """The edges of a file with this content, as pairs of names."""

    def read(content, **options):
        edges = load(content, **options)
        assert edges.sources.dtype == edges.targets.dtype == np.int64
        assert len(set(edges.names)) == len(edges.names)
        pairs = zip(edges.sources, edges.targets, strict=True)
        return [(edges.names[a], edges.names[b]) for a, b in pairs]

    return read
