"""Telling other systems of a grid's events. A message is queued in the transaction of the change that it reports."""

import base64
import json
import secrets
import uuid
from datetime import date, datetime

from app.db import activity, queue, webhooks
from app.db.database import Database, Transaction
from app.db.webhooks import Failure, Webhook
from app.domain.errors import NotFound, WrongState
from app.domain.events import Event
from app.domain.grids import Grid
from app.domain.oversight import Item
from app.domain.tariffs import Cause, TariffSet
from app.services.paging import Window

_ITEMS_IN_A_MESSAGE = 100


def subscribe(db: Database, grid: Grid, url: str, events: list[Event], *, now: datetime) -> Webhook:
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    with db.transaction() as tx:
        webhook = webhooks.add(tx, grid, url, sorted(set(events)), secret, now)
        activity.add(tx, grid, "webhook.add", now, id=webhook.id, events=webhook.events)  # a URL may hold a secret
    return webhook


def unsubscribe(db: Database, grid: Grid, webhook_id: int, *, now: datetime) -> None:
    """Remove a destination. Messages that still wait for it are dropped."""
    with db.transaction() as tx:
        if not webhooks.delete(tx, grid, webhook_id):
            raise _unknown(webhook_id)
        activity.add(tx, grid, "webhook.remove", now, id=webhook_id)


def list_webhooks(db: Database, grid: Grid, window: Window) -> list[Webhook]:
    with db.snapshot() as tx:
        return webhooks.of_grid(tx, grid, window.after_number, window.limit)


def send_test(db: Database, grid: Grid, webhook_id: int, *, now: datetime) -> int:
    """Queue a message that reports nothing, and return its job's id."""
    with db.transaction() as tx:
        webhook = webhooks.with_id(tx, grid.id, webhook_id)
        if webhook is None:
            raise _unknown(webhook_id)
        if webhook.disabled_at:
            raise WrongState("This receiver answered 410 Gone, and is sent nothing more. Add the destination again.")
        return _queue(tx, grid, webhook_id, "webhook.test", {}, now)


def announce_tariffs(tx: Transaction, grid: Grid, day: date, final: TariffSet) -> None:
    event = Event.DAY_CLOSED if final.cause is Cause.CLOSE else Event.DAY_CORRECTED
    _announce(tx, grid, event, {"day": str(day), "revision": final.revision, "cause": final.cause}, final.published_at)


def announce_estimates(tx: Transaction, grid: Grid, day: date, now: datetime) -> None:
    _announce(tx, grid, Event.ESTIMATES_READY, {"day": str(day)}, now)


def announce_attention(tx: Transaction, grid: Grid, new: list[Item], now: datetime) -> None:
    """Send one message for the items that have just appeared."""
    listed = [vars(item) | {"day": str(item.day)} for item in new[:_ITEMS_IN_A_MESSAGE]]
    _announce(tx, grid, Event.ATTENTION_NEEDED, {"count": len(new), "items": listed}, now)


def destination(db: Database, grid_id: int, webhook_id: int) -> Webhook | None:
    """Return where a message goes, or None if the destination has been removed or disabled."""
    with db.snapshot() as tx:
        webhook = webhooks.with_id(tx, grid_id, webhook_id)
    return None if webhook is None or webhook.disabled_at else webhook


def note_attempt(db: Database, webhook_id: int, failure: Failure | None, *, now: datetime) -> None:
    with db.transaction() as tx:
        webhooks.note_attempt(tx, webhook_id, failure, now)


def _announce(tx: Transaction, grid: Grid, event: Event, data: dict[str, object], now: datetime) -> None:
    for webhook in webhooks.of_grid(tx, grid):
        if event in webhook.events and not webhook.disabled_at:
            _queue(tx, grid, webhook.id, event, data, now)


def _queue(tx: Transaction, grid: Grid, webhook_id: int, kind: str, data: dict[str, object], now: datetime) -> int:
    body = json.dumps({"type": kind, "timestamp": now.isoformat(), "data": {"grid": grid.name} | data})
    message_id = f"msg_{uuid.uuid4().hex}"
    task = queue.Task.DELIVER_WEBHOOK
    return queue.enqueue(tx, task, grid, webhook_id=webhook_id, message_id=message_id, body=body)


def _unknown(webhook_id: int) -> NotFound:
    return NotFound(f"There is no webhook {webhook_id} here. List the webhooks to find its id.")
