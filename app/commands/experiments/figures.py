"""The paper's figures, and three that it does not have. Importing this needs matplotlib."""

from collections.abc import Callable
from math import ceil
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from app.domain.analysis.anatomy import cross_table
from app.domain.analysis.cost_fit import fit_cost_curve
from app.domain.analysis.disguise import smoothness_bound
from app.domain.analysis.kmeans import ProfileClusters
from app.domain.errors import InvalidInput
from app.domain.units import RATE_SCALE, Floats
from app.services.analysis.experiments import FEW_PROFILES, Experiments

# Told apart with any common kind of colour blindness.
_ORANGE, _GREEN, _BLUE, _GREY = "#d55e00", "#009e73", "#0072b2", "#777777"
_SCHEMES = {"profile": ("Profile clusters", _ORANGE), "skc": ("SkC", _GREEN), "gkc": ("GkC", _BLUE)}
_THETA = r"Effort allowed, $\theta$"
_TARIFF = "GkC tariff, cheapest first"


def draw_all(found: Experiments, folder: Path) -> None:
    """Write each figure to a PNG file of its name."""
    for name, draw in _FIGURES.items():
        figure = Figure(figsize=(9, 3.4), layout="constrained")
        draw(figure, found)
        for axes in figure.axes:
            axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(folder / f"{name}.png", dpi=100)


def _price_and_demand(figure: Figure, found: Experiments) -> None:
    """Plot price against load with the fitted line, and the pool's prices (Figures 2 and 5)."""
    scatter, curve = figure.subplots(1, 2)
    unit, load = f"{found.setup.currency}/kWh", found.load_kwh
    scatter.plot(load, found.price_per_kwh, ".", color=_BLUE, alpha=0.4, markersize=3)
    scatter.set(title="Price against load", xlabel="Net load in an interval, kWh", ylabel=unit)
    try:
        fit = fit_cost_curve(load, found.price_per_kwh)
    except InvalidInput:
        scatter.set_title("Price against load: no line can be fitted")
    else:
        ends = np.array([load.min(), load.max()])
        quality = "flat prices" if fit.r_squared is None else f"$R^2$ = {fit.r_squared:.2f}"
        scatter.plot(ends, fit.a * ends + fit.b, color=_ORANGE, label=f"a = {fit.a:.3g}, b = {fit.b:.3g}, {quality}")
        scatter.legend()
    _plot_by_hour(curve, found, found.by_profile.population.prices / RATE_SCALE, _BLUE)
    curve.set(title="The prices that the pool is studied at", xlabel="Hour", ylabel=unit)


def _profile_centres(figure: Figure, found: Experiments) -> None:
    """Plot the centre of each profile cluster (Figure 3)."""
    clusters = found.by_profile
    columns = min(len(clusters), 6)
    rows = ceil(len(clusters) / columns)
    figure.set_size_inches(9, 1 + 1.25 * rows)
    for index, (centre, size) in enumerate(zip(clusters.centres, clusters.sizes, strict=True)):
        axes = figure.add_subplot(rows, columns, index + 1)
        _plot_by_hour(axes, found, 100 * centre, _ORANGE)
        axes.set_title(f"{index + 1}: {size:,} profiles", fontsize=8)
        axes.set_ylim(0, 110 * centre.max())
        axes.tick_params(labelsize=7)
    figure.suptitle("Centres of the profile clusters, cheapest first")
    figure.supxlabel("Hour", fontsize=10)
    figure.supylabel("% of the day's energy", fontsize=10)


def _strategic_customers(figure: Figure, found: Experiments) -> None:
    """Plot the share of profiles that can disguise, against the effort allowed (Figure 4)."""
    overall, by_cluster = figure.subplots(1, 2, sharey=True)
    thetas = np.linspace(0, 0.5, 101)
    for name, (label, colour) in _SCHEMES.items():
        overall.plot(thetas, [found.audits[name].strategic(theta).mean() for theta in thetas], c=colour, label=label)
    shares = [found.audits["profile"].strategic_counts(theta) / found.by_profile.sizes for theta in thetas]
    by_cluster.plot(thetas, shares, color=_ORANGE, alpha=0.5, linewidth=1)
    overall.set(title="Able to disguise", xlabel=_THETA, ylabel="Share of profiles", ylim=(-0.02, 1.02))
    overall.yaxis.set_major_formatter(PercentFormatter(1))
    overall.legend()
    by_cluster.set(title="The same, in each profile cluster", xlabel=_THETA)


