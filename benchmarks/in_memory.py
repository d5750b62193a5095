"""MCI and GkC alone, beside other ways to cluster one dimension. Those minimise squared error, not the count."""

from collections.abc import Iterator

import ckwrap
import numpy as np
from sklearn.cluster import KMeans

from app.domain.gkc import gkc
from app.domain.mci import mci
from app.domain.units import Indices, as_rate
from benchmarks import data
from benchmarks.bench import Bench
from benchmarks.figures import Figure, against, median_seconds


def measure(bench: Bench) -> Iterator[Figure]:
    load, prices = np.concatenate(list(data.loads(bench.size(1_000_000), intervals=24))), data.prices(24)
    rho = as_rate("0.0005")

    def labels() -> Indices:
        values = mci(load, prices)
        return gkc(values, rho).index_of(values)

    k, values = int(labels().max()) + 1, mci(load, prices).astype(float)
    ours, one_sum = median_seconds(labels, load.sum, rounds=15)
    kmeans, optimal = median_seconds(
        lambda: KMeans(k, random_state=0).fit(values[:, None]), lambda: ckwrap.ckmeans(values, k), rounds=3
    )
    work = f"{len(load):,} x 24 in memory to {k} tariffs and labels"
    yield Figure(f"{work}: times as fast as `KMeans`", kmeans / ours, against(ours, kmeans), least=10)
    yield Figure("The same: times as fast as `ckwrap`", optimal / ours, against(ours, optimal), least=30)
    yield Figure("The same: in `sum()`s of the array", ours / one_sum, against(ours, one_sum), most=6)
