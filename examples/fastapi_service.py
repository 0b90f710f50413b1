"""A service that streams random edges as JSON Lines, and stops when its client leaves.
It also estimates the mean of a property within a time limit.

pip install fastapi uvicorn
NEO4J_URI=... NEO4J_PASSWORD=... uvicorn examples.fastapi_service:app
curl 'http://127.0.0.1:8000/edges?count=5'
curl 'http://127.0.0.1:8000/mean/dist?seconds=0.5'
"""

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import FastAPI, HTTPException, Query, Request
from fastapi.responses import StreamingResponse

import asyncsample


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[dict[str, asyncsample.Neo4jOracle]]:
    async with asyncsample.connect() as graph:
        yield {"graph": graph}


app = FastAPI(lifespan=lifespan)


@app.get("/edges")
async def edges(
    request: Request,
    count: Annotated[int | None, Query(ge=1)] = None,
    seed: Annotated[int | None, Query(ge=0)] = None,
) -> StreamingResponse:
    """Endless without a count."""
    batches = asyncsample.sample_edges(request.state.graph, count, seed=seed).batches(500)
    # Once the response has begun, an error can no longer set its status.
    try:
        first = await anext(batches)
    except asyncsample.NoEdgesError as error:
        raise HTTPException(404, str(error)) from error
    except asyncsample.DatabaseError as error:
        raise HTTPException(503, "the database is not available") from error

    # A stream works only while it is awaited, so a client that leaves needs no cleaning up after.
    async def body() -> AsyncIterator[str]:
        yield lines(first)
        async for batch in batches:
            yield lines(batch)

    return StreamingResponse(body(), media_type="application/x-ndjson")


@app.get("/mean/{name}")
async def mean(
    request: Request, name: str, seconds: Annotated[float, Query(gt=0, le=60)] = 1
) -> dict[str, Any]:
    """The best estimate in that time. Its value is null if there was no time for any draw."""
    try:
        found = await asyncsample.estimate.mean(request.state.graph, name, max_seconds=seconds)
    except asyncsample.NoEdgesError as error:
        raise HTTPException(404, str(error)) from error
    except asyncsample.AssumptionError as error:
        raise HTTPException(422, f"{name!r} is not a property that holds numbers") from error
    except asyncsample.DatabaseError as error:
        raise HTTPException(503, "the database is not available") from error
    # The estimate itself may hold NaN and infinity, which JSON does not have.
    return found.to_dict()


def lines(batch: asyncsample.EdgeBatch) -> str:
    return "".join(
        json.dumps({"id": edge.id, "source": edge.source, "target": edge.target, "type": edge.type})
        + "\n"
        for edge in batch
    )
