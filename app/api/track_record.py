"""How good the published estimates were."""

from datetime import date, datetime
from typing import Annotated, Self

from fastapi import Query
from pydantic import BaseModel, Field

from app.api.dependencies import GRID, Db, Operator
from app.api.fields import rate_or_none
from app.api.guarded import guarded_router
from app.domain.forecasting.scores import Baseline, Score
from app.domain.units import per_kwh
from app.services.estimates import track_record
from app.services.fields import DecimalString, LocalDay

router = guarded_router(GRID, "Estimates")

First = Annotated[LocalDay, Query(alias="from", description="The first day.", examples=["2025-01-01"])]
Last = Annotated[LocalDay, Query(alias="to", description="The last day, included.", examples=["2025-01-31"])]


class BaselineOut(BaseModel):
    baseline: Baseline
    mean_error: DecimalString | None = Field(examples=["0.00271"])
    ratio: float | None = Field(description="The estimates' error over this one's; below 1 is better.", examples=[0.95])


class ScoreOut(BaseModel):
    outcomes: int = Field(description="Customer-days with both an estimate and an MCI.", examples=[537])
    mean_error: DecimalString = Field(description="Of the MCI, absolute, per kWh.", examples=["0.00258"])
    mean_load_error: DecimalString = Field(description="The error at the estimates' own prices.", examples=["0.00244"])
    mean_price_error: DecimalString = Field(
        description="How far the change from those prices moved the MCIs. The two parts can cancel.",
        examples=["0.0009"],
    )
    coverage: float = Field(description="The share of outcomes inside their 80% band.", examples=[0.795])
    rate_coverage: float = Field(description="The share of rates from `rate_low` to `rate_high`.", examples=[0.85])
    mean_band_width: DecimalString = Field(examples=["0.00812"])
    interval_score: DecimalString = Field(
        description="A band's width plus ten times any miss, on average. Lower is better.", examples=["0.01154"]
    )
    compared: int = Field(description="The outcomes that had a recent profile, and so baselines.", examples=[530])
    baselines: list[BaselineOut]

    @classmethod
    def of(cls, score: Score) -> Self:
        return cls(
            outcomes=score.outcomes,
            mean_error=per_kwh(score.mean_error),
            mean_load_error=per_kwh(score.mean_load_error),
            mean_price_error=per_kwh(score.mean_price_error),
            coverage=score.coverage,
            rate_coverage=score.rate_coverage,
            mean_band_width=per_kwh(score.mean_band_width),
            interval_score=per_kwh(score.interval_score),
            compared=score.compared,
            baselines=[
                BaselineOut(
                    baseline=each, mean_error=rate_or_none(score.mean_error_of(each)), ratio=score.ratio_to(each)
                )
                for each in Baseline
            ],
        )


class ScoredDayOut(BaseModel):
    day: date
    computed_at: datetime
    score: ScoreOut


class TrackRecordOut(BaseModel):
    total: ScoreOut | None = Field(description="Null if no day in the range has both a kept estimate and an MCI.")
    days: list[ScoredDayOut]

    @classmethod
    def of(cls, scored: list[track_record.ScoredDay]) -> Self:
        days = [
            ScoredDayOut(day=each.day, computed_at=each.computed_at, score=ScoreOut.of(each.score)) for each in scored
        ]
        return cls(total=ScoreOut.of(Score.total(each.score for each in scored)) if scored else None, days=days)


@router.get("/track-record")
def get_track_record(grid: Operator, first: First, last: Last, db: Db) -> TrackRecordOut:
    """Compare the day-ahead estimates with the MCIs that were then metered, and with naive forecasts."""
    return TrackRecordOut.of(track_record.track_record(db, grid, first, last))
