"""When to go on searching for a better plan while nothing happens, and for how long."""

from twin.loop import Twin

SHORTEST_PAUSE_SECONDS = 2.0
LONGEST_PAUSE_SECONDS = 3600.0
LONGEST_SEARCH_SECONDS = 120.0
LONGEST_SHARE_OF_PLAN = 0.1
"""A search lasts at most this share of the time still planned.

Work that starts during a search cannot be replanned, so on a fast clock a long search would have little left to change.
"""
_SEED_STEP, _SEEDS = 1_000_003, 2**31


class IdleSearch:
    """Decides when the next idle search starts and how long it lasts.

    Each search is twice as long as the one before, and the pause doubles after a search that gains nothing. Every `now`
    is in seconds on the same clock. `is_proven` says that the plan is proven optimal, which ends the searches.
    """

    def __init__(self, solve_seconds: float, now: float) -> None:
        self._solve_seconds, self._searches = solve_seconds, 0
        self.start_over(now, is_proven=False)

    def start_over(self, now: float, *, is_proven: bool) -> None:
        """Return to the shortest pause and the shortest search, because a re-solve has taken in a change."""
        self._quiet_since, self._is_proven = now, is_proven
        self._pause, self._seconds = SHORTEST_PAUSE_SECONDS, 2 * self._solve_seconds

    def note_activity(self, now: float) -> None:
        """Restart the pause, because an event or a what-if question has come."""
        self._quiet_since = now

    def note_interruption(self, now: float) -> None:
        """Halve the next search, so that searches come to fit the gaps between events."""
        self._quiet_since, self._seconds = now, max(self._solve_seconds, self._seconds / 2)

    def note_end(self, now: float, *, has_gained: bool, is_proven: bool) -> None:
        """Set the next pause and the next search's length after a search has run to its end."""
        self._quiet_since, self._is_proven = now, is_proven
        self._pause = SHORTEST_PAUSE_SECONDS if has_gained else min(2 * self._pause, LONGEST_PAUSE_SECONDS)
        self._seconds = min(2 * self._seconds, max(self._solve_seconds, LONGEST_SEARCH_SECONDS))

    def is_due(self, twin: Twin, now: float) -> bool:
        return not self._is_proven and now - self._quiet_since >= self._pause and _may_solve(twin)

    def seconds(self, twin: Twin, ticks_per_second: float) -> float:
        """Return the time limit of the next search. `ticks_per_second` is 0 while the clock stands still."""
        if not ticks_per_second:
            return self._seconds
        ahead = twin.state.time_planned
        return max(self._solve_seconds, min(self._seconds, LONGEST_SHARE_OF_PLAN * ahead / ticks_per_second))

    def fresh_seed(self, seed: int) -> int:
        """Return a new seed for each search.

        The twin's seed changes only with the revision, so a search that follows one with no gain would otherwise repeat
        it.
        """
        self._searches += 1
        return (seed + self._searches * _SEED_STEP) % _SEEDS


def _may_solve(twin: Twin) -> bool:
    """Return whether some work is revisable and the policy allows another solve by now.

    The policy is asked as if a change had come right after its last solve.
    """
    state, last = twin.state, twin.state.planning.solved_at
    if state.planning.changed_at is not None or twin.needs_repair:
        return False
    if all(batch.frozen for machine in state.machines for batch in machine.queue):
        return False
    last = state.planning.revised_at if last is None else last
    due = twin.policy.next_solve(last, last, state.order_time)
    return due is not None and due <= twin.clock
