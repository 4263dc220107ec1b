"""The versions of the plant that a run went through."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from scheduler.errors import InputError
from scheduler.model.calendars import Window, joined
from scheduler.model.plant import Plant
from scheduler.model.shop import Shop
from scheduler.units import NEVER, to_ticks
from twin.events.parsing import Event
from twin.events.plant import PlantChanged
from twin.state.changed_shop import changed_shop, retired_in


class PlantVersion(NamedTuple):
    """The plant as it was from the plant time `since` on."""

    since: float
    shop: Shop
    """The compiled plant, which still lists its retired machines and configurations."""


def plant_versions(plant: Plant, events: Iterable[Event]) -> list[PlantVersion]:
    """List the plant's versions, given the events dated as they took effect.

    A change that cannot be made is left out, because the twin refuses it too.
    """
    versions = [PlantVersion(0, Shop(plant))]
    for event in events:
        if isinstance(event, PlantChanged):
            try:
                versions.append(PlantVersion(event.time or 0, changed_shop(versions[-1].shop, event.plant)))
            except InputError:
                continue
    return versions


def version_at(versions: Sequence[PlantVersion], time: float) -> PlantVersion:
    """Return the version in force at a plant time. At the very instant of a change, that is the new one."""
    return versions[max(1, bisect_right(versions, time, key=lambda version: version.since)) - 1]


class HoursOverTime(NamedTuple):
    """A machine's working hours across versions. It counts as closed before it is added and once retired."""

    versions: Sequence[PlantVersion]
    machine: str

    def breaks(self, since: int, until: int) -> tuple[Window, ...]:
        """Return the closed periods between two ticks."""
        edges = [*(to_ticks(version.since) for version in self.versions), NEVER]
        found: list[Window] = []
        for (_, shop), first, last in zip(self.versions, edges, edges[1:], strict=False):
            if (start := max(since, first)) >= (end := min(until, last)):
                continue
            if self.machine not in shop.machine_index or self.machine in retired_in(shop).machines:
                found.append((start, end))
            else:
                shop.extend_hours(end)
                hours = shop.hours[shop.machine_index[self.machine]]
                found += hours.breaks(start, end) if hours else ()
        return tuple(joined(found))
