"""JSON Schemas and an AsyncAPI 3 document, made from the models."""

from typing import Any, NamedTuple

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from adapters.corrections.pages import Envelope
from adapters.mqtt import messages
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule
from twin.events.parsing import Event
from twin.questions import Question, Refusal, WhatIfAnswer

DIALECT = "http://json-schema.org/draft-07/schema#"
INTERFACE_VERSION = "1.1.0"

Document = dict[str, Any]


class Channel(NamedTuple):
    """One topic below the prefix, with its payload's type. `action` is from the service's point of view."""

    address: str
    payload: Any
    summary: str
    action: str = "send"
    retained: bool = False


_CORRECTION_REQUEST = (
    "One page of a request from hmrs sync or hmrs plant, or a call for the pages of its reply. "
    "Joined in order, the pages' data is base64 of zlib-compressed JSON, whose content is private to these commands. "
    "A request can change the plant."
)
_CORRECTION_REPLY = (
    "One page of the reply, packed like the request. A message with no page lists the pages of the request "
    "that are still wanted, or says that there is no reply yet."
)

CHANNELS = {
    "event": Channel("events", Event, "An event, or an array of them. Topics below this one count too.", "receive"),
    "ack": Channel("acks", messages.Acknowledgement, "One acknowledgement for each event."),
    "revision": Channel("schedule", messages.ScheduleRevision, "The plan in force.", retained=True),
    "dispatch": Channel("machines/{machine}/dispatch", messages.Dispatch, "One machine's work.", retained=True),
    "state": Channel("state", messages.State, "The clock, the machines and the order counts.", retained=True),
    "status": Channel("status", messages.Status, "Whether the service is ready to plan.", retained=True),
    "question": Channel("what-if/request", Question, "A what-if question. It changes nothing.", "receive"),
    "answer": Channel("what-if/reply", WhatIfAnswer | Refusal, "Its reply, unless it named an MQTT 5 response topic."),
    "correction_request": Channel("corrections/request", Envelope, _CORRECTION_REQUEST, "receive"),
    "correction_reply": Channel("corrections/reply/{asker}", Envelope, _CORRECTION_REPLY),
}
FILES = {"plant": Plant, "schedule": Schedule}

_READ = (Plant, Event, Question)
_DATE = {
    "pattern": r"^\d{4}-\d{2}-\d{2}([Tt ]\d{2}:\d{2}.*)?$",
    "description": "An ISO 8601 date, or date and time. With no offset it is in the plant's time zone.",
}
_PARAMETERS = {
    "prefix": {"description": "hmrs/v1/<plant name>, unless the service was given --prefix."},
    "machine": {"description": "The machine's id, with / + # and % percent-encoded."},
    "asker": {"description": "The request's id up to its first hyphen."},
}


class _Draft7(GenerateJsonSchema):
    """AsyncAPI's schemas build on draft 7, and most validators read it too."""

    def tuple_schema(self, schema: Any) -> Document:
        described = super().tuple_schema(schema)
        if "prefixItems" in described:
            described["items"] = described.pop("prefixItems")
        return described

    def tagged_union_schema(self, schema: Any) -> Document:
        described = super().tagged_union_schema(schema)
        described.pop("discriminator", None)
        return described

    def model_schema(self, schema: Any) -> Document:
        described = super().model_schema(schema)
        if "const" in described.get("properties", {}).get("type", {}):
            # The default of a tag serves Python code; a message must give it.
            described["properties"]["type"].pop("default", None)
            described["required"] = [*described.get("required", []), "type"]
        return described

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schemas() -> dict[str, Document]:
    """Return a self-contained JSON Schema for each kind of message and file, by name."""
    schemas = {}
    for name, model in ({name: channel.payload for name, channel in CHANNELS.items()} | FILES).items():
        schema = _schema_of(model, "#/definitions/", closed=name == "plant")
        schema["definitions"] = schema.pop("$defs", {})
        schemas[name] = {"$schema": DIALECT, **schema}
    return schemas


def asyncapi_document() -> Document:
    """Return the AsyncAPI 3 document that describes every topic of the service."""
    shared: Document = {}
    payloads = {}
    for name, channel in CHANNELS.items():
        payload = _schema_of(channel.payload, "#/components/schemas/")
        shared |= payload.pop("$defs", {})
        payloads[name] = payload
    shared["Event"], event = payloads["event"], {"$ref": "#/components/schemas/Event"}
    payloads["event"] = {"anyOf": [event, {"type": "array", "items": event, "minItems": 1}]}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "hmrs-twin", "version": INTERFACE_VERSION, "description": "Events in, plans out."},
        "defaultContentType": "application/json",
        "servers": {"broker": {"host": "localhost:1883", "protocol": "mqtt"}},
        "channels": {name: _channel(name, channel) for name, channel in CHANNELS.items()},
        "operations": {name: _operation(name, channel) for name, channel in CHANNELS.items()},
        "components": {"messages": {name: {"payload": p} for name, p in payloads.items()}, "schemas": shared},
    }


def _schema_of(model: Any, home: str, *, closed: bool = False) -> Document:
    schema = TypeAdapter(model).json_schema(ref_template=home + "{model}", schema_generator=_Draft7)
    if model in _READ:
        _allow_local_dates(schema)
    if not closed:
        # Unknown fields in an event are ignored, and later releases may add fields to the service's messages.
        for part in (schema, *schema.get("$defs", {}).values()):
            if part.get("additionalProperties") is False:
                del part["additionalProperties"]
    return schema


def _allow_local_dates(part: Any) -> None:
    """Replace the format `date-time`, which demands a time and an offset, since input dates may have neither."""
    if isinstance(part, dict) and part.get("format") == "date-time":
        del part["format"]
        part |= _DATE
    for inner in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        _allow_local_dates(inner)


def _channel(name: str, channel: Channel) -> Document:
    address = f"{{prefix}}/{channel.address}"
    return {
        "address": address,
        "description": channel.summary,
        "parameters": {key: value for key, value in _PARAMETERS.items() if f"{{{key}}}" in address},
        "messages": {name: {"$ref": f"#/components/messages/{name}"}},
    }


def _operation(name: str, channel: Channel) -> Document:
    return {
        "action": channel.action,
        "channel": {"$ref": f"#/channels/{name}"},
        "bindings": {"mqtt": {"qos": 1, "retain": channel.retained}},
    }
