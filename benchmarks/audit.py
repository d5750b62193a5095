"""Time and memory of the disguise audit on synthetic profiles, up to the paper's 48,200.

Run it as `python benchmarks/audit.py`. The audit's own memory should stay a fraction of that of the profiles.
"""

import resource
import tracemalloc
from time import perf_counter

import numpy as np

from app.domain.analysis.bands import gkc_clusters
from app.domain.analysis.disguise import disguises
from app.domain.analysis.kmeans import profile_clusters
from app.domain.analysis.population import Population
from app.domain.analysis.skc import skc_clusters
from app.domain.units import as_energy, as_rate

HOURS = np.arange(96) / 4
RHO, K, THETA = as_rate("0.0005"), 30, 0.05


def synthetic_homes(count: int) -> Population:
    """Return noisy profiles that each peak at an hour of their own, under prices that peak in the evening."""
    random = np.random.default_rng(0)
    peak = np.exp(-(((HOURS - random.uniform(0, 24, (count, 1))) / 2) ** 2))
    load = as_energy((0.1 + random.exponential(0.5, (count, 1)) * peak) * random.gamma(2, 0.5, peak.shape))
    prices = as_rate("0.08") * (1 + np.exp(-(((HOURS - 18) / 3) ** 2)))
    return Population.of(load, prices.astype(np.int64))


def main() -> None:
    print("profiles  scheme   clusters  seconds  audit MB  of the profiles' size")
    for count in 12_050, 48_200:
        population = synthetic_homes(count)
        by_profile = profile_clusters(population, K, seed=0)
        schemes = {"profile": by_profile, "skc": skc_clusters(by_profile, RHO), "gkc": gkc_clusters(population, RHO)}
        for name, scheme in schemes.items():
            began = perf_counter()
            disguises(scheme).gains(THETA)
            seconds = perf_counter() - began
            # A second run, because tracing slows it.
            tracemalloc.start()
            disguises(scheme).gains(THETA)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            share = peak / population.shapes.nbytes
            print(f"{count:8,}  {name:7}  {len(scheme):8,}  {seconds:7.2f}  {peak / 1e6:8.1f}  {share:.2f}")
    print(f"Peak of the whole process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB (on Linux)")


if __name__ == "__main__":
    main()
