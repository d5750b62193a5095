"""How the work grows with the grid: a million meters, beside a tenth and a hundredth of that."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from statistics import mean

from app.domain.grids import Grid
from app.domain.units import ENERGY_PER_KWH
from benchmarks import data
from benchmarks.bench import Bench, Server, day_path
from benchmarks.figures import Figure, against, median_seconds, seconds

_serial = count()
_LATE_KWH = (next(data.loads(1000)) / ENERGY_PER_KWH).tolist()


def measure(bench: Bench) -> Iterator[Figure]:
    small, tenth, whole = (bench.size(customers) for customers in (10_000, 100_000, 1_000_000))
    with bench.server() as server:
        few, _ = _uploaded(bench, server, small)
        # A tenth is timed before and after, so that a machine whose speed drifts favours neither.
        before = _whole_day(bench, server, *_uploaded(bench, server, tenth))
        many, upload = _uploaded(bench, server, whole)
        bench.settle()
        late = median_seconds(*(partial(late_meter, server, grid) for grid in (many, few)), rounds=200)
        large = _whole_day(bench, server, many, upload)
        after = _whole_day(bench, server, *_uploaded(bench, server, tenth))
        peak = server.peak_bytes()
    work = f"One late meter over HTTP among {whole:,} customers, in those among {small:,}"
    yield Figure(work, late[0] / late[1], against(*late), most=2)
    part = list(map(mean, zip(before, after, strict=True)))
    basis = " against ".join(" + ".join(f"{step:.1f}" for step in steps) + " s" for steps in (large, part))
    work = f"Upload, close and CSV export of {whole:,} x 48, in those of a tenth"
    yield Figure(work, sum(large) / sum(part), basis, most=12)
    yield Figure("Peak memory of the API meanwhile, in GB", peak / 1e9, "", most=2)


def late_meter(server: Server, grid: Grid) -> None:
    number = next(_serial)
    profile = {"customer": f"late-{number}", "import_kwh": _LATE_KWH[number % len(_LATE_KWH)]}
    server.http.post(f"{day_path(grid)}/profiles", json={"profiles": [profile]})


def _uploaded(bench: Bench, server: Server, customers: int) -> tuple[Grid, float]:
    grid, file = bench.grid(), data.long_csv(customers, bench.folder)
    bench.settle()
    return grid, seconds(partial(server.upload, grid, file))


def _whole_day(bench: Bench, server: Server, grid: Grid, upload: float) -> list[float]:
    """Close and export an uploaded day, and return the seconds of all three steps."""
    bench.settle()
    close = seconds(partial(server.http.post, f"{day_path(grid)}/close"))
    export = seconds(partial(server.http.get, f"{day_path(grid)}/assignments", headers={"Accept": "text/csv"}))
    return [upload, close, export]
