"""The pages, wired together."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles
from starlette.middleware.gzip import GZipMiddleware

from app.web.pages import (
    analysis,
    billing,
    calendar,
    closing,
    customer,
    days,
    grids,
    keys,
    ledger,
    meters,
    oversight,
    price_rules,
    ranges,
    search,
    sign_in,
    supplies,
    track_record,
    upload_log,
    uploads,
)

_TOPICS = (
    sign_in,
    grids,
    calendar,
    days,
    closing,
    analysis,
    upload_log,
    uploads,
    search,
    meters,
    oversight,
    ranges,
    supplies,
    customer,
    billing,
    ledger,
    price_rules,
    track_record,
    keys,
)


def add_pages(app: FastAPI) -> None:
    for topic in _TOPICS:
        app.include_router(topic.router, include_in_schema=False)
    app.mount("/static", GZipMiddleware(StaticFiles(directory=Path(__file__).with_name("static"))))
