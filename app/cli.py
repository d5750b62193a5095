"""The `gridrate` command."""

import typer

from app.commands import backtest, demo, files, maintenance, serve
from app.commands.experiments.command import experiments

cli = typer.Typer(
    help="Daily electricity tariffs for a microgrid, from meter data and prices.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
cli.command()(demo.demo)
cli.command()(serve.serve)
cli.command()(serve.worker)
cli.command()(experiments)
cli.command("import")(files.import_files)
cli.command()(backtest.backtest)
cli.command()(maintenance.migrate)
cli.command()(maintenance.admin_key)
cli.command()(maintenance.verify)
cli.command()(maintenance.backup)
cli.command()(maintenance.restore)
