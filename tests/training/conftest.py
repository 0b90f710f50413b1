import pytest

import asyncsample
from tests.support.database import stored_in_memory
from tests.support.oracles import Passing


@pytest.fixture
async def opened(request, db, server):
    """Gives a function that returns a graph as the test's `store` has it, with its ids."""
    store = request.node.callspec.params["store"]
    options = {"not probing": {"probe_ids": False}, "no room": {"max_table_bytes": 0}}
    async with asyncsample.connect(server.uri, auth=server.auth, **options.get(store, {})) as live:

        def open_(graph):
            if store not in ("memory", "user's"):
                return live, db.load(graph)
            memory = graph.in_memory()
            return memory if store == "memory" else _Narrowing(memory), stored_in_memory(graph)

        yield open_


class _Narrowing(Passing):
    def matching(self, **conditions):
        return Passing(self.inner.matching(**conditions))
