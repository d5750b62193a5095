"""How the work grows with the grid: a million meters, beside a tenth and a hundredth of that."""

from collections.abc import Iterator
from functools import partial
from itertools import count

from app.domain.grids import Grid
from app.domain.units import ENERGY_PER_KWH
from benchmarks import data
from benchmarks.bench import Bench, Server, day_path
from benchmarks.figures import Figure, against, median_seconds, seconds

_serial = count()
_LATE_KWH = (next(data.loads(1000)) / ENERGY_PER_KWH).tolist()


def measure(bench: Bench) -> Iterator[Figure]:
    sizes = small, tenth, whole = [bench.size(customers) for customers in (10_000, 100_000, 1_000_000)]
    grids = {size: bench.grid() for size in sizes}
    steps: dict[int, list[float]] = {}
    with bench.server() as server:
        for size, grid in grids.items():
            file = data.long_csv(size, bench.folder)
            bench.settle()
            steps[size] = [seconds(partial(server.upload, grid, file))]
        bench.settle()
        late = median_seconds(*(partial(late_meter, server, grids[size]) for size in (whole, small)), rounds=200)
        for size in tenth, whole:
            bench.settle()
            steps[size].append(seconds(partial(server.http.post, f"{day_path(grids[size])}/close")))
            steps[size].append(seconds(partial(_export, server, grids[size])))
        peak = server.peak_bytes()
    work = f"One late meter over HTTP among {whole:,} customers, in those among {small:,}"
    yield Figure(work, late[0] / late[1], against(*late), most=2)
    basis = " against ".join(" + ".join(f"{step:.1f}" for step in steps[size]) + " s" for size in (whole, tenth))
    work = f"Upload, close and CSV export of {whole:,} x 48, in those of a tenth"
    yield Figure(work, sum(steps[whole]) / sum(steps[tenth]), basis, most=12)
    yield Figure("Peak memory of the API meanwhile, in GB", peak / 1e9, "", most=2)


def late_meter(server: Server, grid: Grid) -> None:
    number = next(_serial)
    profile = {"customer": f"late-{number}", "import_kwh": _LATE_KWH[number % len(_LATE_KWH)]}
    server.http.post(f"{day_path(grid)}/profiles", json={"profiles": [profile]})


def _export(server: Server, grid: Grid) -> None:
    server.http.get(f"{day_path(grid)}/assignments", headers={"Accept": "text/csv"})
