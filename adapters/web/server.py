"""Running the HTTP server in a thread."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import structlog
import uvicorn
from fastapi import FastAPI

from scheduler.errors import InputError

log = structlog.get_logger()

DEFAULT_PORT = 8350
MAX_CONNECTIONS = 256


@contextmanager
def serving(app: FastAPI, host: str, port: int | None) -> Iterator[str]:
    """Serve `app` for the length of a `with` block, and yield its URL.

    With `port` None, the default port is used, or any free port if the default is taken.

    Raises:
        InputError: The address cannot be listened on.
    """
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        ws="none",
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=MAX_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(config)
    with _listen(host, port) as listener:
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        log.info("serving HTTP", url=url)
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(5)


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, DEFAULT_PORT if port is None else port), family=family)
    except OSError as error:
        if port is not None:
            field = "http_port" if port else "http_host"
            raise InputError(f"{field}: cannot listen on {host}, port {port}: {error.strerror}") from None
    log.info("the default HTTP port is busy, so a free one is used", default_port=DEFAULT_PORT)
    return _listen(host, 0)
