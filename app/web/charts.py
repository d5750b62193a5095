"""What each chart shows. `static/charts.js` hands it to Chart.js, and the same figures make its table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any, Literal

import numpy as np

from app.domain.advice import Level, levels
from app.domain.prices import DayPrices
from app.domain.profiles import MISSING
from app.domain.tariffs import Tariff
from app.domain.units import ENERGY_PER_KWH, Energy, Rates
from app.web.display import Display

Colour = Literal["green", "amber", "blue", "grey"]

_MOST_BANDS_DRAWN = 300
_LEVEL_COLOURS: dict[Level, Colour] = {Level.CHEAP: "green", Level.AVERAGE: "grey", Level.DEAR: "amber"}


@dataclass(frozen=True)
class Series:
    """Values to draw. Bars may each have one of `shades`, which the chart's `key` explains."""

    name: str
    values: Sequence[float | None]
    colour: Colour
    style: Literal["line", "dashes", "steps", "bars"] = "line"
    on_right: bool = False
    shades: Sequence[Colour] = ()


@dataclass(frozen=True)
class Axis:
    title: str
    decimals: int


@dataclass(frozen=True)
class Chart:
    """Series over the same labels. `across` titles the x axis; `ticks`, if given, picks the labels to write on it.

    `key` takes the place of the legend, and `now` is the index of the label that is marked as the present.
    """

    across: str
    labels: list[str]
    series: list[Series]
    left: Axis
    right: Axis | None = None
    ticks: list[int] = field(default_factory=list)
    stacked: bool = False
    key: Sequence[tuple[str, Colour]] = ()
    now: int | None = None

    @property
    def spec(self) -> dict[str, Any]:
        return asdict(self)

    def axis_of(self, series: Series) -> Axis:
        return self.right if series.on_right and self.right else self.left


def rates(show: Display, values: Iterable[int | None]) -> list[float | None]:
    """Return rate units as numbers in the unit that the pages show."""
    return [None if value is None else float(show.in_unit(value)) for value in values]


def rate_axis(show: Display) -> Axis:
    return Axis(show.unit, show.decimals)


def through_the_day(
    show: Display,
    day: date,
    prices: DayPrices | None,
    imports: Energy | None = None,
    exports: Energy | None = None,
    rate: int | None = None,
) -> Chart:
    """Chart a day's prices, a flat rate, and the energy of each interval. Export points down."""
    starts = show.grid.calendar.starts(day)
    lines = [Series("Price", rates(show, prices.values), "amber", "steps")] if prices else []
    if rate is not None:
        lines.append(Series("Your rate", rates(show, [rate] * len(starts)), "blue", "dashes"))
    bars = [] if imports is None else [Series("Used", _kwh_series(imports, 1), "green", "bars", bool(lines))]
    if exports is not None and (exports > 0).any():
        bars.append(Series("Exported", _kwh_series(exports, -1), "grey", "bars", bool(lines)))
    axes = [axis for axis, series in ((rate_axis(show), lines), (Axis("kWh", 3), bars)) if series]
    return Chart(
        across=f"Time in {show.grid.calendar.zone.key}",
        labels=[f"{start:%H:%M}" for start in starts],
        series=lines + bars,
        left=axes[0],
        right=axes[1] if len(axes) > 1 else None,
        ticks=[at for at, start in enumerate(starts) if start.minute == 0 and start.hour % 3 == 0],
        stacked=True,
    )


def paid_and_earned(show: Display, day: date, prices: DayPrices) -> Chart:
    """Chart a day's posted prices beside what customers pay and earn."""
    lines = [
        Series("Customers pay", rates(show, prices.values), "amber", "steps"),
        Series("Customers earn", rates(show, prices.for_export.values), "green", "steps"),
        Series("Posted", rates(show, prices.posted.values), "grey", "steps"),
    ]
    return replace(through_the_day(show, day, prices), series=lines, stacked=False)


def by_the_hour(show: Display, kwh: Sequence[float]) -> Chart:
    """Return a bar for each hour of the grid's clock."""
    across, labels = f"Time in {show.grid.calendar.zone.key}", [f"{hour:02}:00" for hour in range(24)]
    return Chart(across, labels, [Series("Import", kwh, "green", "bars")], Axis("kWh", 1), ticks=list(range(0, 24, 6)))


def cheap_and_dear(show: Display, day: date, prices: DayPrices, now: int | None) -> Chart:
    """Chart a day's prices as bars that are coloured by their level, with the interval `now` marked."""
    shades = [_LEVEL_COLOURS[level] for level in levels(prices)]
    return replace(
        through_the_day(show, day, prices),
        series=[Series("Price", rates(show, prices.values), "grey", "bars", shades=shades)],
        key=[(level.capitalize(), colour) for level, colour in _LEVEL_COLOURS.items()],
        now=now,
    )


def day_by_day(days: Iterable[date], series: list[Series], left: Axis, right: Axis | None = None) -> Chart:
    """Chart series that have one value for each day."""
    return Chart("Day", [f"{day.day} {day:%b}" for day in days], series, left, right)


def histogram(show: Display, mci: Rates, tariffs: Sequence[Tariff]) -> Mapping[str, object]:
    """Count the MCIs in bins, and lay the tariffs' bands behind them."""
    counts, edges = np.histogram(mci, bins=int(np.clip(4 * np.sqrt(len(mci)), 12, 100)))
    drawn = tariffs if len(tariffs) <= _MOST_BANDS_DRAWN else ()
    return {
        "unit": show.unit,
        "decimals": show.decimals,
        "edges": (edges * float(show.in_unit(1))).tolist(),
        "counts": counts.tolist(),
        "bands": [[tariff.id, *rates(show, (tariff.mci_low, tariff.rate, tariff.mci_high))] for tariff in drawn],
    }


def _kwh_series(readings: Energy, sign: int) -> list[float | None]:
    return [None if reading == MISSING else sign * reading / ENERGY_PER_KWH for reading in readings.tolist()]