def _gain_from_disguise(figure: Figure, found: Experiments) -> None:
    """Plot the largest gain under each scheme, against the bound of Theorem 1."""
    thetas = list(found.max_gains["gkc"])
    whole, close = figure.subplots(1, 2)
    for axes, names in (whole, ["profile", "skc", "gkc"]), (close, ["skc", "gkc"]):
        axes.plot(thetas, [smoothness_bound(1, theta) for theta in thetas], "--", c=_GREY, label="Theorem 1's bound")
        for name in names:
            gains = np.array(list(found.max_gains[name].values())) / found.setup.rho
            axes.plot(thetas, gains, ".-", label=_SCHEMES[name][0], color=_SCHEMES[name][1])
        axes.set(xlabel=_THETA, ylabel=r"Gain per kWh, in $\rho$")
    whole.set(title="The largest gain from a disguise", ylim=(0, None))
    close.set_title("Close up")
    whole.legend(loc="center right")


def _skc_against_gkc(figure: Figure, found: Experiments) -> None:
    """Plot the clusters and the time that each algorithm needs, by sample size (Figures 6 and 7)."""
    counts, times = figure.subplots(1, 2)
    trials = found.trials
    sizes = [trial.profiles for trial in trials]
    counts.plot(sizes, [trial.skc for trial in trials], ".-", color=_GREEN, label="SkC")
    counts.plot(sizes, [trial.gkc for trial in trials], ".-", color=_BLUE, label="GkC")
    counts.set(title="Clusters needed", xlabel="Profiles", ylabel="Clusters", ylim=(0, None))
    whole = [trial.kmeans_seconds + trial.skc_seconds for trial in trials]
    times.plot(sizes, whole, ".-", color=_ORANGE, label="k-means and SkC")
    times.plot(sizes, [trial.skc_seconds for trial in trials], ".-", color=_GREEN, label="SkC alone")
    times.plot(sizes, [trial.gkc_seconds for trial in trials], ".-", color=_BLUE, label="GkC")
    times.set(title="Running time", xlabel="Profiles", ylabel="Seconds", yscale="log")
    counts.legend()
    times.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _cross_table(figure: Figure, found: Experiments) -> None:
    """Plot how many profiles each profile cluster shares with each tariff (Figure 8)."""
    table = cross_table(found.by_profile, found.audits["gkc"].scheme)
    axes = figure.subplots()
    edges = np.arange(table.shape[1] + 1) + 0.5, np.arange(table.shape[0] + 1) + 0.5
    mesh = axes.pcolormesh(*edges, np.ma.masked_equal(table, 0), cmap="Reds", norm=LogNorm(0.4, max(table.max(), 2)))
    figure.colorbar(mesh, label="Profiles", format="%g")
    axes.set(title="Profile clusters against GkC's tariffs", xlabel=_TARIFF, ylabel="Profile cluster, cheapest first")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _size_and_diversity(figure: Figure, found: Experiments) -> None:
    """Plot each tariff's size, and how unlike its members' shapes are (Figure 9)."""
    sizes, sigmas = figure.subplots(1, 2, sharex=True)
    numbers, counts = np.arange(len(found.tariffs)) + 1, found.audits["gkc"].scheme.sizes
    sizes.bar(numbers, counts, color=_BLUE)
    sizes.set(title="Size of each tariff", xlabel=_TARIFF, ylabel="Profiles")
    sizes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    sigma, few = np.array([tariff.sigma for tariff in found.tariffs]), counts < FEW_PROFILES
    sigmas.plot(numbers[~few], sigma[~few], ".-", color=_BLUE)
    sigmas.plot(numbers[few], sigma[few], ".", color=_GREY, alpha=0.5, label=f"Under {FEW_PROFILES} profiles")
    sigmas.legend()
    sigmas.set(title=r"Diversity, $\sigma$", xlabel=_TARIFF, ylabel="Mean L1 distance to the centre")


