"""`[[signals]]` and `[sparkplug]` in the service's settings."""

import json
import math
from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from adapters.signals.values import MAX_VALUE_LENGTH, Scalar, parse_path, spelling
from scheduler.model.fields import Duration, Id, Record, refuse_flag

MAX_SIGNALS = 2000
MAX_VALUES = 1000
MAX_NAME_LENGTH = 1000

Level = Literal["down", "up", "start", "end"]
Kind = Literal["count", "state", "cycle"]

_FIELDS_OF_KIND: dict[Kind, tuple[str, ...]] = {"state": ("down", "up"), "cycle": ("start", "end"), "count": ("count",)}
_ONLY_FOR_STATES = ("configuration", "expected_duration", "batch", "on_death")


def _spelt(values: Any) -> Any:
    values = values if isinstance(values, list | tuple) else [values]
    for value in values:
        if not isinstance(value, Scalar) or (isinstance(value, float) and not math.isfinite(value)):
            raise ValueError(f"expected text, numbers, true or false, not {str(value)[:40]}")
        if len(spelling(value)) > MAX_VALUE_LENGTH:
            raise ValueError(f"a value is longer than {MAX_VALUE_LENGTH} characters")
    return [spelling(value) for value in values]


def _one_topic(topic: str) -> str:
    if "+" in topic or "#" in topic or not topic.isprintable():
        raise ValueError(f"{topic[:60]!r} must name one topic, with no + or # and no control characters")
    return topic


def _plain_topic(topic: str) -> str:
    if topic.startswith("spBv1.0/") and not topic.startswith("spBv1.0/STATE/"):
        raise ValueError('is a Sparkplug topic; give sparkplug = "group/node/device" and a metric instead')
    return _one_topic(topic)


def _sparkplug_address(address: str) -> str:
    parts = _one_topic(address).split("/")
    if len(parts) not in (2, 3) or not all(parts) or parts[0] == "spBv1.0":
        raise ValueError(f"expected group/node or group/node/device, not {address[:60]!r}")
    return address


def _host_id(name: str) -> str:
    if "/" in _one_topic(name):
        raise ValueError("may not hold /")
    return name


def _path(path: str) -> str:
    parse_path(path)
    return path


_Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
_Path = Annotated[_Name, AfterValidator(_path)]
_Values = Annotated[list[str], Field(max_length=MAX_VALUES), BeforeValidator(_spelt)]
_Seconds = Annotated[float, Field(ge=0, le=3600, allow_inf_nan=False), BeforeValidator(refuse_flag)]


