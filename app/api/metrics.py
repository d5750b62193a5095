"""Prometheus metrics: this process's requests, and the state of the shared queue and estimates."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from app.api.dependencies import Db, Now, under
from app.api.guarded import GuardedRoute, guarded_router
from app.api.health import promptly
from app.domain.errors import Unavailable
from app.domain.oversight import Concern, Item
from app.http import rules
from app.services import OUTAGES
from app.services.access.admission import Caller, Gate
from app.services.administration import attention, operations

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 300)


class _OutlivesTheDatabase(GuardedRoute):
    """While the database is away, this route admits the admin keys that stood when it last answered."""

    async def admit(self, request: Request, secret: str, address: str) -> Caller:
        gate: Gate = request.app.state.gate
        now = request.app.state.clock()

        def by_the_database() -> Caller:
            caller = gate.admit(secret, address, now=now)
            gate.remember_admins()
            return caller

        try:
            caller = await promptly(by_the_database)
        except (*OUTAGES, Unavailable) as error:
            request.state.database_up = False
            if remembered := gate.remembered_admin(secret, address, now=now):
                return remembered
            raise Unavailable("The database is away, so this key cannot be checked.") from error
        request.state.database_up = True
        return caller


router = guarded_router("", "Health", _OutlivesTheDatabase)


class RequestMetrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.seconds = Histogram(
            "gridrate_request_seconds",
            "How long requests took, by the route's template.",
            ["method", "route", "status"],
            buckets=_SECONDS,
            registry=self.registry,
        )


class _Given(Collector):
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> list[Metric]:
        return self._metrics


def _stored(
    vitals: operations.Vitals, items_by_grid: dict[str, list[Item]], lag: float | None, now: datetime
) -> Iterator[Metric]:
    """Yield the metrics that come from the database."""
    jobs = GaugeMetricFamily("gridrate_jobs", "Jobs, by status. Ended ones count for a week.", labels=["status"])
    for status, count in vitals.jobs.items():
        jobs.add_metric([status], count)
    yield jobs
    yield GaugeMetricFamily("gridrate_workers", "Workers that are alive.", vitals.workers)
    age = GaugeMetricFamily("gridrate_estimates_age_seconds", "Since the last estimates.", labels=["grid"])
    for grid, computed_at in vitals.estimated_at.items():
        age.add_metric([grid], (now - computed_at).total_seconds())
    yield age
    needs = GaugeMetricFamily("gridrate_attention", "Days that need attention.", labels=["grid", "kind"])
    for grid, items in items_by_grid.items():
        kinds = Counter(item.kind for item in items)
        for kind in Concern:
            needs.add_metric([grid, kind], kinds[kind])
    yield needs
    if lag is not None:
        yield GaugeMetricFamily("gridrate_standby_lag_seconds", "How far this standby is behind, at most.", lag)


@router.get(
    "/metrics",
    dependencies=[under(rules.ADMIN)],
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
async def get_metrics(request: Request, db: Db, now: Now) -> Response:
    """Read the metrics, in Prometheus's text format. While the database is away, those that it holds are left out."""

    def stored() -> list[Metric]:
        lag = request.app.state.readiness.lag_seconds()
        return list(_stored(operations.vitals(db), attention.items_by_grid(db, now=now), lag, now))

    found = []
    if request.state.database_up:
        with suppress(*OUTAGES):
            found = await run_in_threadpool(stored)
    up = GaugeMetricFamily("gridrate_database_up", "1 if the database answers, and else 0.", int(bool(found)))
    collectors = request.app.state.metrics.registry, _Given([up, *found])
    return Response(b"".join(map(generate_latest, collectors)), media_type=CONTENT_TYPE_PLAIN_0_0_4)
