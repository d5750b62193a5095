"""Pricing a profile that a customer is only planning."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from app.db import days, estimates, tariffs
from app.db.database import Database, Transaction
from app.domain.access import Role
from app.domain.advice import rate_among
from app.domain.errors import InvalidInput, NotFound, WrongState
from app.domain.gkc import Bands, gkc
from app.domain.grids import Grid
from app.domain.mci import mci
from app.domain.prices import DayPrices, PriceBasis
from app.domain.units import Energy
from app.services.customers import disclosure
from app.services.estimates.estimating import posted_prices
from app.services.pricing.retail import retail_on


@dataclass(frozen=True)
class PricedPlan:
    prices: DayPrices
    rho: int
    energy: int
    mci: int
    rate: int


@dataclass(frozen=True)
class ExpectedTerms:
    """The prices and the tariffs' bands that are now expected of a day."""

    prices: DayPrices
    rho: int
    bands: Bands

    def price(self, load: Energy) -> PricedPlan:
        planned = int(mci(load[None], self.prices.rates)[0])
        return PricedPlan(self.prices, self.rho, int(load.sum()), planned, rate_among(self.bands, self.rho, planned))


def price_plan(db: Database, grid: Grid, day: date, load: Energy, role: Role) -> PricedPlan:
    """Return the rate that a whole day's load would earn among the tariffs now expected. Nothing is stored."""
    require_plan(grid, day, load)
    with db.snapshot() as tx:
        return expected_terms(tx, grid, day, role).price(load)


def require_plan(grid: Grid, day: date, load: Energy) -> None:
    """Refuse a load that is not a whole day with some use."""
    grid.calendar.require_length(day, len(load), "values in import_kwh")
    if not load.any():
        raise InvalidInput("import_kwh is all zero, and a day with no consumption has no rate. Plan some use.")


def expected_terms(tx: Transaction, grid: Grid, day: date, role: Role) -> ExpectedTerms:
    """Return an open day's terms as a caller may see them. Raises `WrongState` or `NotFound`."""
    if days.state(tx, grid, day).closed:
        raise WrongState(f"{day} is closed, so its rates are final. Plan a day that is still to come.")
    prices, rho, bands = _newest_terms(tx, grid, day)
    # A plan of one interval gives away its price. A forecast counts too, since it is corrected by open days.
    if role is Role.CUSTOMER and grid.settings.cost_curve and prices.basis is not PriceBasis.ACTUAL:
        prices, bands = disclosure.stand_in_prices(tx, grid, day), _no_bands(rho)
    return ExpectedTerms(prices, rho, bands)


def _newest_terms(tx: Transaction, grid: Grid, day: date) -> tuple[DayPrices, int, Bands]:
    """Go by the estimates, which cover everyone, unless newer prices or rules have outrun them."""
    run = estimates.latest_run(tx, grid, day)
    present = run and retail_on(tx, grid, day).expected(posted_prices(tx, grid, day) or run.prices.posted)
    if run and present and (present.basis, present.values) == (run.prices.basis, run.prices.values):
        return run.expected_prices, run.rho, estimates.bands_of(tx, run)
    if published := tariffs.in_force(tx, grid, day):
        ends = np.array([(tariff.mci_low, tariff.mci_high) for tariff in published.tariffs], dtype=np.int64)
        return published.terms.prices, published.terms.rho, Bands.at_midpoints(*ends.reshape(-1, 2).T)
    if run and present and present.basis is PriceBasis.COST_CURVE:
        return present, run.rho, _no_bands(run.rho)
    raise NotFound(f"{day} has no prices yet, so a plan cannot be priced. Ask again once they are posted.")


def _no_bands(rho: int) -> Bands:
    return gkc(np.zeros(0, dtype=np.int64), rho)
