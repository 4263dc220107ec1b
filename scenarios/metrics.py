"""The summary of a finished replay. Times are in the plant's time unit."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any, Literal, NamedTuple

from scenarios.activities import Span, scrapped_pieces, working_spans, working_time
from scenarios.history import in_force
from scheduler.model.plant import Plant
from scheduler.model.schedule import BatchRun, MachineSchedule, Schedule
from scheduler.model.working_hours import WorkingHours
from scheduler.units import from_ticks, to_ticks
from twin import Event, Twin
from twin.events.machines import ConfigurationDown, ConfigurationUp, MachineDown, MachineUp
from twin.events.maintenance import MaintenancePlanned
from twin.rescheduling.adoption import homes, moved_orders
from twin.state.duration_views import duration_rows

SUMMARY_FORMAT = "hmrs-summary/1"
USES = ("processing", "setup", "head_change", "service", "aborted")


class Solve(NamedTuple):
    """One solve of a replay: its plant time, wall-clock seconds, counted work, proven gap and outcome."""

    time: float
    seconds: float
    work: float
    gap: float | None
    outcome: str
    master_ran: bool | None = False
    proven: bool | None = False
    """Whether the plan was proven optimal. This and `master_ran` are None for a recorded revision."""


class Outage(NamedTuple):
    """A period in which a machine, or one of its configurations, is not to be used."""

    machine: str
    configuration: str | None
    kind: Literal["breakdown", "head", "maintenance"]
    start: float
    end: float | None
    """None if the outage never ended."""


class MoveCount:
    """A running count of the orders moved, as the floor sees them.

    When several revisions are made at one instant, only the last reaches the floor, so only its moves count.
    """

    def __init__(self) -> None:
        self.total = 0
        self._instant = self._at_instant = 0
        self._seen: dict[str, tuple[str, str]] = {}
        self._latest: dict[str, tuple[str, str]] = {}

    def note(self, twin: Twin) -> None:
        """Count the moves of the twin's latest revision. Call this after every revision."""
        if twin.clock > self._instant:
            self._instant, self._at_instant, self._seen = twin.clock, 0, self._latest
        self._latest = homes(twin.state, tuple(machine.queue for machine in twin.state.machines))
        moved = moved_orders([job for job, home in self._latest.items() if self._seen.get(job, home) != home])
        self.total += moved - self._at_instant
        self._at_instant = moved


def outages_of(plant: Plant, applied: Iterable[Event]) -> list[Outage]:
    """List the breakdowns, configuration failures and maintenance windows that the applied events describe."""
    outages: list[Outage] = []
    open_since: dict[tuple[str, str | None], int] = {}
    for event in in_force(plant, applied):
        if isinstance(event, MaintenancePlanned):
            start, end = plant.plant_time(event.start), plant.plant_time(event.end)
            outages.append(Outage(event.machine, None, "maintenance", start, end))
        elif isinstance(event, MachineDown | MachineUp | ConfigurationDown | ConfigurationUp):
            head = getattr(event, "configuration", None)
            key, goes_down = (event.machine, head), isinstance(event, MachineDown | ConfigurationDown)
            if goes_down and key not in open_since:
                open_since[key] = len(outages)
                outages.append(Outage(event.machine, head, "head" if head else "breakdown", event.time or 0, None))
            elif not goes_down and key in open_since:
                position = open_since.pop(key)
                outages[position] = outages[position]._replace(end=event.time)
    return outages


