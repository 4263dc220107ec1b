"""Inspecting each batch as it ends, and reporting the pieces that fail."""

from collections import Counter
from collections.abc import Mapping

from scenarios.stress.checking.orders import KnownOrder
from scenarios.stress.scenario import Scenario, Scrap, random_stream
from scheduler.model.jobs import order_and_operation, order_of
from scheduler.model.schedule import BatchItem
from twin.events.reports import BatchCompleted, BatchStarted
from twin.state.records import TracedActivity, with_pieces

Inspection = BatchCompleted | BatchStarted


class Inspector:
    """The simulated quality check, which turns a scenario's scrap into `batch_completed` reports."""

    def __init__(self, scenario: Scenario, orders: Mapping[str, KnownOrder]) -> None:
        self._scenario, self._orders = scenario, orders
        self._scrap: dict[str, Scrap] = {}
        self._inspected: Counter[str] = Counter()
        self._lags = random_stream(scenario.settings.seed, "report lag")
        self._unsent: list[tuple[int, Inspection]] = []
        self._stops = self._reports = 0

    def inspect(self, machine: str, batch: TracedActivity) -> None:
        """Queue a report if a piece of this finished batch fails. With a report lag, it may be sent twice."""
        planned = dict(with_pieces(batch.jobs, batch.pieces))
        good = {job: pieces - self._failures(job, pieces) for job, pieces in planned.items()}
        if good == planned:
            return
        is_partial = any(0 < good[job] < pieces for job, pieces in planned.items())
        report = BatchCompleted(
            id=self._next_id(),
            machine=machine,
            batch_id=batch.batch_id or "",
            failed_orders=[] if is_partial else [order_of(job) for job in good if not good[job]],
            produced=[_item(job, pieces) for job, pieces in good.items() if pieces] if is_partial else None,
        )
        self._send(report)
        if self._scenario.report_lag and self._lags.random() < 0.5:
            self._send(report.model_copy(update={"id": self._next_id()}))
            self._send(BatchStarted(id=self._next_id(), machine=machine, batch_id=report.batch_id))

    def due_reports(self, *, is_last_stop: bool) -> list[Inspection]:
        """Return the reports to send now, which have no date. Call this once each time that the clock stops."""
        due = [report for stop, report in self._unsent if stop <= self._stops or is_last_stop]
        self._unsent = [entry for entry in self._unsent if entry[0] > self._stops and not is_last_stop]
        self._stops += 1
        return due

    def _failures(self, job: str, pieces: int) -> int:
        if job not in self._scrap:
            self._scrap[job] = self._scenario.scrap(job, self._orders[order_of(job)].order)
        scrap, before = self._scrap[job], self._inspected[job]
        self._inspected[job] += pieces
        return scrap.among_first(before + pieces) - scrap.among_first(before)

    def _send(self, report: Inspection) -> None:
        self._unsent.append((self._stops + self._lags.randint(0, self._scenario.report_lag), report))

    def _next_id(self) -> str:
        self._reports += 1
        return f"inspection-{self._reports}"


def _item(job: str, pieces: int) -> BatchItem:
    order, operation = order_and_operation(job)
    return BatchItem(order=order, operation=operation, quantity=pieces)
