"""The disguise audit at the paper's size. Its own memory should stay a fraction of that of the profiles."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

from app.domain.analysis.bands import gkc_clusters
from app.domain.analysis.disguise import disguises
from app.domain.analysis.kmeans import profile_clusters
from app.domain.analysis.population import Population
from app.domain.analysis.skc import skc_clusters
from app.domain.units import as_rate
from benchmarks import data
from benchmarks.bench import Bench
from benchmarks.figures import Figure, seconds

_RHO, _K = as_rate("0.0005"), 30


def measure(bench: Bench) -> Iterator[Figure]:
    load = np.concatenate(list(data.loads(bench.size(48_200), intervals=96)))
    population = Population.of(load, data.prices(96))
    by_profile = profile_clusters(population, _K, seed=0)
    schemes = {"k-means": by_profile, "SkC": skc_clusters(by_profile, _RHO), "GkC": gkc_clusters(population, _RHO)}
    for name, scheme in schemes.items():
        took = seconds(partial(disguises, scheme))
        tracemalloc.start()  # for a second run, because tracing slows it
        disguises(scheme)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        work = f"Audit of {len(load):,} x 96 under {name}: its memory, in that of the profiles"
        yield Figure(
            work, peak / population.shapes.nbytes, f"{peak / 1e6:.0f} MB, {took:.1f} s, {len(scheme):,} clusters"
        )
