"""How many orders meet their due dates, which is what a planner asks first."""

from collections.abc import Iterable
from typing import NamedTuple

from adapters.reports.order_outcomes import OrderOutcome
from adapters.text import counted
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule
from twin.wording import duration


class Punctuality(NamedTuple):
    """A count of the orders that have a due date. An unfinished order is not on time; a cancelled one is left out."""

    on_time: int
    late: list[OrderOutcome]
    """The order that is late by most comes first."""
    unfinished: int

    @classmethod
    def of(cls, orders: Iterable[OrderOutcome], schedule: Schedule) -> "Punctuality":
        """Count `orders`. One with no completion is unfinished if `schedule` lists it as unscheduled."""
        dated, left = [order for order in orders if order.due is not None], {e.order for e in schedule.unscheduled}
        late = sorted((order for order in dated if order.late_by), key=lambda order: -order.late_by)
        completed = sum(order.end is not None for order in dated)
        return cls(completed - len(late), late, sum(order.end is None and order.id in left for order in dated))

    @property
    def dated(self) -> int:
        """The number of orders counted."""
        return self.on_time + len(self.late) + self.unfinished

    @property
    def share(self) -> str:
        """The percentage on time. It is rounded down, so that 100% means every order."""
        return f"{100 * self.on_time // self.dated}%"

    def worst(self, plant: Plant) -> str:
        """Name the order that is late by most, or return an empty string if none is late."""
        return f"the worst is {self.late[0].id}, by {duration(plant, self.late[0].late_by)}" if self.late else ""

    def in_brief(self) -> str:
        """Give the counts in a few words, or an empty string if no order has a due date."""
        late = counted(len(self.late), "late order") if self.late else "no late order"
        unfinished = f", {self.unfinished:,} not finished" if self.unfinished else ""
        return f"{late}{unfinished}, {self.share} of {self.dated:,} on time" if self.dated else ""

    def in_words(self, plant: Plant) -> str:
        """Give the counts, followed by the order that is late by most."""
        return "; ".join(filter(None, (self.in_brief(), self.worst(plant))))
