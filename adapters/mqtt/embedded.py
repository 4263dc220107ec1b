"""A broker inside this process, for the demo. It listens on loopback only, and keeps nothing."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from amqtt.broker import Broker as AmqttBroker

from adapters.mqtt.broker import LARGEST_PACKET_BYTES, Broker

_LOOPBACK = "127.0.0.1"


@contextmanager
def embedded_broker() -> Iterator[Broker]:
    """Run an MQTT 3.1.1 broker on a free loopback port within the block, and yield its address."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="broker", daemon=True)
    thread.start()
    with socket.create_server((_LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    server = asyncio.run_coroutine_threadsafe(_start(port), loop).result()
    try:
        yield Broker(_LOOPBACK, port, version="3.1.1", max_packet_size=LARGEST_PACKET_BYTES)
    finally:
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(_stop(server), loop).result(timeout=3)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


async def _start(port: int) -> AmqttBroker:
    server = AmqttBroker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{_LOOPBACK}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await server.start()
    return server


async def _stop(server: AmqttBroker) -> None:
    await server.shutdown()
    leftovers = asyncio.all_tasks() - {asyncio.current_task()}
    for task in leftovers:
        task.cancel()
    await asyncio.gather(*leftovers, return_exceptions=True)
