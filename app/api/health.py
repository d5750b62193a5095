"""Probes for a load balancer or an orchestrator. They need no key."""

from typing import Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel

from app.api.problems import DOCUMENTED
from app.services.administration import operations

router = APIRouter(tags=["Health"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
async def healthz() -> Health:
    """Check that the process is alive."""
    return Health()


@router.get("/readyz", responses={503: DOCUMENTED[503]})
def readyz(request: Request) -> Health:
    """Check that the service can reach its database."""
    operations.check_database(request.app.state.db)
    return Health()
