"""The job that delivers one message to one destination, signed as Standard Webhooks lays down."""

import asyncio
import ssl
from datetime import UTC, datetime

import httpx
import standardwebhooks
from procrastinate import JobContext, RetryStrategy

from app.db.queue import Task
from app.db.webhooks import Webhook
from app.jobs.runtime import database, jobs
from app.services import webhooks

PATIENCE_SECONDS = 15
# Waits of 5 s, 25 s, 2 min and so on to 22 h: a receiver may be away for a day.
_BACK_OFF = RetryStrategy(max_attempts=7, exponential_wait=5)


class Undelivered(Exception):
    """Has the queue try again."""


@jobs.task(name=Task.DELIVER_WEBHOOK, pass_context=True, retry=_BACK_OFF)
async def deliver_webhook(context: JobContext, grid_id: int, webhook_id: int, message_id: str, body: str) -> None:
    db = database(context)
    if webhook := await asyncio.to_thread(webhooks.destination, db, grid_id, webhook_id):
        failure = await attempt(webhook, message_id, body, now=datetime.now(UTC))
        await asyncio.to_thread(webhooks.note_attempt, db, webhook_id, failure, now=datetime.now(UTC))
        if failure:
            raise Undelivered(f"webhook {webhook_id}: {failure}")


async def attempt(webhook: Webhook, message_id: str, body: str, *, now: datetime) -> str | None:
    """Post the message once, and say what went wrong, if anything. The answer's body is never read."""
    headers = {
        "content-type": "application/json",
        "user-agent": "gridrate",
        "webhook-id": message_id,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": standardwebhooks.Webhook(webhook.secret).sign(message_id, now, body),
    }
    client = httpx.AsyncClient(
        follow_redirects=False, trust_env=False, verify=ssl.create_default_context(), timeout=None
    )
    try:
        # One deadline for it all: the client's own would start again with every byte that trickles in.
        async with (
            asyncio.timeout(PATIENCE_SECONDS),
            client,
            client.stream("POST", webhook.url, content=body, headers=headers) as answer,
        ):
            moved = " Redirects are not followed: give the final URL." if answer.is_redirect else ""
            return None if answer.is_success else f"The receiver answered {answer.status_code}.{moved}"
    except TimeoutError:
        return f"The receiver did not answer within {PATIENCE_SECONDS} s."
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return f"The receiver could not be reached ({type(error).__name__}): {str(error)[:200]!r}."
