"""What needs attention, and who did what."""

from datetime import date, datetime
from itertools import islice
from typing import Any

from fastapi import Response
from pydantic import BaseModel, Field

from app.api.dependencies import GRID, Db, Now, Operator, OperatorOrBilling
from app.api.guarded import guarded_router
from app.api.lists import OR_CSV, Listing, Page
from app.domain.oversight import Concern, Item
from app.services.administration import activity, attention

router = guarded_router(GRID, "Oversight")


class ItemOut(BaseModel):
    kind: Concern
    day: date
    count: int = Field(description="Of meters, or of tariffs; else 1.")
    detail: str


class EntryOut(BaseModel):
    id: int
    at: datetime
    key: int | None = Field(description="The key's id; null for the worker and the command line.")
    action: str = Field(examples=["grid.change"])
    detail: dict[str, Any] = Field(description="For settings, `before` and `after`. In CSV, it is written as JSON.")


@router.get("/attention", response_model=Page[ItemOut], responses=OR_CSV)
def list_attention(grid: OperatorOrBilling, listing: Listing, db: Db, now: Now) -> Response:
    """List what needs attention, the most pressing kinds first. An item goes when it is mended."""
    later = (item for item in attention.current_items(db, grid, now=now) if item.position > listing.window.after)
    items = (ItemOut(**vars(item)) for item in islice(later, listing.window.limit))
    return listing.answer(ItemOut, items, lambda item: Item(**vars(item)).position)


@router.get("/activity", response_model=Page[EntryOut], responses=OR_CSV)
def list_activity(grid: Operator, listing: Listing, db: Db) -> Response:
    """List the grid's writes, the newest first, each with the key that made it."""
    items = (EntryOut(**vars(entry)) for entry in activity.list_activity(db, grid, listing.window))
    return listing.answer(EntryOut, items, lambda item: item.id)