class Signal(Record):
    """One value on the broker, and what it means for one machine."""

    machine: Id
    configuration: Id | None = None

    topic: Annotated[_Name, AfterValidator(_plain_topic)] | None = None
    path: _Path | None = None
    timestamp: _Path | None = None
    last_will: _Values = []
    """Values whose timestamp is ignored, because a last will is written when its sender connects."""

    sparkplug: Annotated[_Name, AfterValidator(_sparkplug_address)] | None = None
    metric: _Name | None = None
    on_death: Literal["stale", "down"] = "stale"

    down: _Values = []
    up: _Values = []
    start: _Values = []
    end: _Values = []
    count: Literal["cycle", "total"] | None = None

    debounce_seconds: _Seconds = 0
    expected_duration: Duration | None = None
    batch: Literal["restart", "resume"] = "restart"

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if faults := [*self._faults_of_source(), *self._faults_of_meaning()]:
            raise ValueError("\n".join(faults))
        return self

    @cached_property
    def kind(self) -> Kind:
        return self._kinds()[0]

    @cached_property
    def source(self) -> str:
        """The topic and path, or the Sparkplug address and metric, as logs and derived events show them."""
        return " ".join(filter(None, (self.topic, self.path, self.sparkplug, self.metric)))

    @cached_property
    def target(self) -> str:
        """A key for the machine or head that the signal is about."""
        return json.dumps([self.machine, self.configuration])

    @cached_property
    def key(self) -> str:
        """The key under which the signal's level is stored. Reordering the file or editing its lists keeps it."""
        return json.dumps([self.machine, self.configuration, self.count or self.kind, self.source])

    @cached_property
    def levels(self) -> dict[str, Level]:
        """The level that each listed value stands for."""
        lists: dict[Level, list[str]] = {"down": self.down, "up": self.up, "start": self.start, "end": self.end}
        return {value: level for level, values in lists.items() for value in values}

    def _kinds(self) -> list[Kind]:
        return [kind for kind, fields in _FIELDS_OF_KIND.items() if self._given(*fields)]

    def _given(self, *fields: str) -> list[str]:
        return [field for field in fields if getattr(self, field) != Signal.model_fields[field].default]

    def _faults_of_source(self) -> Iterator[str]:
        if (self.topic is None) == (self.sparkplug is None):
            yield "give either `topic` or `sparkplug`"
        elif self.topic:
            yield from (f"`{field}` needs `sparkplug`" for field in self._given("metric", "on_death"))
            if self.timestamp and not self.path:
                yield "`timestamp` needs `path`, as a bare value has no fields"
            if unlisted := [value for value in self.last_will if value not in self.levels]:
                yield f"the `last_will` value {unlisted[0]!r} is in neither list"
        else:
            yield from (f"`{field}` needs `topic`" for field in self._given("path", "timestamp", "last_will"))
            if not self.metric:
                yield "`sparkplug` needs `metric`"

    def _faults_of_meaning(self) -> Iterator[str]:
        if len(kinds := self._kinds()) != 1:
            yield "give `down` and `up`, or `start` and `end`, or `count`; each takes a signal of its own"
            return
        if kinds != ["state"]:
            yield from (f"`{field}` needs `down` and `up`" for field in self._given(*_ONLY_FOR_STATES))
        if self.configuration and self._given("batch"):
            yield "`batch` is for a whole machine; a failed head always aborts its batch"
        if self.count:
            yield from (f"a count has no `{field}`" for field in self._given("debounce_seconds"))
            return
        first, second = _FIELDS_OF_KIND[kinds[0]]
        if len(self._given(first, second)) < 2:
            yield f"give both `{first}` and `{second}`, as only a change from one to the other is an event"
        if both := set(getattr(self, first)) & set(getattr(self, second)):
            yield f"{min(both)!r} is in both `{first}` and `{second}`"


def state_values_of_cycles(signals: Sequence[Signal]) -> list[Container[str]]:
    """Return, for each cycle signal, the values of a state signal with the same source. Other signals get none.

    One mode may give both a state and a cycle. A value such as FAULT is then not reported as unknown to the cycle.
    """
    states = {(signal.machine, signal.source): signal.levels for signal in signals if signal.kind == "state"}
    return [states.get((signal.machine, signal.source), ()) if signal.kind == "cycle" else () for signal in signals]


def _consistent(signals: list[Signal]) -> list[Signal]:
    seen: dict[Any, int] = {}
    cycles = {signal.machine for signal in signals if signal.kind == "cycle"}
    for number, signal in enumerate(signals):
        role = signal.key if signal.kind == "state" else (signal.machine, signal.kind)
        if (earlier := seen.setdefault(role, number)) != number:
            what = f"state from {signal.source[:60]!r}" if signal.kind == "state" else signal.kind
            raise ValueError(f"[{earlier}] and [{number}] both give {signal.machine!r} its {what}")
        if signal.count and signal.machine not in cycles:
            raise ValueError(f"[{number}] counts for {signal.machine!r}, which has no signal with `start` and `end`")
    return signals


Signals = Annotated[list[Signal], Field(max_length=MAX_SIGNALS), AfterValidator(_consistent)]


class SparkplugSettings(Record):
    """How the service acts as a Sparkplug host application."""

    host_id: Annotated[Id, AfterValidator(_host_id)] | None = None
    """If set, the service publishes a host application's STATE under this name."""
    request_rebirth: bool = True
    reorder_seconds: _Seconds = 0.5
    """How long a missing sequence number is waited for."""
    birth_seconds: Annotated[_Seconds, Field(gt=0)] = 15
    """How long a birth is waited for, before its node or device is taken to be dead."""
