"""The status, wording and headers with which each exception is answered."""

import errno
from dataclasses import dataclass, field

import structlog
from starlette.requests import ClientDisconnect, Request

from app.domain.errors import (
    AccessEnded,
    AlreadyExists,
    InvalidInput,
    NotAllowed,
    NotFound,
    Refusal,
    TooLarge,
    TooOften,
    Unauthenticated,
    Unavailable,
    WrongState,
)
from app.services import OUTAGES


class Stalled(Refusal):
    """The sender stopped in the middle of the body."""


_STATUSES: dict[type[Exception], int] = {
    Unauthenticated: 401,
    AccessEnded: 401,
    NotAllowed: 403,
    NotFound: 404,
    Stalled: 408,
    WrongState: 409,
    AlreadyExists: 412,
    TooLarge: 413,
    InvalidInput: 422,
    TooOften: 429,
}
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EMFILE, errno.ENFILE)

log = structlog.get_logger()


@dataclass(frozen=True)
class Failure:
    """The status, message and headers of an error's answer."""

    status: int
    detail: str
    headers: dict[str, str] = field(default_factory=dict)


def refused_write(request: Request, allowed: str = "GET, HEAD") -> Failure:
    """Return the answer to `ReadOnly`. `allowed` lists the methods that the address still takes."""
    url = request.app.state.primary_url
    where = f"the primary at {url}" if url else "the primary: a gridrate that runs without --read-only"
    return Failure(405, f"This server is read-only, and nothing was done. Send this to {where}.", {"Allow": allowed})


def failure_of(error: Exception) -> Failure:
    """Return the answer to an exception, and log it if it is the service's fault."""
    if isinstance(error, TooOften):
        return Failure(_STATUSES[TooOften], str(error), {"Retry-After": str(error.seconds)})
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return Failure(status, str(error))
    if isinstance(error, ClientDisconnect):
        return Failure(400, "The connection closed before the body ended. Nothing was stored.")
    if isinstance(error, Unavailable):
        return Failure(503, str(error), {"Retry-After": "2"})
    if isinstance(error, OUTAGES):
        log.warning("the database is unavailable", cause=str(getattr(error, "orig", error)))
        return Failure(503, "The database is away or busy. It is safe to repeat the request.", {"Retry-After": "2"})
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        log.error("no room for a temporary file", cause=error.strerror)
        detail = (
            "The service has no room for temporary files, and nothing was stored. "
            "Repeat the request later or in smaller parts, or have space freed in the service's TMPDIR."
        )
        return Failure(503, detail, {"Retry-After": "60"})
    log.error("request failed", exc_info=error)
    request_id = structlog.contextvars.get_contextvars().get("request_id")
    return Failure(500, f"The service failed. Its log has the cause, under the request id {request_id}.")
