"""The few fields of a Sparkplug B payload that signals need, read by the protobuf library.

Field numbers and data type codes are those of the Eclipse Foundation's Sparkplug Specification, chapter "Payloads".
The library passes over every other field. Text is kept as bytes, so that one badly encoded name spoils nothing else.
"""

import time
import zlib
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from adapters.signals.values import spelling
from scheduler.errors import InputError

# A birth lists every metric of its device, so it may be far larger than an event.
MAX_PAYLOAD_BYTES = 16 * 1_048_576
REBIRTH = b"Node Control/Rebirth"

_BOOLEAN = 11
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_GOOD_QUALITY = 192
_COMPRESSED = b"SPBV1.0_COMPRESSED"
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS

# For each message, each field's number and type. A type in a list marks a repeated field.
_FIELDS: dict[str, dict[str, tuple[int, str | list[str]]]] = {
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, ["Metric"]),
        "seq": (3, "uint64"),
        "uuid": (4, "bytes"),
        "body": (5, "bytes"),
    },
    "Metric": {
        "name": (1, "bytes"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "Properties"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "string_value": (15, "bytes"),
        "template_value": (18, "Template"),
    },
    "Template": {"metrics": (2, ["Metric"])},
    "Properties": {"keys": (1, ["bytes"]), "values": (2, ["Property"])},
    "Property": {"int_value": (3, "uint32")},
}
_VALUE_FIELDS = ("boolean_value", "int_value", "long_value", "string_value", "double_value", "float_value")


def _payload_class() -> Any:
    kinds: Any = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="hmrs_sparkplug.proto", package="hmrs", syntax="proto2")
    for message, fields in _FIELDS.items():
        described = file.message_type.add(name=message)
        for name, (number, kind) in fields.items():
            label, kind = (kinds.LABEL_REPEATED, kind[0]) if isinstance(kind, list) else (kinds.LABEL_OPTIONAL, kind)
            field = described.field.add(name=name, number=number, label=label)
            if kind in _FIELDS:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".hmrs.{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("hmrs.Payload"))


Payload = _payload_class()


def decode(raw: bytes) -> Any:
    """Parse a Sparkplug B payload, and expand it if it is compressed. Raises InputError with the cause."""
    payload = _parsed(raw)
    if payload.uuid != _COMPRESSED:
        return payload
    try:
        inner = _parsed(zlib.decompressobj(_ZLIB_OR_GZIP).decompress(payload.body, MAX_PAYLOAD_BYTES + 1))
    except zlib.error:
        raise InputError("its compressed body cannot be expanded") from None
    if payload.HasField("seq") and not inner.HasField("seq"):
        inner.seq = payload.seq
    return inner


def _parsed(raw: bytes) -> Any:
    if len(raw) > MAX_PAYLOAD_BYTES:
        raise InputError(f"its size is past the limit of {MAX_PAYLOAD_BYTES:,} bytes")
    try:
        return Payload.FromString(raw)
    except DecodeError:
        raise InputError("it is not a Sparkplug B payload") from None


def value_of(metric: Any, datatype: int) -> str:
    """Return a metric's value as normalised text. Raises InputError if it is null, of bad quality or not a scalar."""
    if metric.is_null:
        raise InputError("its value is null")
    for key, quality in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key == b"Quality" and quality.HasField("int_value") and quality.int_value != _GOOD_QUALITY:
            raise InputError("its quality is not good")
    field = next((field for field in _VALUE_FIELDS if metric.HasField(field)), None)
    if field is None:
        raise InputError("its value is not a number, a boolean or text")
    value = getattr(metric, field)
    if field == "string_value":
        value = as_text(value)
    elif field == "float_value":
        value = float(f"{value:.7g}")  # Undo the rounding error of a 32-bit float.
    elif datatype == _BOOLEAN:
        value = bool(value)
    elif datatype in _SIGNED_BITS and field in ("int_value", "long_value"):
        # Some nodes extend the sign to the width of the field, and some do not.
        half = 1 << (min(_SIGNED_BITS[datatype], 32 if field == "int_value" else 64) - 1)
        value = (value + half) % (2 * half) - half
    return spelling(value)


def as_text(raw: bytes) -> str:
    """Decode a name or a string as UTF-8, with any invalid bytes escaped."""
    return raw.decode(errors="backslashreplace")


def rebirth_request() -> bytes:
    """Return the payload of the NCMD message that asks a node to send its births again."""
    now = round(1000 * time.time())
    metric = {"name": REBIRTH, "timestamp": now, "datatype": _BOOLEAN, "boolean_value": True}
    return Payload(timestamp=now, metrics=[metric]).SerializeToString()
