"""Logs on standard error: readable on a terminal, JSON lines otherwise."""

import logging
import os
import sys
from contextlib import suppress
from typing import Any

import structlog

from adapters.text import printable

LEVELS = ("debug", "info", "warning", "error")
FORMATS = ("auto", "text", "json")

_state = {"readable": True}


def configure_logging(level: str = "info", log_format: str = "auto") -> None:
    """Set up structlog, and send the warnings of libraries through the same output.

    Raises InputError if `level` is not in LEVELS or `log_format` is not in FORMATS.
    """
    level, log_format = _chosen("--log-level", level, LEVELS), _chosen("--log-format", log_format, FORMATS)
    _state["readable"] = readable = log_format == "text" or (log_format == "auto" and on_terminal())
    stamps: list[Any] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="%H:%M:%S" if readable else "iso", utc=not readable),
    ]
    structlog.configure(
        processors=[*stamps, *_renderers(readable)],
        wrapper_class=structlog.make_filtering_bound_logger(getattr(logging, level.upper())),
        logger_factory=lambda *_: structlog.WriteLogger(_STDERR),
    )
    handler = logging.StreamHandler(_STDERR)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[*stamps, structlog.stdlib.add_logger_name],
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *_renderers(readable)],
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.ERROR if level == "error" else logging.WARNING, force=True)
    logging.captureWarnings(True)


def on_terminal() -> bool:
    """Return whether standard error is a terminal."""
    return sys.stderr is not None and sys.stderr.isatty()


def logs_are_readable() -> bool:
    """Return whether logs are written as text for people, rather than as JSON lines."""
    return _state["readable"]


class _CurrentStderr:
    """Looks `sys.stderr` up at each write, because a progress bar replaces that stream while it is shown."""

    def write(self, text: str) -> None:
        with suppress(OSError, ValueError, AttributeError):
            sys.stderr.write(text)

    def flush(self) -> None:
        with suppress(OSError, ValueError, AttributeError):
            sys.stderr.flush()


_STDERR: Any = _CurrentStderr()


def _renderers(readable: bool) -> list[Any]:
    if not readable:
        return [structlog.processors.format_exc_info, structlog.processors.JSONRenderer(default=str)]
    colours = on_terminal() and "NO_COLOR" not in os.environ and sys.platform != "win32"
    # Rich's tracebacks would print local variables, passwords among them.
    plain = structlog.dev.plain_traceback
    return [
        _spell_out_controls,
        structlog.dev.ConsoleRenderer(colors=colours, exception_formatter=plain, sort_keys=False),
    ]


def _spell_out_controls(_logger: Any, _method: str, fields: dict[str, Any]) -> dict[str, Any]:
    return {name: printable(value) if isinstance(value, str) else value for name, value in fields.items()}


def _chosen(flag: str, value: str, choices: tuple[str, ...]) -> str:
    if value.lower() not in choices:
        from scheduler.errors import InputError

        raise InputError(f"{flag}: {value!r} is not one of {', '.join(choices)}")
    return value.lower()
