"""The logger on which the file readers warn of what they ignored or assumed."""

import logging
from typing import Any

import structlog


def reader_log() -> Any:
    """Return structlog's logger if the program has configured it, and otherwise the standard library's logger `hmrs`.

    An unconfigured structlog writes to standard output, where warnings would mix with a program's results.
    """
    if structlog.is_configured():
        return structlog.get_logger()
    renderer = structlog.processors.KeyValueRenderer(key_order=["event"])
    return structlog.wrap_logger(logging.getLogger("hmrs"), processors=[renderer])
