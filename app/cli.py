"""The `gridrate` command."""

import gc
import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any

import typer
from typer.core import TyperGroup

# At Python's default of 700, a day's rows set off full collections, each of which walks every list of its ids.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_COMMANDS = {
    "demo": "demo:demo",
    "serve": "serve:serve",
    "worker": "worker:worker",
    "experiments": "experiments.command:experiments",
    "import": "files:import_files",
    "close": "settling:close",
    "resettle": "settling:resettle",
    "backtest": "backtest:backtest",
    "migrate": "maintenance:migrate",
    "admin-key": "maintenance:admin_key",
    "verify": "maintenance:verify",
    "backup": "maintenance:backup",
    "restore": "maintenance:restore",
}


class _LazyCommands(Mapping[str, Any]):
    """The commands by name. Each is imported when it is asked for, so that a worker does not load the whole API."""

    def __getitem__(self, name: str) -> Any:
        alone = typer.Typer(add_completion=False)
        alone.command(name)(_imported(f"app.commands.{_COMMANDS[name]}"))
        return typer.main.get_command(alone)

    def __iter__(self) -> Iterator[str]:
        return iter(_COMMANDS)

    def __len__(self) -> int:
        return len(_COMMANDS)


class _LazyGroup(TyperGroup):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options | {"commands": _LazyCommands()})


def _imported(name: str) -> Any:
    """Import `module:function`. Importing makes many objects and no garbage, so the collector is kept off them."""
    gc.disable()
    try:
        return pkgutil.resolve_name(name)
    finally:
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        gc.enable()


cli = typer.Typer(cls=_LazyGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@cli.callback()
def gridrate() -> None:
    """Daily electricity tariffs for a microgrid, from meter data and prices."""
