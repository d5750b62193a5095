"""The `gridrate` command."""

import typer

from app.commands import demo, experiments, files, maintenance, serve

cli = typer.Typer(
    help="Daily electricity tariffs for a microgrid, from meter data and prices.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
cli.command()(demo.demo)
cli.command()(serve.serve)
cli.command()(serve.worker)
<<<<<<< HEAD
cli.command()(experiments)
=======
cli.command("import")(files.import_files)
>>>>>>> 8c7fce2 (Probe the index for each customer, and test the service end to end)
cli.command()(maintenance.migrate)
cli.command()(maintenance.admin_key)
