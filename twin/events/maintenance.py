"""Events that plan and cancel a machine's maintenance windows."""

from collections.abc import Iterator
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from scheduler.errors import InputError
from scheduler.model.calendars import Window
from scheduler.model.dates import Moment
from scheduler.model.fields import Id
from scheduler.model.order_jobs import ticks_of
from scheduler.model.plant import Plant
from scheduler.units import from_ticks
from twin import wording
from twin.events import plausibility
from twin.events.base import MachineEvent, OvertakenError
from twin.simulation.floor import Floor
from twin.state import maintenance
from twin.state.shop_state import ShopState

MAX_MAINTENANCE_WINDOWS = 1000


class MaintenancePlanned(MachineEvent):
    """A machine is closed from `start` to `end`, and no work is planned into that window."""

    type: Literal["maintenance_planned"] = "maintenance_planned"
    start: Moment
    end: Moment

    chart_text = "maintenance was planned for {machine}"

    def check(self, state: ShopState, time: int) -> None:
        super().check(state, time)
        start, end = self.window(state.shop.plant)
        if end <= start:
            raise InputError("end: must come after start")
        count = sum(until > state.clock for _, until in state.machines[self.index(state)].maintenance)
        if not self.rules and count + len(state.parked) >= MAX_MAINTENANCE_WINDOWS:
            count += sum(1 for _ in _parked_maintenance(state, self.machine))
        if count >= MAX_MAINTENANCE_WINDOWS:
            raise InputError(f"start: machine {self.machine!r} already has {MAX_MAINTENANCE_WINDOWS:,} windows planned")

    def likely_mistakes(self, state: ShopState) -> Iterator[str]:
        start, end = self.window(state.shop.plant)
        if plausibility.is_long(state, end - start):
            yield (
                f"end: the window closes {self.machine} for {plausibility.in_days(state, end - start)}; "
                f"if that is a mistake, send maintenance_cancelled with the maintenance_id {self.id!r}"
            )
        else:
            yield from plausibility.about_date(state, "start", start)

    def apply(self, floor: Floor) -> str:
        state, window = floor.state, self.window(floor.state.shop.plant)
        machine = state.machines[self.index(state)]
        if window[1] <= state.clock:
            ended = plausibility.on_the_clock(state, window[1])
            self.warn(state, f"end: the window is already over, since {ended}, so nothing changes")
        elif window in machine.maintenance:
            self.warn(state, f"{self.machine} already has this window; it stays until each of the two is cancelled")
        maintenance.plan(machine, self.id, window, state.clock)
        times = wording.between(state.shop.plant, from_ticks(window[0]), from_ticks(window[1]), from_ticks(state.clock))
        return f"maintenance was planned on {self.machine}, {times}"

    def window(self, plant: Plant) -> Window:
        """Return the window's start and end in ticks."""
        return ticks_of(plant.plant_time, "start", self.start), ticks_of(plant.plant_time, "end", self.end)


class MaintenanceCancelled(MachineEvent):
    """A maintenance window is dropped, or ends now if it has begun. Name it by `maintenance_id` or by its dates."""

    type: Literal["maintenance_cancelled"] = "maintenance_cancelled"
    maintenance_id: Id | None = Field(default=None, description="The id of the maintenance_planned event.")
    start: Moment | None = None
    end: Moment | None = None

    chart_text = "maintenance was cancelled for {machine}"

    def not_before(self, state: ShopState) -> int:
        return self._announced_at(state) or 0

    def check(self, state: ShopState, time: int) -> None:
        super().check(state, time)
        if self._announced_at(state) is None:
            self._windows(state)

    def apply(self, floor: Floor) -> str:
        state, (names, windows) = floor.state, self._windows(floor.state)
        if all(end <= state.clock for _, end in windows):
            self.warn(state, "the window is already over or cancelled, so nothing changes")
        maintenance.cancel(state.machines[self.index(state)], names, windows, state.clock)
        return f"maintenance on {self.machine} was cancelled"

    def means(self, plant: Plant, name: str | None, window: Window) -> bool:
        """Return whether this event cancels `window`, which the event with the id `name` planned."""
        if self.start is None:
            return name == self.maintenance_id
        is_same_end = self.end is None or ticks_of(plant.plant_time, "end", self.end) == window[1]
        is_same = is_same_end and ticks_of(plant.plant_time, "start", self.start) == window[0]
        return is_same or (name is not None and name == self.maintenance_id)

    def _content(self) -> dict[str, Any]:
        """Ignore the dates beside an id. The service adds them for a window that release 1.0 stored without its id."""
        return super()._content() | ({"start": None, "end": None} if self.maintenance_id else {})

    def _announced_at(self, state: ShopState) -> int | None:
        """Return the tick of the `maintenance_planned` event to cancel, if that event is still waiting for its time."""
        plant, parked = state.shop.plant, _parked_maintenance(state, self.machine)
        return max((time for time, event in parked if self.means(plant, event.id, event.window(plant))), default=None)

    def _windows(self, state: ShopState) -> tuple[set[str], set[Window]]:
        machine, plant = state.machines[self.index(state)], state.shop.plant
        named = {name: window for name, window in machine.maintenance_ids if self.means(plant, name, window)}
        if windows := {*named.values(), *(w for w in machine.maintenance if self.means(plant, None, w))}:
            return set(named), windows
        if self.maintenance_id is None:
            raise OvertakenError(f"start: machine {self.machine!r} has no window with these dates")
        raise OvertakenError(
            f"maintenance_id: machine {self.machine!r} has no window from an event {self.maintenance_id!r}; "
            "the state lists its windows, and each can be cancelled by its `start` too"
        )

    @model_validator(mode="after")
    def _names_a_window(self) -> Self:
        if self.maintenance_id is None and self.start is None:
            raise ValueError("maintenance_id: is missing; give it, or the window's start")
        return self


def _parked_maintenance(state: ShopState, machine: str) -> Iterator[tuple[int, MaintenancePlanned]]:
    return ((time, e) for time, _, e in state.parked if type(e) is MaintenancePlanned and e.machine == machine)
