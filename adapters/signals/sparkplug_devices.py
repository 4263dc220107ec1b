"""The metrics of one Sparkplug device, or of an edge node itself, as its last birth defined them."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from adapters.files.faults import did_you_mean
from adapters.signals.readings import NO_BIRTH, ORDER_OF_KINDS, Readings
from adapters.signals.sparkplug_payloads import as_text, value_of
from scheduler.errors import InputError
from scheduler.model.dates import EPOCH_SECONDS_FROM

MAX_CLOCK_ERROR_SECONDS = 5
_MAX_NAMES_COMPARED = 2000


class Device:
    """Reads the metrics of one device into the signals with the indices `numbers`."""

    def __init__(self, readings: Readings, numbers: Iterable[int]) -> None:
        self._readings, self.numbers = readings, tuple(numbers)
        self._signals: defaultdict[bytes, list[int]] = defaultdict(list)
        for number in self.numbers:
            self._signals[(readings.signals[number].metric or "").encode()].append(number)
        # A member of a template instance is named as if the instance were its folder.
        self._folders = {name[:at] for name in self._signals for at, byte in enumerate(name) if byte == ord("/")}
        self._names: dict[int, bytes] = {}
        self._datatypes: dict[bytes, int] = {}
        self._stamps: dict[bytes, int] = {}
        self.is_born = self.has_died = False
        self.birth_due: float | None = None
        """The time at which the device counts as dead, unless a message from it arrives first."""

    def await_birth(self, until: float) -> None:
        """Forget the last birth, and keep the signals stale until the next, which is due by `until`."""
        self._forget_birth()
        if not self.has_died:
            self.birth_due = until
            self.go_stale(NO_BIRTH)

    def die(self, reason: str, *, is_certain: bool = True) -> None:
        """Mark the signals as dead. If the death is not certain, later data is still read."""
        if is_certain:
            self._forget_birth()
        self.has_died, self.birth_due = is_certain, None
        self.go_stale(reason, is_death=True)

    def go_stale(self, reason: str, *, is_death: bool = False) -> None:
        for number in self.numbers:
            self._readings.add_staleness(number, reason, is_death=is_death)

    def define(self, birth: Any) -> dict[bytes, Any]:
        """Learn the aliases and data types of a birth. Returns its metrics by name."""
        self._forget_birth()
        metrics = dict(self._named(birth.metrics))
        self._names = {metric.alias: name for name, metric in metrics.items() if metric.HasField("alias")}
        self._datatypes = {name: metrics[name].datatype for name in self._signals if name in metrics}
        return metrics

    def read_birth(self, birth: Any) -> None:
        metrics = self.define(birth)
        self.is_born, self.has_died, self.birth_due = True, False, None
        for name in self._signals.keys() - metrics.keys():
            hint = did_you_mean(as_text(name), map(as_text, list(metrics)[:_MAX_NAMES_COMPARED]))
            for number in self._signals[name]:
                self._readings.add_staleness(number, "its birth has no such metric")
                self._readings.report_on(number, f"metric: the birth has none of this name{hint:.300}")
        self._read(birth, self._named(birth.metrics), is_live=False, in_order=True)

    def read_data(self, payload: Any, *, in_order: bool) -> bool:
        """Read a data message, and return False if a new birth is needed. Named metrics are read even without one."""
        if self.has_died:
            return False
        self.birth_due, metrics = None, list(self._named(payload.metrics))
        self._read(payload, metrics, is_live=True, in_order=in_order)
        return self.is_born and all(name for name, _ in metrics)

    def _forget_birth(self) -> None:
        self.is_born, self._names, self._datatypes, self._stamps = False, {}, {}, {}

    def _named(self, metrics: Iterable[Any], folder: bytes = b"") -> Iterator[tuple[bytes, Any]]:
        """Yield each metric with its full name, template members included. An unknown alias gives an empty name."""
        for metric in metrics:
            if name := metric.name:
                name = folder + name
            elif metric.HasField("alias"):
                name = self._names.get(metric.alias, b"")
            yield name, metric
            if name in self._folders and metric.HasField("template_value"):
                for member in metric.template_value.metrics:
                    member.is_historical |= metric.is_historical
                yield from self._named(metric.template_value.metrics, name + b"/")

    def _read(self, payload: Any, metrics: Iterable[tuple[bytes, Any]], *, is_live: bool, in_order: bool) -> None:
        readings = self._readings
        wanted = [(number, name, metric) for name, metric in metrics for number in self._signals.get(name, ())]
        for number, name, metric in sorted(wanted, key=lambda entry: ORDER_OF_KINDS[readings.signals[entry[0]].kind]):
            stamp = metric.timestamp or payload.timestamp
            if metric.is_historical:
                readings.report_on(number, "historical values are not used, as they do not tell how things stand")
            elif in_order or stamp >= self._stamps.get(name, 0):
                self._stamps[name] = stamp
                try:
                    value = value_of(metric, self._datatypes.get(name) or metric.datatype)
                except InputError as error:
                    readings.add_staleness(number, str(error))
                else:
                    readings.add_value(number, value, dated=self._date(number, stamp, payload), is_live=is_live)

    def _date(self, number: int, stamp: int, payload: Any) -> float | None:
        """Return a metric's time in epoch seconds, corrected for the node's clock, or None if it is implausible.

        The broker queues nothing for a clean session, so the payload's own timestamp shows how far off that clock is.
        """
        now = time.time()
        dated, error = stamp / 1000, payload.timestamp / 1000 - now if payload.timestamp else 0
        if abs(error) > MAX_CLOCK_ERROR_SECONDS:
            text = f"the node's clock is {abs(error):,.0f} s {'fast' if error > 0 else 'slow'}, which is allowed for"
            self._readings.report_on(number, text, "clock")
            dated -= error
        return dated if EPOCH_SECONDS_FROM <= dated <= now + MAX_CLOCK_ERROR_SECONDS else None
