"""How good the grid's day-ahead estimates were."""

from fastapi import Response

from app.domain.days import ONE_DAY
from app.domain.forecasting.scores import Baseline, Score
from app.services.administration import overview
from app.services.estimates import track_record
from app.services.fields import LocalDay
from app.web import charts
from app.web.charts import Axis, Colour, Series
from app.web.routing import page_router
from app.web.visits import GRID, Operator

router = page_router(GRID)

_MOST_DAYS = 28
# Every customer's day is read to be scored, so a large grid is shown fewer days at a time.
_MOST_OUTCOMES = 400_000
_BASELINES: dict[Baseline, tuple[str, Colour]] = {
    Baseline.WEEK_MEAN: ("Mean of the last week", "blue"),
    Baseline.LATEST_DAY: ("Same as the latest day", "amber"),
    Baseline.MEAN_PRICE: ("The day's mean price", "grey"),
}


@router.get("/track-record")
def track_record_page(visit: Operator, to: LocalDay | None = None) -> Response:
    extent, show = overview.extent(visit.db, visit.grid, visit.today), visit.show
    span = min(max(_MOST_OUTCOMES // (extent.customers or 1), 1), _MOST_DAYS) * ONE_DAY
    last = to or extent.newest_ended or visit.today
    first = last - span + ONE_DAY
    scores = {each.day: each.score for each in track_record.track_record(visit.db, visit.grid, first, last)}
    errors = [Series("Estimates", charts.rates(show, (score.mean_error for score in scores.values())), "green")]
    errors += [
        Series(name, charts.rates(show, (score.mean_error_of(baseline) for score in scores.values())), colour, "dashes")
        for baseline, (name, colour) in _BASELINES.items()
    ]
    parts = [
        Series("Load", charts.rates(show, (score.mean_load_error for score in scores.values())), "green", "bars"),
        Series("Prices", charts.rates(show, (score.mean_price_error for score in scores.values())), "amber", "bars"),
    ]
    coverage = [
        Series("Aim", [80] * len(scores), "amber", "dashes"),
        Series("Inside the band", [100 * score.coverage for score in scores.values()], "green", "bars"),
    ]
    return visit.page(
        "track_record",
        first=first,
        last=last,
        span=span,
        total=Score.total(scores.values()) if scores else None,
        baselines={name: baseline for baseline, (name, _) in _BASELINES.items()},
        errors=charts.day_by_day(scores, errors, Axis(show.unit, show.decimals + 1)),
        parts=charts.day_by_day(scores, parts, Axis(show.unit, show.decimals + 1)),
        coverage=charts.day_by_day(scores, coverage, Axis("% of customers", 0)),
    )
