"""Where the rescheduling loop stands."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

MAX_UNSOLVED_EVENTS = 1000
CHANGES_KEPT = 100


class ShopChange(NamedTuple):
    """An instant at which a repair called for a re-solve."""

    time: int
    orders: int
    """That had arrived since the one before."""


@dataclass
class Planning:
    revision: int = 0
    revised_at: int = 0
    next_batch: int = 1
    causes: list[tuple[str | None, str]] = field(default_factory=list)
    """What no revision has taken in: the id of the event, if it was one, and a description."""
    unsolved: list[str] = field(default_factory=list)
    """The ids of events that were repaired, but that no re-solve has seen."""
    changed_at: int | None = None
    """The first change that asks for a re-solve."""
    solved_at: int | None = None
    review_at: int | None = None
    """When to solve again although nothing has changed."""
    changes: tuple[ShopChange, ...] = ()
    has_uncounted_change: bool = False
    orders_seen: int | None = None
    lower_bound: int | None = None
    tardiness_bound: int = 0
    bound_disruptions: int = 0
    provisional: frozenset[str] = frozenset()
    """Jobs that only a repair has placed. Moving them costs nothing."""
    late: frozenset[str] = frozenset()
    promised: dict[str, int] = field(default_factory=dict)
    """For each job, when its machine was to be done with all its work, in the first plan that held the job."""

    def note_cause(self, event_id: str | None, wording: str, solve_from: int | None) -> None:
        self.causes.append((event_id, wording))
        if solve_from is not None:
            self.has_uncounted_change = True
            self.note_change(solve_from)

    def note_change(self, now: int) -> None:
        if self.changed_at is None:
            self.changed_at = now

    def count_change(self, now: int, orders_seen: int) -> None:
        """`orders_seen` counts all that ever came."""
        earlier, self.has_uncounted_change = self.changes, False
        arrived = 0 if self.orders_seen is None else max(0, orders_seen - self.orders_seen)
        if earlier and earlier[-1].time == now:
            earlier, arrived = earlier[:-1], arrived + earlier[-1].orders
        self.changes, self.orders_seen = (*earlier, ShopChange(now, arrived))[-CHANGES_KEPT:], orders_seen

    @property
    def has_forgotten_changes(self) -> bool:
        return len(self.changes) == CHANGES_KEPT

    def note_revision(self, repaired: list[str] | None) -> None:
        """`repaired` holds the events that a repair took in, and is None after a re-solve."""
        self.unsolved = [] if repaired is None else [*self.unsolved, *repaired][-MAX_UNSOLVED_EVENTS:]

    def fork(self) -> "Planning":
        return replace(self, causes=list(self.causes), unsolved=list(self.unsolved), promised=dict(self.promised))
