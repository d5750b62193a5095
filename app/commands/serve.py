"""`gridrate serve`: the API, with a worker beside it."""

import signal
import socket
from datetime import UTC, datetime
from typing import Annotated

import structlog
import typer
import uvicorn

from app.commands.startup import Opened, fail, opened
from app.commands.supervisor import supervised
from app.http.links import checked_prefix
from app.main import create_app
from app.services.access import keys
from app.services.access.admission import Limits

DEFAULT_PORT = 8000
_SHORTEST_SAFE_KEY = 20


def _sub_path(path: str) -> str:
    try:
        return checked_prefix(path)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from error


Host = Annotated[str, typer.Option(help="The address to listen on.")]
RootPath = Annotated[
    str,
    typer.Option(
        envvar="GRIDRATE_ROOT_PATH", callback=_sub_path, help="The sub-path, if not that of GRIDRATE_PUBLIC_URL."
    ),
]

log = structlog.get_logger()


def serve(
    host: Host = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = DEFAULT_PORT,
    worker: Annotated[bool, typer.Option(help="Run a worker too; without one, jobs are left to others.")] = True,
    root_path: RootPath = "",
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Only answer reads, as on a standby. Runs no migration and no worker.")
    ] = False,
) -> None:
    """Migrate the database, then run the API and a worker."""
    with bind(host, port) as listener, opened(create=not read_only, read_only=read_only) as service:
        if not read_only:
            ensure_admin_key(service)
        with supervised(service, with_worker=worker and not read_only):
            run_api(service, listener, root_path)


def bind(host: str, port: int) -> socket.socket:
    """Return a listening socket, or end the command. Call it first, so that a taken port starts nothing else."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        fail(f"Cannot listen on {host}:{port} ({error.strerror}). Choose another --host or --port.")


def address(listener: socket.socket) -> str:
    """Return the URL at which the socket listens."""
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def ensure_admin_key(service: Opened) -> None:
    """Store the configured admin key or, on a first start with none, generate one and print it."""
    configured = service.settings.admin_key.get_secret_value() if service.settings.admin_key else None
    if configured and len(configured) < _SHORTEST_SAFE_KEY:
        log.warning("GRIDRATE_ADMIN_KEY is short enough to guess; use the output of: openssl rand -hex 32")
    if generated := keys.ensure_first_key(service.db, configured, now=datetime.now(UTC)):
        # To standard output, and never to the log.
        typer.echo(f"Admin key (shown only this once): {generated.secret}")


def run_api(service: Opened, listener: socket.socket, root_path: str = "") -> None:
    """Answer requests until SIGTERM or SIGINT, and let those under way finish."""
    limits = Limits(service.settings.requests_a_minute, service.settings.wrong_keys_a_minute)
    app = create_app(
        service.db,
        limits=limits,
        public_url=str(service.settings.public_url or ""),
        trusted_proxies=service.settings.forwarded_allow_ips,
        root_path=root_path,
        primary_url=str(service.settings.primary_url or ""),
        max_lag_seconds=service.settings.max_lag_seconds,
    )
    app.state.gate.remember_admins()
    config = uvicorn.Config(
        app,
        proxy_headers=False,  # the app reads them, while it can still tell who sent them
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=30,
    )
    server = uvicorn.Server(config)
    for number in (signal.SIGTERM, signal.SIGINT):
        # Uvicorn raises the signal again once it has stopped; this makes that harmless, so that we exit with 0.
        signal.signal(number, server.handle_exit)
    log.info("listening", address=address(listener))
    server.run(sockets=[listener])
