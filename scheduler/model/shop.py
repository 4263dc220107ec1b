"""A plant compiled to whole numbers and arrays. A slot is one configuration of one machine."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from scheduler.arrays import Ints
from scheduler.errors import InputError
from scheduler.model.calendars import Window
from scheduler.model.changeovers import Changeovers, quickest_changeovers
from scheduler.model.plant import SLOT_TIMES, Machine, Plant
from scheduler.model.working_hours import WorkingHours, compile_hours, dated_windows
from scheduler.units import AREA_SCALE, NEVER, to_ticks

_MAX_CHANGEOVER_TABLES_KEPT = 2000


class Shop:
    """A plant's machines in ticks and arrays, with their calendars compiled. It holds no orders.

    `capacity`, `height`, `hours` and `at_shift_end` are indexed by machine. `machine_of`, `setup`, `single_order` and
    the other values of a configuration are indexed by slot.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant.model_copy(update={"orders": []})
        self.machine_ids = [machine.id for machine in plant.machines]
        self.machine_index = {name: index for index, name in enumerate(self.machine_ids)}
        self.first_slot: Ints = np.cumsum([0, *(len(m.configurations) for m in plant.machines)], dtype=np.int64)
        """Machine m owns the slots from first_slot[m] up to first_slot[m + 1]."""
        self.slots = {
            machine.id: {c.id: int(first) + k for k, c in enumerate(machine.configurations)}
            for machine, first in zip(plant.machines, self.first_slot, strict=False)
        }
        self.hours = self._compiled_hours(0)
        """By machine, its working hours, or None if it never closes. `extend_hours` replaces the tuple."""
        self.at_shift_end = [machine.at_shift_end for machine in plant.machines]
        self.height = np.array([m.height or np.inf for m in plant.machines])
        self.products = {product.id: product for product in plant.products}
        self.capacity = _ints([round(m.area * AREA_SCALE) if m.area else NEVER for m in plant.machines])
        self.direct_changes = [_direct_changes(machine) for machine in plant.machines]
        self._may_chain = [machine.may_chain_changes for machine in plant.machines]

        configurations = [c for machine in plant.machines for c in machine.configurations]
        self.configuration_ids = [c.id for c in configurations]
        self.machine_of: Ints = np.repeat(np.arange(len(plant.machines), dtype=np.int64), np.diff(self.first_slot))
        self.single_order = np.array([c.single_order for c in configurations])
        self.slot_times = {
            time.column: _ints([to_ticks(getattr(c, time.field) or 0) or time.default for c in configurations])
            for time in SLOT_TIMES
        }
        """Each duration of `SLOT_TIMES`, by its column and then by slot."""
        self.setup, self.service_life = self.slot_times["setup"], self.slot_times["life"]
        self.service_time = self.slot_times["service_time"]
        uses = {time.rule: self.slot_times[time.column] != time.default for time in SLOT_TIMES if time.rule}
        self.rules = [rule for rule, slots in uses.items() if slots.any()]
        """The names of the optional timing rules that some slot uses."""
        self.has_rules = np.logical_or.reduceat(np.any(list(uses.values()), axis=0), self.first_slot[:-1])
        """By machine, whether any of its slots uses an optional timing rule."""
        longest = [hours.longest if hours else NEVER for hours in self.hours]
        with_overtime = [_longest_with_overtime(hours) for hours in self.hours]
        self.max_batch_work = self._work_within(longest)
        """By slot, the most processing time in one batch, which must fit a regular shift and a head's life."""
        self.max_piece_work = self._work_within(with_overtime)
        """The same for a batch of one piece, which may use a shift that overtime has made longer."""

        self._changeovers: dict[tuple[int, frozenset[str]], Changeovers] = {}
        self.derived: dict[str, Any] = {}
        """A cache for the tables that other modules compute from the shop alone. It is not pickled."""

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"derived": {}}

    @property
    def hours_exact_until(self) -> int:
        """The time up to which every calendar's clock changes are compiled."""
        return min((hours.exact_until for hours in self.hours if hours), default=NEVER)

    def extend_hours(self, until: int) -> bool:
        """Compile the calendars' clock changes as far as `until`. Returns whether there were more to compile."""
        if until <= self.hours_exact_until:
            return False
        self.hours = self._compiled_hours(until)
        return True

    def open_windows(self, machine: int, since: int) -> Iterator[Window]:
        """Yield a machine's shifts without end, from the first that closes at `since` or later."""
        while hours := self.hours[machine]:
            for opens, closes in hours.windows_from(since):
                if closes > hours.exact_until:
                    self.extend_hours(closes)
                    break
                yield opens, closes
                since = closes + 1
            else:
                return
        yield -NEVER, NEVER

    def pieces_per_batch(self, slot: int, area: int, time: int) -> int:
        """Return how many pieces of this area and processing time one batch holds. It is at least 1."""
        by_area = self.capacity.item(self.machine_of.item(slot)) // area if area else NEVER
        return max(1, min(by_area, self.max_batch_work.item(slot) // time if time else NEVER))

    def slot(self, machine: int, configuration: str) -> int:
        """Return the slot of a machine's index and a configuration's id."""
        return self.slots[self.machine_ids[machine]][configuration]

    def position(self, machine: int, configuration: str | None) -> int:
        """The row of a configuration, or of nothing mounted, in the machine's change tables."""
        slot = self.first_slot[machine + 1] if configuration is None else self.slot(machine, configuration)
        return int(slot - self.first_slot[machine])

    def changeovers(self, machine: int, unusable: frozenset[str] = frozenset()) -> Changeovers:
        """Return the machine's quickest changes that mount no `unusable` configuration."""
        changeovers = self._changeovers.get((machine, unusable))
        if changeovers is None:
            if len(self._changeovers) >= _MAX_CHANGEOVER_TABLES_KEPT:
                self._changeovers.clear()
            positions, may_chain = [self.position(machine, c) for c in unusable], self._may_chain[machine]
            changeovers = quickest_changeovers(self.direct_changes[machine], positions, may_chain=may_chain)
            self._changeovers[machine, unusable] = changeovers
        return changeovers

    def _compiled_hours(self, until: int) -> tuple[WorkingHours | None, ...]:
        plant, compiled = self.plant, dict[str, WorkingHours | None]()
        keys = [machine.calendar.model_dump_json() if machine.calendar else "" for machine in plant.machines]
        place = ""
        try:
            dated_windows(plant, plant.calendar, "closed")  # It holds for every machine, but a fault is the plant's.
            for key, machine in zip(keys, plant.machines, strict=True):
                place = f"machines[{machine.id}]." if key else ""
                if key not in compiled:
                    compiled[key] = compile_hours(plant, machine.calendar, until)
        except InputError as error:
            raise InputError(f"{place}calendar.{error}") from None
        return tuple(compiled[key] for key in keys)

    def _work_within(self, shifts: list[int]) -> Ints:
        """Return by slot the most processing time in one batch, given each machine's longest shift."""
        shift, rule = _ints(shifts)[self.machine_of], np.array(self.at_shift_end)[self.machine_of]
        is_free = (shift >= NEVER) | (rule == "pause") | ((rule == "run_on") & (self.setup <= shift))
        return np.minimum(self.service_life, np.where(is_free, NEVER, shift - self.setup))


def _longest_with_overtime(hours: WorkingHours | None) -> int:
    return max([hours.longest, *(end - start for start, end in hours.overtime)]) if hours else NEVER


def _ints(values: list[int]) -> Ints:
    return np.array(values, dtype=np.int64)


def _direct_changes(machine: Machine) -> Ints:
    """Ticks of each direct change. The last row and column stand for nothing mounted."""
    targets = machine.configurations
    mounts = [to_ticks(machine.change_time(None, target)) for target in targets]
    direct = np.tile(_ints([*mounts, 0]), (len(targets) + 1, 1))
    columns = {target.id: column for column, target in enumerate(targets)}
    for row, source in zip(direct, targets, strict=False):
        if machine.head_changer:
            # Only the release depends on what is mounted, and it is the same for every target.
            row[:-1] += to_ticks(machine.change_time(source, targets[0])) - mounts[0]
        elif source.change_times:
            row[[columns[name] for name in source.change_times]] = list(map(to_ticks, source.change_times.values()))
    np.fill_diagonal(direct, 0)
    return direct