def _inside_two_tariffs(figure: Figure, found: Experiments) -> None:
    """Plot the kinds of profile in the two most diverse tariffs (Figures 10 and 11)."""
    for axes, index in zip(figure.subplots(1, 2), found.most_diverse, strict=True):
        _centres(axes, found, found.tariffs[index].subclusters)
        axes.set_title(f"Kinds of profile in tariff {index + 1} of {len(found.tariffs)}")


def _sensitivity(figure: Figure, found: Experiments) -> None:
    """Plot the number of tariffs against rho, at three slopes (Figure 12)."""
    axes = figure.subplots()
    for (factor, counts), colour in zip(found.tariff_counts.items(), (_GREEN, _BLUE, _ORANGE), strict=True):
        axes.plot(np.array(list(counts)) / RATE_SCALE, list(counts.values()), ".-", c=colour, label=f"{factor:g} a")
    axes.set(title="Tariffs needed", xlabel=rf"$\rho$, {found.setup.currency}/kWh", ylabel="Tariffs", ylim=(0, None))
    axes.legend(title="Slope")


def _bills_and_steadiness(figure: Figure, found: Experiments) -> None:
    """Plot what customers pay above interval pricing, and how much their daily MCI varies."""
    bills, steadiness = figure.subplots(1, 2)
    rho = found.setup.rho
    for name, (label, colour) in {"flat": ("Flat rate", _GREY), **_SCHEMES}.items():
        if name != "skc":
            gaps = [row.excess(name) / row.energy / rho for row in found.bills]
            bills.ecdf(gaps, color=colour, label=label)
    bills.set(title="Paid above interval pricing", xlabel=r"Per kWh, in $\rho$", ylabel="Share of customers")
    bills.legend()
    steadiness.set(title="Steadiness of the daily MCI", xlabel=r"Standard deviation, in $\rho$")
    if spreads := [(use.spread, use.own_spread) for use in found.period if use.spread is not None]:
        whole, own = np.array(spreads).T / rho
        steadiness.ecdf(whole, color=_GREY, label="As it is")
        steadiness.ecdf(own, color=_BLUE, label="Less the grid's")
        steadiness.legend()
    else:
        steadiness.text(0.5, 0.5, "Needs two days or more", horizontalalignment="center")
    for axes in bills, steadiness:
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def _centres(axes: Axes, found: Experiments, clusters: ProfileClusters) -> None:
    for index, (centre, size) in enumerate(zip(clusters.centres, clusters.sizes, strict=True)):
        _plot_by_hour(axes, found, 100 * centre, f"C{index}", f"{size:,}")
    axes.set(xlabel="Hour", ylabel="% of the day's energy")
    axes.legend(title="Profiles", fontsize=8, title_fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def _plot_by_hour(axes: Axes, found: Experiments, values: Floats, colour: str, label: str | None = None) -> None:
    hours = np.arange(len(values) + 1) * found.setup.calendar.interval_minutes / 60
    axes.stairs(values, hours, baseline=None, color=colour, linewidth=1.3, label=label)
    axes.set_xticks(range(0, 25, 6))


_FIGURES: dict[str, Callable[[Figure, Experiments], None]] = {
    "price-and-demand": _price_and_demand,
    "profile-centres": _profile_centres,
    "strategic-customers": _strategic_customers,
    "gain-from-disguise": _gain_from_disguise,
    "skc-against-gkc": _skc_against_gkc,
    "cross-table": _cross_table,
    "size-and-diversity": _size_and_diversity,
    "inside-two-tariffs": _inside_two_tariffs,
    "sensitivity": _sensitivity,
    "bills-and-steadiness": _bills_and_steadiness,
}
