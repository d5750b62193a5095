"""Webhooks. A destination makes the worker call into its own network, so only an admin may set one."""

from datetime import datetime

from fastapi import Response
from pydantic import BaseModel, ConfigDict, Field, HttpUrl

from app.api.dependencies import GRID, Admin, Db, Now, Number
from app.api.fields import Body
from app.api.guarded import guarded_router
from app.api.jobs import QueuedJobOut
from app.api.lists import OR_CSV, Listing, Page
from app.domain.events import Event
from app.services import webhooks

router = guarded_router(GRID + "/webhooks", "Webhooks")


class WebhookIn(Body):
    url: HttpUrl = Field(examples=["https://billing.example/gridrate"])
    events: list[Event] = Field(list(Event), min_length=1, max_length=100)


class WebhookOut(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    url: str
    events: list[str] = Field(examples=[list(Event)])
    created_at: datetime
    delivered_at: datetime | None = Field(description="When a message last got through.")
    failed_at: datetime | None = Field(description="When an attempt last failed.")
    failure: str | None = Field(description="Why the last failed attempt failed.")
    paused_until: datetime | None = Field(description="Nothing is sent before then, as a `Retry-After` asked.")
    disabled_at: datetime | None = Field(description="When the receiver answered 410. It is sent nothing more.")


class NewWebhookOut(WebhookOut):
    secret: str = Field(description="The secret with which to verify signatures. It is shown only this once.")


@router.post("", status_code=201)
def add_webhook(grid: Admin, body: WebhookIn, response: Response, db: Db, now: Now) -> NewWebhookOut:
    """Have the grid's events posted to a URL, signed to the Standard Webhooks specification."""
    response.headers["Cache-Control"] = "no-store"
    return NewWebhookOut.model_validate(webhooks.subscribe(db, grid, str(body.url), body.events, now=now))


@router.get("", response_model=Page[WebhookOut], responses=OR_CSV)
def list_webhooks(grid: Admin, listing: Listing, db: Db) -> Response:
    """List the destinations, with how their latest deliveries went."""
    found = map(WebhookOut.model_validate, webhooks.list_webhooks(db, grid, listing.window))
    return listing.answer(WebhookOut, found, lambda webhook: webhook.id)


@router.post("/{id}/test", status_code=202)
def try_webhook(grid: Admin, id: Number, response: Response, db: Db, now: Now) -> QueuedJobOut:
    """Send the destination a message of the type `webhook.test`."""
    job = QueuedJobOut(job=webhooks.send_test(db, grid, id, now=now))
    response.headers["Location"] = job.location
    return job


@router.delete("/{id}", status_code=204)
def remove_webhook(grid: Admin, id: Number, db: Db, now: Now) -> None:
    """Remove a destination. Messages that still wait for it are dropped."""
    webhooks.unsubscribe(db, grid, id, now=now)
