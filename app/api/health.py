"""Probes for a load balancer or an orchestrator. They need no key."""

from typing import Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel

from app.api.problems import DOCUMENTED

router = APIRouter(tags=["Health"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def healthz() -> Health:
    """Check that the process is alive."""
    return Health()


@router.get("/readyz", responses={503: DOCUMENTED[503]})
def readyz(request: Request) -> Health:
    """Check that the service can use its database and, on a standby, that this is not too far behind."""
    request.app.state.readiness.require()
    return Health()
