"""The paper's claims, each beside what the experiments measured."""

from collections.abc import Iterator
from statistics import median

import numpy as np

from app.domain.analysis.anatomy import cross_table
from app.domain.analysis.cost_fit import fit_cost_curve
from app.domain.analysis.disguise import smoothness_bound
from app.domain.analysis.subsidies import Transfer
from app.domain.errors import InvalidInput
from app.domain.gkc import gkc
from app.domain.units import money, per_kwh, plain
from app.services.analysis.experiments import Experiments

Claim = tuple[str, str]


def as_markdown(found: Experiments) -> str:
    """Return the setup in a sentence, and a table of the claims."""
    setup, days = found.setup, found.days
    lines = [
        f"{len(found.by_profile.population):,} profiles of {len(found.period):,} customers, {days[0]} to {days[-1]}, "
        f"{setup.calendar.interval_minutes} minutes, pooled at the prices of {setup.price_day or 'the mean day'}; "
        f"rho = {plain(per_kwh(setup.rho))}, k = {setup.k}, theta = {setup.theta:g}, seed {setup.seed}.",
        "",
        "| The paper | Measured |",
        "|---|---|",
    ]
    for section in _prices, _disguises, _algorithms, _tariffs, _periods:
        lines += [f"| {claim} | {measured} |" for claim, measured in section(found)]
    return "\n".join(lines) + "\n"


def _prices(found: Experiments) -> Iterator[Claim]:
    try:
        fit = fit_cost_curve(found.load_kwh, found.price_per_kwh)
        measured = " ".join([f"a = {fit.a:.3g}, b = {fit.b:.3g}.", *fit.warnings[:1]])
        if fit.r_squared is not None and not fit.warnings:
            measured += f" R² = {fit.r_squared:.2f}"
    except InvalidInput as refusal:
        measured = str(refusal)
    yield "Price is linear in load", measured


def _disguises(found: Experiments) -> Iterator[Claim]:
    rho, theta, by_profile = found.setup.rho, found.setup.theta, found.audits["profile"]
    share = {name: f"{audit.strategic(theta).mean():.1%}" for name, audit in found.audits.items()}
    gain = {name: f"{gains[theta] / rho:.2f} rho" for name, gains in found.max_gains.items()}
    yield "Profile clusters can be gamed", f"{share['profile']} can disguise, and gain up to {gain['profile']}"
    least = by_profile.effort.min()
    yield (
        "A disguise takes a change of at least 0.8%",
        f"The least is {100 * least:.2g}%; {by_profile.strategic(0.008).sum():,} profiles need 0.8% or less"
        if np.isfinite(least)
        else "No cluster is cheaper than another",
    )
    shares = by_profile.strategic_counts(theta) / found.by_profile.sizes
    yield "Some clusters are stable, others not", f"From {shares.min():.0%} to {shares.max():.0%} of one can disguise"
    yield (
        f"No gain passes {smoothness_bound(1, theta):.2f} rho under SkC or GkC (Theorem 1)",
        f"SkC: {share['skc']} can disguise, for up to {gain['skc']}. GkC: {share['gkc']}, for up to {gain['gkc']}",
    )


def _algorithms(found: Experiments) -> Iterator[Claim]:
    few, all_ = found.trials[0], found.trials[-1]
    growth = f"from {few.profiles:,} to {all_.profiles:,} profiles"
    yield "GkC needs a steady number of tariffs, about 20", f"{few.gkc} to {all_.gkc}, {growth}"
    yield "SkC needs hundreds, and more as the data grows", f"{few.skc} to {all_.skc}"
    cells = np.count_nonzero(cross_table(found.by_profile, found.audits["gkc"].scheme))
    yield "SkC needs at least one for each filled cell of the cross-table", f"{all_.skc} for {cells} cells"
    yield (
        "GkC is faster than SkC, even without its k-means",
        f"GkC {1000 * all_.gkc_seconds:.1f} ms, SkC {1000 * all_.skc_seconds:.1f} ms, "
        f"k-means {1000 * all_.kmeans_seconds:.0f} ms",
    )


def _tariffs(found: Experiments) -> Iterator[Claim]:
    tariffs, rho = found.tariffs, found.setup.rho
    sizes = np.array([len(tariff.members) for tariff in tariffs])
    middle = found.median_tariff
    yield (
        "Sizes form a bell around the middle tariff",
        f"Of {len(sizes)}, the largest is number {sizes.argmax() + 1}; the median profile is in number {middle + 1}",
    )
    sigmas = [f"{tariffs[index].sigma:.2f} in number {index + 1}" for index in found.most_diverse]
    yield (
        "Diversity has two peaks, one on each side",
        f"Sigma is {tariffs[middle].sigma:.2f} at the median; at most {sigmas[0]} below it, and {sigmas[1]} above",
    )
    dear = tariffs[found.most_diverse[1]].subclusters
    prices = dear.population.prices
    at_peak = (prices[dear.centres.argmax(axis=1)] >= np.quantile(prices, 0.75)).sum()
    yield (
        "The profiles of the dearer of those all peak with the price",
        f"{at_peak} of its {len(dear)} kinds peak in the dearest quarter of the day",
    )
    counts = found.tariff_counts[1]
    yield "The count falls fast as rho grows", ", ".join(f"{counts[n * rho]} at {n} rho" for n in (1, 2, 4))
    by_slope = ", ".join(f"{counts[rho]} at {factor:g} a" for factor, counts in found.tariff_counts.items())
    yield "Twice the slope almost doubles the count", by_slope


def _periods(found: Experiments) -> Iterator[Claim]:
    rho, overpaid = found.setup.rho, []
    for name, label in ("flat", "a flat rate"), ("profile", "profile clusters"), ("gkc", "GkC"):
        transfer = Transfer.of([row.excess(name) for row in found.bills])
        overpaid.append(f"{money(transfer.overpaid):,.2f} under {label}")
    cost = f"{money(sum(row.interval for row in found.bills)):,.2f} {found.setup.currency}"
    yield "(Not in the paper) Overpaid against interval pricing", f"Of {cost}: {', '.join(overpaid)}"
    measured = f"{len(gkc(np.array([use.mci for use in found.period]), rho))} plans"
    if spreads := [use.own_spread for use in found.period if use.own_spread is not None]:
        measured += f"; against the grid's, the median customer's daily MCI varies by {median(spreads) / rho:.1f} rho"
    yield "(Left open) One plan for the whole period", measured
