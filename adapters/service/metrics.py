"""The service's Prometheus metrics."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily
from prometheus_client.registry import Collector

from adapters.mqtt.link import Link

_BUCKETS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class _Setbacks(Collector):
    """Exports the link's counts of messages that were truncated, too large or refused."""

    def __init__(self) -> None:
        self.counts: Mapping[str, int] = {}

    def collect(self) -> Iterator[CounterMetricFamily]:
        family = CounterMetricFamily("hmrs_publication_setbacks", "Messages not taken as they were", labels=["kind"])
        for kind in ("truncated", "too_large", "refused"):
            family.add_metric([kind], self.counts.get(kind, 0))
        yield family


class Metrics:
    """All metrics of one service, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        shared: dict[str, Any] = {"namespace": "hmrs", "registry": self.registry}
        self.events = Counter("events", "Events acknowledged", ["status"], **shared)
        self.solves = Counter("solves", "Re-solves ended", ["outcome"], **shared)
        self.ack_seconds = Histogram("ack_seconds", "From receipt to acknowledgement", buckets=_BUCKETS, **shared)
        self.plan_seconds = Histogram("plan_seconds", "From receipt to a published plan", buckets=_BUCKETS, **shared)
        self.online = Gauge("online", "1 while events are being taken in", **shared)
        self.inbox = Gauge("inbox_messages", "Messages received and not yet acknowledged", **shared)
        self.solving = Gauge("solving", "1 while a re-solve runs", **shared)
        self._orders = Gauge("orders", "Orders in each state", ["state"], **shared)
        self._stale = Gauge("stale_machines", "Machines with a signal that cannot be read", **shared)
        self._revision = Gauge("revision", "The number of the plan in force", **shared)
        self._makespan = Gauge("makespan", "Of the plan in force, in plant time", **shared)
        self._lower_bound = Gauge("lower_bound", "The proven bound on the makespan; NaN while there is none", **shared)
        self._packet_limit = Gauge("packet_limit_bytes", "The broker's packet limit, as far as it is known", **shared)
        self._setbacks = _Setbacks()
        self.registry.register(self._setbacks)
        for status in ("accepted", "duplicate", "rejected"):
            self.events.labels(status)

    def follow(self, link: Link) -> None:
        """Read the packet limit and the publication setbacks from this link at each scrape."""
        self._packet_limit.set_function(lambda: link.packet_limit)
        self._setbacks.counts = link.setbacks

    def show(self, schedule: Mapping[str, Any], state: Mapping[str, Any]) -> None:
        """Set the gauges from the schedule and the state that were just published."""
        self._revision.set(schedule["revision"])
        self._makespan.set(schedule["makespan"])
        self._lower_bound.set(float("nan") if schedule.get("lower_bound") is None else schedule["lower_bound"])
        self._stale.set(sum(bool(machine.get("stale")) for machine in state["machines"]))
        for name, count in state["orders"].items():
            self._orders.labels(name).set(count)
