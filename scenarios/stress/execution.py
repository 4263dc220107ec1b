"""Running one policy on one scenario under the checkers."""

from collections import deque
from dataclasses import dataclass

from scenarios.replay import Replay, replay
from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.checking.revisions import RevisionChecker
from scenarios.stress.checking.traces import trace_violations
from scenarios.stress.inspection import Inspector
from scenarios.stress.scenario import Scenario
from scheduler.units import from_ticks, to_ticks
from twin import Event, Policy, Revision, Twin
from twin.events.holds import OrderPinned, OrderUnpinned
from twin.events.orders import OrderArrived, OrderChanged

# A run that stops the clock this often for each order, event and batch is taken to be endless. A sound run needs only a
# few stops for each.
_STEPS_PER_ITEM = 500


@dataclass(frozen=True)
class CheckedRun:
    """A replay and what the checkers found in it. `error` is an exception or an unexpected refusal of an event."""

    run: Replay | None
    """None if the replay raised an error or did not end."""
    violations: list[str]
    error: str | None
    reports: list[Event]
    """The reports of failed inspections. `hmrs replay` repeats the run if they are added to its events."""


class _EndlessError(Exception):
    pass


def run_checked(scenario: Scenario, policy: str | Policy) -> CheckedRun:
    """Replay the scenario, checking every revision and the trace. An exception is returned, not raised."""
    observer, run, error = _RunObserver(scenario), None, None
    try:
        run = replay(
            scenario.plant,
            scenario.events,
            policy,
            options=scenario.options,
            settings=scenario.settings,
            noise=None if scenario.noise.is_silent else scenario.noise,
            observer=observer.see_revision,
            on_step=observer.see_step,
        )
    except _EndlessError as endless:
        observer.checker.violations.append(f"work finishes: {endless}")
    except Exception as failure:
        error = f"{type(failure).__name__}: {failure}"
    violations = observer.checker.violations
    if run is not None:
        trace, facts = run.trace.to_document(), observer.facts
        observer.checker.see_trace(trace, facts)
        violations = [*trace_violations(facts, trace, scenario.real_ticks), *violations]
        error = next((str(e) for e in run.rejected if e.event_id not in _may_be_refused(scenario)), None)
    return CheckedRun(run, violations, error, observer.reports)


def _may_be_refused(scenario: Scenario) -> set[str]:
    """Return the ids of the events that the twin may rightly refuse, depending on the progress of the work."""
    names, found = {order.id for order in scenario.plant.orders}, set()
    for event in scenario.events:
        if isinstance(event, OrderArrived):
            found |= {event.id} if event.order.id in names else set()
            names.add(event.order.id)
        elif isinstance(event, OrderPinned | OrderUnpinned) or (isinstance(event, OrderChanged) and event.work_fields):
            found.add(event.id)
    return found


class _RunObserver:
    """Updates the facts, has each finished batch inspected, and passes each revision to the checker."""

    def __init__(self, scenario: Scenario) -> None:
        self.checker, self.facts = RevisionChecker(), RunFacts(scenario.plant)
        self.reports: list[Event] = []
        self._scenario, self._pending = scenario, deque(scenario.events)
        self._inspector = Inspector(scenario, self.facts.orders)
        self._steps = self._activities = self._batches = 0

    def see_revision(self, twin: Twin, _revision: Revision) -> None:
        self.checker.see_revision(twin.schedule(history=True), self.facts)

    def see_step(self, twin: Twin) -> None:
        taken = {name for name, _ in twin.state.planning.causes}
        while self._pending and to_ticks(self._pending[0].time or 0) <= twin.clock:
            if (event := self._pending.popleft()).id in taken:
                self.facts.note(event)
        self._require_progress(twin)
        activities = twin.state.past.activities
        for machine, activity in [activities[number] for number in range(self._activities, len(activities))]:
            if activity.jobs and not activity.aborted:
                self._batches += 1
                self._inspector.inspect(twin.shop.machine_ids[machine], activity)
        self._activities = len(activities)
        is_last_stop = bool(self._scenario.report_lag) and not self._pending and twin.next_wake() is None
        for undated in self._inspector.due_reports(is_last_stop=is_last_stop):
            self.reports.append(report := undated.model_copy(update={"time": from_ticks(twin.clock)}))
            self.facts.note(report)
            twin.submit(report)

    def _require_progress(self, twin: Twin) -> None:
        """Raise `_EndlessError` if the clock has stopped far too often for the work done.

        At most one batch for each piece and step counts as work done, because a faulty run may repeat a batch for ever.
        """
        self._steps += 1
        items = 1 + len(self._scenario.plant.orders) + len(self._scenario.events) + len(self.reports)
        if self._steps <= _STEPS_PER_ITEM * items:
            return
        pieces = sum(t.order.quantity * len(t.steps) for known in self.facts.orders.values() for t in known.versions)
        if self._steps > _STEPS_PER_ITEM * (items + min(self._batches, pieces)):
            raise _EndlessError(f"the run has not ended after {self._steps:,} steps, at {from_ticks(twin.clock):.12g}")