def summarise(
    twin: Twin,
    trace: Schedule,
    first_plan: Schedule,
    outages: Sequence[Outage],
    solves: Sequence[Solve],
    hours: Sequence[Any] | None = None,
) -> dict[str, Any]:
    """Return the part of `summary.json` that follows from the twin's final state and its trace.

    If the plant changed during the run, `hours` gives each machine's working hours across the versions.
    """
    completions, tally = twin.state.past.completions, twin.state.tally
    lateness = [from_ticks(c.end - c.due) for c in completions if c.due is not None and c.end > c.due]
    flow = sorted(from_ticks(c.end - c.available) for c in completions)
    twin.shop.extend_hours(to_ticks(trace.makespan))
    lanes = zip(trace.machines, hours or twin.shop.hours, strict=True)
    machines = [_machine_figures(machine, own, trace.makespan, outages) for machine, own in lanes]
    batches = [run for machine in trace.machines for run in machine.activities if isinstance(run, BatchRun)]
    return {
        "format": SUMMARY_FORMAT,
        "policy": twin.policy.name,
        "seed": twin.settings.seed,
        "time_unit": twin.shop.plant.time_unit,
        "makespan": trace.makespan,
        "first_plan_makespan": first_plan.makespan,
        "orders": {
            "completed": tally.completed,
            "cancelled": tally.cancelled,
            "unfinished": len(trace.unscheduled),
            "late": len(lateness),
            "remade": sum(c.attempt > 0 for c in completions),
        },
        "scrapped_pieces": sum(map(scrapped_pieces, batches)),
        "weighted_tardiness": trace.weighted_tardiness,
        "tardiness": {"total": round(sum(lateness), 3), "max": max(lateness, default=0.0)},
        "flow_time": {
            "mean": round(fmean(flow or [0]), 3),
            "p90": flow[math.ceil(0.9 * len(flow)) - 1] if flow else 0.0,
            "max": max(flow, default=0.0),
        },
        "utilisation": round(fmean(machine["utilisation"] for machine in machines), 4),
        "time": {use: round(sum(machine[use] for machine in machines), 3) for use in USES},
        "head_changes": sum(a.type == "reconfigure" for machine in trace.machines for a in machine.activities),
        "machines": machines,
        "revisions": twin.revision,
        "solves": _solve_figures(solves),
        **({"durations": duration_rows(twin.state)} if twin.settings.execution == "reported" else {}),
    }


def _machine_figures(
    machine: MachineSchedule, hours: WorkingHours | None, makespan: float, outages: Sequence[Outage]
) -> dict[str, Any]:
    """Return one machine's entry in the summary.

    Utilisation is the processing time in completed batches, as a share of the open hours up to the makespan. Time
    worked outside the open hours is added to them, so that unattended running cannot take the share past 1.
    """

    def closed_time(span: Span) -> float:
        since, until = (to_ticks(min(time, makespan)) for time in span)
        return from_ticks(sum(end - start for start, end in hours.breaks(since, until))) if hours else 0.0

    time = _time_by_use(machine)
    open_time = makespan - closed_time((0, makespan))
    unattended = sum(closed_time(span) for activity in machine.activities for span in working_spans(activity))
    breakdowns = [
        (outage.start, makespan if outage.end is None else min(makespan, outage.end))
        for outage in outages
        if outage.machine == machine.id and outage.kind == "breakdown" and outage.start < makespan
    ]
    available = open_time + unattended
    return {
        "id": machine.id,
        "utilisation": round(time["processing"] / available, 4) if available else 0.0,
        **{use: round(value, 3) for use, value in time.items()},
        "down": round(sum(until - since - closed_time((since, until)) for since, until in breakdowns), 3),
        "open": round(open_time, 3),
        "unattended": round(unattended, 3),
    }


def _time_by_use(machine: MachineSchedule) -> dict[str, float]:
    time = dict.fromkeys(USES, 0.0)
    for activity in machine.activities:
        worked = working_time(activity)
        if activity.outcome == "aborted":
            time["aborted"] += worked
        elif isinstance(activity, BatchRun):
            setup = min(worked, activity.setup_time or 0)
            time["setup"] += setup
            time["processing"] += worked - setup
        else:
            time["head_change" if activity.type == "reconfigure" else "service"] += worked
    return time


def _solve_figures(solves: Sequence[Solve]) -> dict[str, Any]:
    seconds = [solve.seconds for solve in solves] or [0.0]
    gaps = [solve.gap for solve in solves if solve.gap is not None]
    counts = {
        "master_ran": sum(bool(solve.master_ran) for solve in solves),
        "proven": sum(bool(solve.proven) for solve in solves),
        "closed_by_bound": sum(bool(solve.proven and not solve.master_ran) for solve in solves),
    }
    return {
        "count": len(solves),
        "adopted": sum(solve.outcome == "adopted" for solve in solves),
        **(counts if all(solve.proven is not None for solve in solves) else dict.fromkeys(counts)),
        "work": round(sum(solve.work for solve in solves), 3),
        "seconds": {"mean": round(fmean(seconds), 3), "max": round(max(seconds), 3), "total": round(sum(seconds), 3)},
        "gap": {"mean": round(fmean(gaps), 6) if gaps else None, "max": round(max(gaps), 6) if gaps else None},
    }
