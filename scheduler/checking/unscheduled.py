"""Whether an order may be left out: only if some step fits no machine, or fits only overtime that is taken."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from scheduler.checking.demand import OrderDemand, RequiredStep
from scheduler.checking.machines import change_time
from scheduler.checking.open_hours import OpenHours
from scheduler.checking.production import Production
from scheduler.checking.tolerances import shown
from scheduler.model.plant import Configuration, Machine, Plant
from scheduler.model.schedule import Reconfiguration, Schedule

_ROUNDING = 1e-6

Outages = Collection[tuple[str, str | None]]
"""Pairs of a machine's id and a configuration's id. None as the configuration stands for the whole machine."""


class _Option(NamedTuple):
    machine: Machine
    configuration: Configuration
    time: float


class _IdleOvertime(NamedTuple):
    start: float
    end: float
    mounted: Configuration | None
    is_last: bool
    """Whether no activity follows on the machine."""


class Omissions:
    """Judges whether each order that a schedule leaves unfinished really could not be made."""

    def __init__(
        self, plant: Plant, schedule: Schedule, hours: Mapping[str, OpenHours], production: Production, lost: Outages
    ) -> None:
        self._machines = {machine.id: machine for machine in plant.machines}
        self._activities = {lane.id: lane.activities for lane in schedule.machines}
        self._hours, self._production, self._lost = hours, production, lost
        self._is_trace = schedule.format == "hmrs-trace/1"
        self._idle: dict[str, list[_IdleOvertime]] = {}

    def is_stranded(self, order: str, demand: OrderDemand) -> bool:
        """Whether some unfinished step has lost an option, and none that remains fits a regular shift."""
        return any(
            any(self._is_lost(option) for option in options)
            and all(self._is_lost(option) or not self._fits_a_shift(option) for option in options)
            for operation, step in demand.steps.items()
            if self._production.output(order, operation).pieces < demand.quantity
            for options in [self._options(demand, step)]
        )

    def objection(self, order: str, demand: OrderDemand) -> str | None:
        """Say how an unfinished order could have been finished without moving other work, or None if no way is sure."""
        ready, able, overtime = max(0.0, demand.release), dict[str, None](), None
        for operation, step in demand.steps.items():
            output, options = self._production.output(order, operation), self._options(demand, step)
            if (missing := demand.quantity - output.pieces) <= 0:
                ready = max(ready, output.last_end) + step.wait
            elif regular := next(filter(self._fits_a_shift, options), None):
                # A regular shift can always take this step, but perhaps only after all the overtime that later steps
                # need.
                able[regular.machine.id], ready = None, math.inf
            # In a trace, overtime may have passed while the machine was down.
            elif self._is_trace or not (found := self._free_overtime(options, missing, ready)):
                return None
            else:
                overtime = overtime or f"{found[0]} is free for it in the overtime that ends at {shown(found[1])}"
                ready = max(found[1], output.last_end) + step.wait
        return overtime or f"{' and '.join(able)} can make it"

    def _options(self, demand: OrderDemand, step: RequiredStep) -> list[_Option]:
        return [
            _Option(machine, configuration, times[configuration.id])
            for name, times in step.times.items()
            if (machine := self._machines.get(name))
            and demand.area <= (machine.area or math.inf)
            and demand.height <= (machine.height or math.inf)
            for configuration in machine.configurations
            if configuration.id in times and times[configuration.id] <= (configuration.service_life or math.inf)
        ]

    def _is_lost(self, option: _Option) -> bool:
        return (option.machine.id, None) in self._lost or (option.machine.id, option.configuration.id) in self._lost

    def _fits_a_shift(self, option: _Option) -> bool:
        setup = option.configuration.setup_time
        attended = {"finish": setup + option.time, "run_on": setup, "pause": 0}[option.machine.at_shift_end]
        return attended <= self._hours[option.machine.id].longest_shift + _ROUNDING

    def _free_overtime(self, options: list[_Option], pieces: int, ready: float) -> tuple[str, float] | None:
        """Return the machine whose idle overtime holds all the pieces soonest, and the end of that idle time."""
        found = []
        for option in options:
            left = pieces
            for idle in self._idle_overtime(option.machine):
                if (left := left - _pieces_within(option, idle, ready)) <= 0:
                    found.append((option.machine.id, idle.end))
                    break
        return min(found, key=lambda entry: entry[1], default=None)

    def _idle_overtime(self, machine: Machine) -> list[_IdleOvertime]:
        if machine.id not in self._idle:
            shifts, idle = self._hours[machine.id].shifts_with_extra()[::-1], []
            for gap in self._gaps(machine):
                while shifts and shifts[-1][0] < gap.end:
                    idle.append(gap._replace(start=max(gap.start, shifts[-1][0]), end=min(gap.end, shifts[-1][1])))
                    if shifts[-1][1] > gap.end:
                        break
                    shifts.pop()
            self._idle[machine.id] = [gap for gap in idle if gap.start < gap.end]
        return self._idle[machine.id]

    def _gaps(self, machine: Machine) -> Iterator[_IdleOvertime]:
        configurations = {configuration.id: configuration for configuration in machine.configurations}
        free, mounted = 0.0, configurations.get(machine.initial_configuration or "")
        for activity in self._activities.get(machine.id, ()):
            if free < activity.start:
                yield _IdleOvertime(free, activity.start, mounted, False)
            free = max(free, activity.end)
            if isinstance(activity, Reconfiguration):
                mounted = configurations.get(activity.target)
        yield _IdleOvertime(free, math.inf, mounted, True)


def _pieces_within(option: _Option, idle: _IdleOvertime, ready: float) -> int:
    """Count the pieces that are sure to fit into idle overtime.

    The count is cautious: each piece gets its own batch and service, and the machine is changed back for later work.
    """
    machine, configuration, time = option
    service = configuration.service_time if configuration.service_life else 0
    room = idle.end - max(idle.start, ready) - (0 if idle.is_last else service)
    if idle.mounted is not configuration:
        if idle.mounted is None and not idle.is_last:
            return 0
        room -= change_time(machine, idle.mounted, configuration)
        room -= change_time(machine, configuration, idle.mounted) if idle.mounted and not idle.is_last else 0
    return int((room + _ROUNDING) // (service + configuration.setup_time + time)) if room > 0 else 0
