"""Adjustments to paho's socket, whether that is plain TCP, TLS or a WebSocket."""

import socket
from contextlib import suppress
from typing import Any


def prepare(stream: Any) -> None:
    """Turn off Nagle's algorithm, and work around paho's loss of partly sent WebSocket frames."""
    _carrier(stream).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if not isinstance(stream, socket.socket):
        _keep_half_sent_frames(stream)


def has_decrypted_bytes(stream: Any) -> bool:
    """Return whether the TLS layer holds bytes that are ready to read, which `select` cannot see."""
    return hasattr(stream, "pending") and stream.pending() > 0


def acknowledge_segments_now(stream: Any) -> None:
    """Send the TCP ACK at once. A broker without TCP_NODELAY waits for it, which would otherwise take 40 ms."""
    if option := getattr(socket, "TCP_QUICKACK", None):
        with suppress(OSError):
            _carrier(stream).setsockopt(socket.IPPROTO_TCP, option, 1)


def _carrier(stream: Any) -> socket.socket:
    return stream if isinstance(stream, socket.socket) else stream._socket


def _keep_half_sent_frames(websocket: Any) -> None:
    """Make a partly sent frame raise BlockingIOError.

    Otherwise paho's WebSocket returns 0 for it, and paho's client discards the packet.
    """
    send = websocket.send

    def send_or_wait(data: bytes) -> int:
        if sent := send(data):
            return sent
        raise BlockingIOError

    websocket.send = send_or_wait
