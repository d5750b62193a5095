"""The web application, wired together."""

from collections.abc import Callable
from datetime import UTC, datetime
from importlib.metadata import version
from urllib.parse import urlsplit

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.api import (
    advice,
    analysis,
    analysis_jobs,
    estimates,
    evcc,
    grids,
    health,
    jobs,
    keys,
    ledger,
    meters,
    metrics,
    openadr,
    oversight,
    price_rules,
    prices,
    profiles,
    ranges,
    rates,
    readings,
    recipes,
    settlement,
    statements,
    suspects,
    tariffs,
    track_record,
    webhooks,
    withdrawals,
)
from app.api.problems import answer_with_problems
from app.api.request_log import RequestLog
from app.api.spec import complete_spec
from app.db.database import Database
from app.http.bodies import Buffers
from app.http.conditional import HeadAndNotModified
from app.http.links import checked_prefix
from app.http.proxy import BehindProxy
from app.http.turns import Turns
from app.services.access.admission import Gate, Limits
from app.services.administration.readiness import MAX_LAG_SECONDS, Readiness
from app.web.site import add_pages

_DESCRIPTION = """
The operator posts meter data and prices. Each customer's **MCI** is their load-weighted price, and the day's
**tariffs** are the fewest rates that keep everyone within **rho** of their MCI.

Press *Authorize* and paste a key. Rates, money and energy go out as decimal strings, rates per kWh. An upload is
stored whole or not at all, and repeating it changes nothing. Lists come as CSV with `Accept: text/csv`.
"""
_ROUTERS = (
    grids.router,
    prices.router,
    price_rules.router,
    readings.router,
    withdrawals.router,
    recipes.router,
    profiles.router,
    meters.router,
    tariffs.router,
    rates.router,
    advice.router,
    settlement.router,
    ranges.router,
    suspects.router,
    oversight.router,
    ledger.router,
    statements.router,
    estimates.router,
    analysis.router,
    analysis_jobs.router,
    track_record.router,
    evcc.router,
    openadr.router,
    webhooks.router,
    jobs.router,
    keys.router,
    health.router,
    metrics.router,
)


def create_app(
    db: Database,
    clock: Callable[[], datetime] = lambda: datetime.now(UTC),
    limits: Limits | None = None,
    public_url: str = "",
    trusted_proxies: str = "",
    root_path: str = "",
    primary_url: str = "",
    max_lag_seconds: float = MAX_LAG_SECONDS,
) -> FastAPI:
    """Return the ASGI application that serves the API and the pages from a migrated database.

    `clock` gives the present time, and `limits` the rate limits of this process. `public_url` is where customers
    reach the service; without it, a link names the host that its request came to. The service is served under
    `root_path`, or else under that URL's path. Forwarded headers count from `trusted_proxies`: addresses and networks,
    joined by commas.

    If `db` is read-only, writes are refused with a pointer to `primary_url`, and `/readyz` fails once its standby is
    `max_lag_seconds` behind.
    """
    app = FastAPIOffline(
        title="gridrate",
        version=version("gridrate"),
        description=_DESCRIPTION,
        redoc_url=None,  # ReDoc fetches its logo from the internet
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.db, app.state.clock = db, clock
    app.state.gate, app.state.metrics = Gate(db, limits or Limits()), metrics.RequestMetrics()
    app.state.public_url = public_url.rstrip("/")
    app.state.primary_url, app.state.readiness = primary_url, Readiness(db, app.state.gate, max_lag_seconds)
    app.state.turns, app.state.buffers = Turns(), Buffers()
    app.add_middleware(HeadAndNotModified)
    app.add_middleware(RequestLog, app.state.metrics)
    app.add_middleware(BehindProxy, trusted_proxies, checked_prefix(root_path or urlsplit(public_url).path))
    answer_with_problems(app)
    for router in _ROUTERS:
        app.include_router(router)
    add_pages(app)
    complete_spec(app)
    return app
