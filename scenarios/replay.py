"""Running a scenario to its end on a simulated clock. The same inputs and seed always give the same trace."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field

from scenarios.failures import RandomFailures
from scenarios.feed import EventFeed
from scenarios.history import dated_by
from scenarios.metrics import MoveCount, Outage, Solve, outages_of, summarise
from scenarios.plant_versions import HoursOverTime, plant_versions
from scheduler.budget import Budget
from scheduler.errors import InputError, NoScheduleError
from scheduler.model.fields import Record
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule
from scheduler.result import Result
from scheduler.units import SECONDS_PER_UNIT, from_ticks, to_ticks
from twin import Event, EventError, Noise, Policy, Revision, Settings, Twin
from twin.rescheduling.planner import SolveTicket
from twin.rescheduling.policies import load_policy
from twin.state.changed_shop import plant_version
from twin.state.records import Completion
from twin.storage.revision_records import read_record

Amount = Annotated[float, Field(ge=0, le=1e6, allow_inf_nan=False)]
Observer = Callable[[Twin, Revision], None]


class ReplayOptions(Record):
    """The solver's budgets in a replay.

    Budgets are in counted work, so that the result does not depend on the computer's speed or load. One unit takes
    about a second on one core. Each amount may be from 0 to 1,000,000; other values raise Pydantic's `ValidationError`.

    Attributes:
        first_work: The budget for the first solve.
        work: The budget for each later solve.
        delay_per_work: The simulated seconds for which the floor runs on while the solver does one unit of work. With
            0, a solve takes no simulated time. A first solve at time 0 is never charged.
        keep_records: Whether to keep every revision in `Replay.records`, so that the run can be repeated without
            solving.
    """

    first_work: Amount = 3.0
    work: Amount = 0.15
    delay_per_work: Amount = 0.0
    keep_records: bool = False


@dataclass(frozen=True)
class Replay:
    """The result of `replay`.

    Attributes:
        plant: The plant at the start of the run. If it had no `start`, it has the first event's timestamp.
        policy: The name of the policy.
        trace: What was executed. Orders that could not be finished are listed in its `unscheduled`.
        first_plan: The schedule with which the floor began its work.
        events: The events that were applied, random failures included, each dated when it took effect.
        rejected: An error for each event that was refused, with its `event_id` and `reason`.
        duplicates: The ids of the events that were skipped because they repeated an earlier one.
        revisions: Every revision of the plan, oldest first.
        solves: The time, work, gap and outcome of every solve.
        records: The revisions as JSON data, to pass to `replay` as `recorded`. This is empty unless
            `ReplayOptions.keep_records` is set.
        completions: When each completed order ended and was due, in ticks.
        outages: The breakdowns, configuration failures and maintenance windows, in plant time.
        summary: The figures of `summary.json`, which docs/reference/files.md describes, without the hindsight bound.
        warnings: Pairs of an event's id and a warning about that event.
    """

    plant: Plant
    policy: str
    trace: Schedule
    first_plan: Schedule
    events: list[Event]
    rejected: list[EventError]
    duplicates: list[str]
    revisions: list[Revision]
    solves: list[Solve]
    records: list[dict[str, Any]]
    completions: list[Completion]
    outages: list[Outage]
    summary: dict[str, Any]
    warnings: list[tuple[str, str]] = field(default_factory=list)


def replay(
    plant: Plant,
    events: Sequence[Event],
    policy: str | Policy = "lbbd",
    *,
    options: ReplayOptions | None = None,
    settings: Settings | None = None,
    noise: Noise | None = None,
    recorded: Sequence[Mapping[str, Any]] | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    observer: Observer | None = None,
    on_step: Callable[[Twin], None] | None = None,
) -> Replay:
    """Run a plant and its events through the twin, on a simulated clock, until no work is left.

    Solves stop on counted work, so the same arguments always give the same trace. An event that is invalid or repeated
    does not raise an error: it is listed in the result and skipped.

    Args:
        plant: The plant, with the orders that wait at time 0.
        events: The events, which are taken in the order given. One dated before its predecessor takes effect right
            after it.
        policy: A `Policy`, the name of a built-in one, or `module:Class`.
        options: The solver's budgets. None gives the defaults.
        settings: The twin's settings, including the seed. None gives the defaults. A replay always keeps the whole
            history.
        noise: Random variation of processing times, and random breakdowns. With None, times are nominal.
        recorded: The `records` of an earlier replay, or the revisions of a journal export. They are installed in turn,
            nothing is solved, and no random breakdown is drawn.
        on_progress: Called after each event with the number of events taken so far and their total.
        observer: Called with the twin and the revision after each revision.
        on_step: Called with the twin each time that the clock stops, before the plan is repaired. It may submit events
            of its own.

    Returns:
        A `Replay` with the trace, the revisions and the summary.

    Raises:
        InputError: The policy is unknown, the plant cannot be planned, or `recorded` does not fit the events.
    """
    plant = dated_by(plant, events)
    settings = (settings or Settings()).model_copy(update={"history": None})
    twin = Twin(plant, settings, load_policy(policy) if isinstance(policy, str) else policy, noise)
    run = _ReplayLoop(twin, EventFeed(twin, events, on_progress), options or ReplayOptions(), observer)
    if recorded is None:
        run.to_the_end(RandomFailures(twin), on_step, solving=True)
    else:
        run.follow(recorded)
        run.to_the_end(None, on_step, solving=False)
    return run.result(plant)


class _ReplayLoop:
    """The state of a replay in progress."""

    def __init__(self, twin: Twin, feed: EventFeed, options: ReplayOptions, observer: Observer | None) -> None:
        self.twin, self.feed, self.options, self.observer = twin, feed, options, observer
        self.applied: list[Event] = []
        self.solves: list[Solve] = []
        self.moves = MoveCount()
        self.records: list[dict[str, Any]] = []
        self.first_plan: dict[str, Any] | None = None
        self.first_plan_time: int | None = None
        self.in_flight: tuple[int, SolveTicket, Result] | None = None
        """A solve whose result is not yet available to the twin: the tick at which it will be, and the result."""
        twin.on_applied = self.applied.append

    def follow(self, recorded: Sequence[Mapping[str, Any]]) -> None:
        """Install recorded revisions, each after the events that had been applied when it was made."""
        self.feed.recorded = True
        for document in recorded:
            record = read_record(document)
            while len(self.applied) < record.after_events:
                time = self.feed.next_time()
                if time is None or time > record.ticks:
                    raise InputError(f"recorded plan {record.explanation.number}: the events before it are missing")
                self.twin.advance(time)
                self.feed.submit_next(recorded=True)
            self._note(revision := self.twin.restore_revision(document))
            if revision.solve_seconds is not None:
                outcome = "adopted" if revision.kind == "solve" else "no_gain"
                figures = revision.time, revision.solve_seconds, revision.solve_work or 0, revision.gap
                self.solves.append(Solve(*figures, outcome, master_ran=None, proven=None))
        self.feed.recorded = False

    def to_the_end(
        self, failures: RandomFailures | None, on_step: Callable[[Twin], None] | None, *, solving: bool
    ) -> None:
        """Apply events, repair, solve and advance the clock until nothing more can happen."""
        twin = self.twin
        while True:
            while (event_time := self.feed.next_time()) is not None and event_time <= twin.clock:
                self.feed.submit_next()
            if failures:
                failures.submit_due(self.applied)
            if on_step:
                on_step(twin)
            self._note(twin.repair())
            if solving:
                self._solve()
            # Under reported execution only reports move the work on, so the run ends with the last event.
            wake = twin.next_wake() if event_time is not None or twin.settings.execution == "simulated" else None
            times = [time for time in (event_time, wake, self.in_flight and self.in_flight[0]) if time is not None]
            if failures and (failure_time := failures.next_time(busy=bool(times))) is not None:
                times.append(failure_time)
            if times:
                twin.advance(min(times))
            elif not self._write_off():
                return

    def result(self, plant: Plant) -> Replay:
        twin, trace = self.twin, self.twin.trace()
        first_plan = Schedule.model_validate(self.first_plan or twin.schedule())
        outages, feed = outages_of(plant, self.applied), self.feed
        counts = {"applied": len(self.applied), "rejected": len(feed.rejected), "duplicate": len(feed.duplicates)}
        hours = None
        if plant_version(twin.shop) > 1:
            versions = plant_versions(plant, self.applied)
            hours = [HoursOverTime(versions, machine) for machine in twin.shop.machine_ids]
        summary = summarise(twin, trace, first_plan, outages, self.solves, hours)
        warnings = [f"event {name!r}: {text}" for name, text in feed.warnings]
        return Replay(
            plant=plant,
            policy=twin.policy.name,
            trace=trace,
            first_plan=first_plan,
            events=self.applied,
            rejected=feed.rejected,
            duplicates=feed.duplicates,
            revisions=list(twin.revisions),
            solves=self.solves,
            records=self.records,
            completions=list(twin.state.past.completions),
            outages=outages,
            summary=summary | {"orders_moved": self.moves.total, "events": counts, "warnings": warnings},
            warnings=feed.warnings,
        )

    def _solve(self) -> None:
        twin = self.twin
        while True:
            if self.in_flight and self.in_flight[0] <= twin.clock:
                (_, ticket, result), self.in_flight = self.in_flight, None
                verdict = twin.offer(ticket, result)
                makespan = result.timetable.makespan
                gap = (makespan - result.lower_bound) / makespan if makespan else 0.0
                figures = from_ticks(ticket.time), result.seconds, result.work, gap
                master_ran = result.counters.get("master_iterations", 0) > 0
                self.solves.append(Solve(*figures, verdict.outcome, master_ran, result.found_optimum))
                self._note(verdict.revision)
            if self.in_flight or not twin.wants_solve:
                return
            self._start_solve()

    def _start_solve(self) -> None:
        twin, options = self.twin, self.options
        work = options.work if self.solves else options.first_work
        seconds_per_work = options.delay_per_work if self.solves or twin.clock else 0
        units_per_work = seconds_per_work / SECONDS_PER_UNIT[twin.shop.plant.time_unit]
        ticket = twin.solve_ticket(Budget(work=work), lead=to_ticks(work * units_per_work))
        try:
            result = twin.policy.solve(ticket.request)
        except NoScheduleError:
            self.solves.append(Solve(from_ticks(twin.clock), 0.0, work, None, "failed"))
        else:
            self.in_flight = (twin.clock + to_ticks(result.work * units_per_work), ticket, result)

    def _note(self, revision: Revision | None) -> None:
        if revision is None:
            return
        self.moves.note(self.twin)
        # The floor begins with the last plan made at the first instant that has any work.
        if self.first_plan_time in (None, self.twin.clock) and revision.makespan:
            self.first_plan, self.first_plan_time = self.twin.schedule(), self.twin.clock
        if self.options.keep_records:
            self.records.append(self.twin.record())
        if self.observer:
            self.observer(self.twin, revision)

    def _write_off(self) -> bool:
        """Give up one batch that is paused on a machine that never comes back. Returns False if there is none."""
        if self.twin.settings.execution == "simulated":
            for name, machine in zip(self.twin.shop.machine_ids, self.twin.state.machines, strict=True):
                if machine.work is not None:
                    self._note(self.twin.write_off(name))
                    return True
        return False
