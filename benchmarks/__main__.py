"""Run the benchmarks, each on a new embedded database, and print their figures as a Markdown table."""

import os
import platform
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from app.db.database import Database
from app.db.embedded import EmbeddedPostgres
from app.db.migrate import migrate
from app.logs import configure_logs
from benchmarks import (
    a_million,
    audit,
    estimates,
    exports,
    history,
    in_memory,
    many_grids,
    one_day,
    rates,
    supplies,
    uploads,
)
from benchmarks.bench import Bench

_ALL = {
    module.__name__.rpartition(".")[2]: module.measure
    for module in (
        one_day,
        supplies,
        uploads,
        exports,
        in_memory,
        a_million,
        rates,
        estimates,
        many_grids,
        history,
        audit,
    )
}


def main(
    names: Annotated[list[str] | None, typer.Argument(help=f"Some of {', '.join(_ALL)}. By default all.")] = None,
    scale: Annotated[float, typer.Option(min=0, max=1, help="Shrink every grid, for a quick look.")] = 1,
) -> None:
    if unknown := set(names or ()) - set(_ALL):
        raise typer.BadParameter(f"There is no {', '.join(unknown)}. Choose from {', '.join(_ALL)}.")
    configure_logs("WARNING", None)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Measured | Reach | From |\n|---|---|---|---|")
    for name in names or _ALL:
        with (
            tempfile.TemporaryDirectory(prefix="gridrate-bench-") as folder,
            EmbeddedPostgres(Path(folder, "data")) as server,
            closing(Database(server.url)) as db,
        ):
            migrate(db)
            for figure in _ALL[name](Bench(db, Path(folder), scale)):
                print(figure.as_row(), flush=True)


typer.run(main)
