"""The job that delivers one message to one destination, signed to the Standard Webhooks specification."""

import asyncio
import re
import ssl
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from functools import cache

import httpx
import standardwebhooks
from procrastinate import JobContext, RetryStrategy
from procrastinate.exceptions import JobAborted

from app.db.queue import Task
from app.db.webhooks import Failure, Webhook
from app.jobs.runtime import database, jobs
from app.services import webhooks

PATIENCE_SECONDS = 15
# Waits of 5 s, 25 s, 2 min and so on to 22 h: a receiver may be away for a day.
_BACK_OFF = RetryStrategy(max_attempts=7, exponential_wait=5)
_LONGEST_PAUSE = timedelta(days=1)

# Loading the certificates takes long enough to hold up other deliveries.
_tls = cache(ssl.create_default_context)


class Undelivered(Exception):
    """A delivery failed. Raising this makes the queue retry the job."""


@jobs.task(name=Task.DELIVER_WEBHOOK, pass_context=True, retry=_BACK_OFF)
async def deliver_webhook(context: JobContext, grid_id: int, webhook_id: int, message_id: str, body: str) -> None:
    db = database(context)
    if webhook := await asyncio.to_thread(webhooks.destination, db, grid_id, webhook_id):
        failure = await attempt(webhook, message_id, body, now=datetime.now(UTC))
        await asyncio.to_thread(webhooks.note_attempt, db, webhook_id, failure, now=datetime.now(UTC))
        if failure:
            # An aborted job counts as failed, and is not retried.
            raise (JobAborted if failure.gone else Undelivered)(f"webhook {webhook_id}: {failure.reason}")


async def attempt(webhook: Webhook, message_id: str, body: str, *, now: datetime) -> Failure | None:
    """Post the message once, and say what went wrong, if anything. The answer's body is never read."""
    headers = {
        "content-type": "application/json",
        "user-agent": "gridrate",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": standardwebhooks.Webhook(webhook.secret).sign(message_id, now, body),
    }
    client = httpx.AsyncClient(follow_redirects=False, trust_env=False, verify=_tls(), timeout=None)
    try:
        # One deadline for it all: the client's own would start again with every byte that trickles in.
        async with (
            asyncio.timeout(PATIENCE_SECONDS),
            client,
            client.stream("POST", webhook.url, content=body, headers=headers) as answer,
        ):
            return None if answer.is_success else _failure_in(answer)
    except TimeoutError:
        return Failure(f"The receiver did not answer within {PATIENCE_SECONDS} s.")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return Failure(f"The receiver could not be reached ({type(error).__name__}): {str(error)[:200]!r}.")


def retry_after(header: str, now: datetime) -> datetime | None:
    """Return the moment that a `Retry-After` header names, a day ahead at most; None if it is past or invalid."""
    try:
        if re.fullmatch(r"[0-9]+", header):
            seconds = float(header)
        else:
            named = parsedate_to_datetime(header)
            seconds = (named.replace(tzinfo=named.tzinfo or UTC) - now).total_seconds()
    except (ValueError, OverflowError):
        return None
    return now + timedelta(seconds=min(seconds, _LONGEST_PAUSE.total_seconds())) if seconds > 0 else None


def _failure_in(answer: httpx.Response) -> Failure:
    reason = f"The receiver answered {answer.status_code}."
    if answer.status_code == httpx.codes.GONE:
        return Failure(f"{reason} It is sent nothing more; to resume, add the destination again.", gone=True)
    if answer.is_redirect:
        reason += " Redirects are not followed: give the final URL."
    return Failure(reason, retry_after(answer.headers.get("retry-after", ""), datetime.now(UTC)))
