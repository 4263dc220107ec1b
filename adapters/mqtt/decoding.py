"""Payloads as gateways really send them, turned into plain JSON values."""

import codecs
import json
import re
from collections.abc import Callable
from typing import Any

from scheduler.errors import InputError
from scheduler.model.fields import MAX_ID_LENGTH

MAX_PAYLOAD_BYTES = 1_048_576
MAX_DEPTH = 32
MAX_EVENTS_IN_ARRAY = 10_000

_LEADING_ID = re.compile(rb'[^{\[]{0,8}\{[^{\[]*?"id"\s*:\s*(?:"([^"\\]+)"|(\d+))')


def decode_events(payload: bytes) -> list[Any]:
    """Return the event of a message, or the events of an array, as unvalidated JSON values. Raises InputError."""
    value = decode_json(payload, _with_repeated_keys)
    if not isinstance(value, list):
        return [value]
    if not 0 < len(value) <= MAX_EVENTS_IN_ARRAY:
        raise InputError(f"payload: an array holds 1 to {MAX_EVENTS_IN_ARRAY:,} events, not {len(value):,}")
    return value


def decode_json(payload: bytes, as_object: Callable[[list[tuple[str, Any]]], Any] | None = None) -> Any:
    """Decode JSON, ignoring a byte-order mark and NUL padding.

    `as_object` builds each object from its pairs. Raises InputError, also beyond the limits on size and depth.
    """
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"payload: its size, {len(payload):,} bytes, is past the limit of {MAX_PAYLOAD_BYTES:,}")
    text = _text(payload).replace("\0", "")
    if not text.strip():
        raise InputError("payload: is empty")
    try:
        value = json.loads(text, object_pairs_hook=as_object)
    except RecursionError:
        raise _too_deep() from None
    except json.JSONDecodeError as error:
        raise InputError(f"payload: is not valid JSON: {error}") from None
    except ValueError:
        raise InputError("payload: holds a number with too many digits") from None
    if text.count("{") + text.count("[") > MAX_DEPTH:
        _check_depth(value)
    return _unpadded(value) if "\\u0000" in text else value


def claimed_id(document: Any) -> str | None:
    """Return the id that a faulty event seems to have, so that its sender can match the rejection."""
    name = document.get("id") if isinstance(document, dict) else None
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    return str(name)[:MAX_ID_LENGTH] if isinstance(name, str | int) and not isinstance(name, bool) else None


def leading_id(payload: bytes) -> str | None:
    """Return the id near the start of a payload that cannot be decoded as a whole, if there is one."""
    found = _LEADING_ID.match(payload[:1024])
    return (found[1] or found[2]).decode(errors="replace")[:MAX_ID_LENGTH] if found else None


def _with_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Keep the last value of a repeated key.

    In an event or an order, an earlier value that differs is kept under another key, so that it gets the warning for an
    unused field.
    """
    entries = dict(pairs)
    if len(entries) < len(pairs) and ("type" in entries or "id" in entries):
        entries |= {f"{key} (its earlier value)": value for key, value in pairs if value != entries[key]}
    return entries


def _text(payload: bytes) -> str:
    if payload.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        # A one-byte terminator leaves half a character at the end.
        encoding, payload = "utf-16", payload[: len(payload) // 2 * 2]
    else:
        encoding = "utf-8-sig"
    try:
        return payload.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"payload: is not UTF-8 text (byte {error.start})") from None


def _check_depth(value: Any) -> None:
    level = [value]
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if type(child) in (dict, list)
        ]
        if not level:
            return
    raise _too_deep()


def _too_deep() -> InputError:
    return InputError(f"payload: its nesting depth is past the limit of {MAX_DEPTH} levels")


def _unpadded(value: Any) -> Any:
    if isinstance(value, str):
        return value.rstrip("\0")
    if isinstance(value, list):
        return [_unpadded(item) for item in value]
    if isinstance(value, dict):
        return {key.rstrip("\0"): _unpadded(item) for key, item in value.items()}
    return value
