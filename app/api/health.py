"""Probes for a load balancer or an orchestrator. They need no key."""

import asyncio
from collections.abc import Callable
from typing import Literal, TypeVar

from fastapi import APIRouter, Request
from pydantic import BaseModel

from app.api.problems import DOCUMENTED
from app.domain.errors import Unavailable

T = TypeVar("T")

_PATIENCE_SECONDS = 5  # Prometheus gives up on a scrape after 10

router = APIRouter(tags=["Health"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def healthz() -> Health:
    """Check that the process is alive."""
    return Health()


@router.get("/readyz", responses={503: DOCUMENTED[503]})
async def readyz(request: Request) -> Health:
    """Check that the service can use its database and, on a standby, that this is not too far behind."""
    await promptly(request.app.state.readiness.require)
    return Health()


async def promptly(ask: Callable[[], T]) -> T:
    """Ask the database something, and raise `Unavailable` if it keeps silent, as a pooler does whose server is away.

    It takes none of the requests' threads, which may all be waiting too.
    """
    try:
        return await asyncio.wait_for(asyncio.to_thread(ask), _PATIENCE_SECONDS)
    except TimeoutError:
        raise Unavailable(f"The database has not answered for {_PATIENCE_SECONDS} s.") from None
