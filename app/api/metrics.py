"""Prometheus metrics: this process's requests, and the state of the shared queue and estimates."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from fastapi import Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from app.api.dependencies import Db, Now, under
from app.api.guarded import guarded_router
from app.domain.oversight import Concern, Item
from app.http import rules
from app.services.administration import attention, operations

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 300)

router = guarded_router("", "Health")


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


class _Vitals(Collector):
    def __init__(self, vitals: operations.Vitals, items: dict[str, list[Item]], now: datetime) -> None:
        self._vitals, self._items, self._now = vitals, items, now

    def collect(self) -> Iterator[Metric]:
        jobs = GaugeMetricFamily("gridrate_jobs", "Jobs, by status. Ended ones count for a week.", labels=["status"])
        for status, count in self._vitals.jobs.items():
            jobs.add_metric([status], count)
        yield jobs
        yield GaugeMetricFamily("gridrate_workers", "Workers that are alive.", self._vitals.workers)
        age = GaugeMetricFamily("gridrate_estimates_age_seconds", "Since the last estimates.", labels=["grid"])
        for grid, computed_at in self._vitals.estimated_at.items():
            age.add_metric([grid], (self._now - computed_at).total_seconds())
        yield age
        needs = GaugeMetricFamily("gridrate_attention", "Days that need attention.", labels=["grid", "kind"])
        for grid, items in self._items.items():
            kinds = Counter(item.kind for item in items)
            for kind in Concern:
                needs.add_metric([grid, kind], kinds[kind])
        yield needs


@router.get(
    "/metrics",
    dependencies=[under(rules.ADMIN)],
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
def get_metrics(request: Request, db: Db, now: Now) -> Response:
    """Read the metrics, in Prometheus's text format."""
    collectors = (
        request.app.state.metrics.registry,
        _Vitals(operations.vitals(db), attention.items_by_grid(db, now=now), now),
    )
    return Response(b"".join(map(generate_latest, collectors)), media_type=CONTENT_TYPE_PLAIN_0_0_4)
