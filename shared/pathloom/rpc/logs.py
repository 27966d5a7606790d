"""Structured logs: one JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime
from typing import Any

_logger = logging.getLogger("pathloom")
_logger.addHandler(logging.NullHandler())


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        head = {"time": time, "level": record.levelname.lower(), "event": record.getMessage()}
        return json.dumps(head | getattr(record, "fields", {}), default=str)


def log_to_stderr(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.getLogger().addHandler(handler)
    _logger.setLevel(level.upper())


def log(event: str, level: int = logging.INFO, /, **fields: Any) -> None:
    _logger.log(level, event, extra={"fields": fields})


def log_fault(request_id: str, trace: str) -> None:
    """Stack traces go to the operator's log only; the caller gets the request id to quote."""
    log("internal fault", logging.ERROR, request_id=request_id, trace=trace)
