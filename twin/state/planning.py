"""The rescheduling loop's own state: what has changed since the last revision and the last re-solve."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

MAX_UNSOLVED_EVENTS = 1000
CHANGES_KEPT = 100


class ShopChange(NamedTuple):
    """An instant at which a repair took in a change that called for a re-solve."""

    time: int
    orders: int
    """How many orders had arrived since the previous change."""


@dataclass
class Planning:
    """What the loop remembers between revisions. Times are ticks, and snapshots store each field under its name."""

    revision: int = 0
    revised_at: int = 0
    next_batch: int = 1
    causes: list[tuple[str | None, str]] = field(default_factory=list)
    """The changes since the last revision: each has its event's id, if it was an event, and a description."""
    unsolved: list[str] = field(default_factory=list)
    """The ids of the events that a repair has taken in, but that no re-solve has seen."""
    changed_at: int | None = None
    """The time of the first change that no re-solve has seen, or None if there is none."""
    solved_at: int | None = None
    review_at: int | None = None
    """When to solve again although nothing has changed."""
    changes: tuple[ShopChange, ...] = ()
    """The latest changes, from which the rates of changes and of arrivals are estimated."""
    has_uncounted_change: bool = False
    orders_seen: int | None = None
    lower_bound: int | None = None
    tardiness_bound: int = 0
    bound_disruptions: int = 0
    """`Tally.disruptions` when the two bounds were proven. They hold only while that count is the same."""
    provisional: frozenset[str] = frozenset()
    """Jobs that only a repair has placed. Moving them costs nothing."""
    late: frozenset[str] = frozenset()
    promised: dict[str, int] = field(default_factory=dict)
    """For each job, the end of its machine's queue in the first plan that held the job. See `starvation`."""

    def note_cause(self, event_id: str | None, wording: str, solve_from: int | None) -> None:
        """Note a change for the next repair. Unless `solve_from` is None, also ask for a re-solve from that tick."""
        self.causes.append((event_id, wording))
        if solve_from is not None:
            self.has_uncounted_change = True
            self.note_change(solve_from)

    def note_change(self, now: int) -> None:
        """Ask for a re-solve, unless an earlier change already has."""
        if self.changed_at is None:
            self.changed_at = now

    def count_change(self, now: int, orders_seen: int) -> None:
        """Add a change to `changes`, merging those at one instant. `orders_seen` counts all orders that ever came."""
        earlier, self.has_uncounted_change = self.changes, False
        arrived = 0 if self.orders_seen is None else max(0, orders_seen - self.orders_seen)
        if earlier and earlier[-1].time == now:
            earlier, arrived = earlier[:-1], arrived + earlier[-1].orders
        self.changes, self.orders_seen = (*earlier, ShopChange(now, arrived))[-CHANGES_KEPT:], orders_seen

    @property
    def has_forgotten_changes(self) -> bool:
        """Whether `changes` is full, so that older ones may be missing."""
        return len(self.changes) == CHANGES_KEPT

    def note_revision(self, repaired: list[str] | None) -> None:
        """Update `unsolved`.

        `repaired` has the ids of the events that a repair took in, or is None after a re-solve.
        """
        self.unsolved = [] if repaired is None else [*self.unsolved, *repaired][-MAX_UNSOLVED_EVENTS:]

    def fork(self) -> "Planning":
        """Return an independent copy."""
        return replace(self, causes=list(self.causes), unsolved=list(self.unsolved), promised=dict(self.promised))
