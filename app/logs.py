"""Logs: one JSON object a line on standard error, from our code and from libraries alike."""

import json
import logging
import re
import sys

import structlog
from pydantic import SecretStr
from structlog.typing import EventDict, Processor

from app.domain.access import SECRET_PATTERN

_SHORTEST_HIDDEN = 8  # hiding a shorter key, such as "admin", would garble the log and give it away


def configure_logs(level: str, admin_key: SecretStr | None) -> None:
    """Send all logs to standard error as JSON, with every key redacted, even one in a path or a request id."""
    configured = admin_key.get_secret_value() if admin_key else ""
    literal = [re.escape(json.dumps(configured)[1:-1])] if len(configured) >= _SHORTEST_HIDDEN else []
    secrets = re.compile("|".join([SECRET_PATTERN, *literal]))

    def render(_logger: object, _method: str, event: EventDict) -> str:
        return secrets.sub("[key]", json.dumps(event, default=str))

    described: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", key="time"),
        structlog.processors.format_exc_info,
    ]
    # Our own lines bypass `logging`, which would cost a short request a tenth of its time.
    structlog.configure(
        processors=[*described, render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[structlog.stdlib.add_logger_name, *described],
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, render],
        )
    )
    logging.basicConfig(handlers=[handler], level=level, force=True)
    logging.getLogger("alembic").setLevel(logging.WARNING)
    logging.getLogger("httpx").setLevel(logging.WARNING)  # it would log webhooks' URLs, which may hold a token
    logging.captureWarnings(True)
